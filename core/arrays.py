"""The arrays that the physics uses, and a short `repr` for what holds them."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
BoolArray = NDArray[np.bool_]

_LONGEST_SHOWN = 40  # characters of one field
_MOST_SHOWN = 10  # fields


def zeroed[A: np.ndarray](values: A) -> A:
    """With 0 for whatever isn't finite."""
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, 0)  # type: ignore[return-value]


class Brief:
    """For a dataclass with `repr=False` that holds arrays: its `repr` gives their shapes, and only the short fields."""

    def __repr__(self) -> str:
        shown = []
        for name, value in vars(self).items():
            text = f"array{value.shape}" if isinstance(value, np.ndarray) else repr(value)
            is_empty = value is None or text in ("()", "{}", "''")
            if len(text) <= _LONGEST_SHOWN and not is_empty:
                shown.append(f"{name}={text}")
        return f"{type(self).__name__}({', '.join(shown[:_MOST_SHOWN])})"
