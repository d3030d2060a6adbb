"""How a sample lies in the line."""

from epsmu.core.errors import InputError

AXES = "xyz"


def parse_orientation(text: str) -> str:
    """Two of the sample's own axes: that along E (normal to the strip), then that along H (across it)."""
    axes = text.strip().lower()
    if axes and not (len(axes) == 2 and axes[0] != axes[1] and set(axes) <= set(AXES)):
        raise InputError(
            f"The orientation {text[:20]!r} should be two of the sample's axes x, y and z: first the one along E, "
            "normal to the strip, then the one along H, across it. For example xy."
        )
    return axes
