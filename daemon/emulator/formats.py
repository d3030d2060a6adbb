"""The bytes of the analyser's replies."""

from typing import Literal

import numpy as np

from epsmu.core.arrays import ComplexArray

ASCII = 4
_BINARY: dict[int, tuple[str, Literal["big", "little"]]] = {
    2: (">c8", "big"),
    3: (">c16", "big"),
    5: ("<c8", "little"),
}
FORMS = (*_BINARY, ASCII)


def line(text: str) -> bytes:
    return text.encode("ascii", "replace") + b"\n"


def numbers(*values: float) -> bytes:
    """24 characters each, even for a count."""
    return line(",".join(f"{value:24.15E}" for value in values))


def flag(value: bool) -> bytes:
    return b"1\n" if value else b"0\n"


def array(values: ComplexArray, form: int) -> bytes:
    """A line for each point, or `#A`, a count and the data with nothing after them."""
    if form == ASCII:
        return b"".join(numbers(value.real, value.imag) for value in values)
    dtype, byte_order = _BINARY[form]
    data = np.asarray(values, dtype).tobytes()
    return b"#A" + len(data).to_bytes(2, byte_order) + data
