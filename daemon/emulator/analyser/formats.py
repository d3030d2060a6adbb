"""The bytes of the analyser's replies, and of the arrays that it takes."""

from typing import Literal

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.daemon.emulator.analyser.status import BLOCK_ERROR, BLOCK_LENGTH_ERROR, CommandError

BLOCK_MARK = b"#A"
HEADER_BYTES = 4  # the mark, and two bytes of count
ASCII = 4  # the number of that FORM
_BINARY: dict[int, tuple[str, Literal["big", "little"]]] = {2: (">c8", "big"), 3: (">c16", "big"), 5: ("<c8", "little")}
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
    return BLOCK_MARK + len(data).to_bytes(2, byte_order) + data


def block_end(received: bytearray, form: int) -> int | None:
    """Where the block that starts here ends, or None if more is to come."""
    if len(received) < HEADER_BYTES:
        return None
    if form == ASCII or not received.startswith(BLOCK_MARK):
        raise CommandError(BLOCK_ERROR)
    _, byte_order = _BINARY[form]
    end = HEADER_BYTES + int.from_bytes(received[len(BLOCK_MARK) : HEADER_BYTES], byte_order)
    return end if len(received) >= end else None


def values(data: bytes, form: int, points: int) -> ComplexArray:
    dtype = np.dtype(_BINARY[form][0])
    if len(data) != points * dtype.itemsize:
        raise CommandError(BLOCK_LENGTH_ERROR)
    return np.frombuffer(data, dtype).astype(np.complex128)
