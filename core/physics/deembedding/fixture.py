"""What lies between the ports and the sample. Whichever `--correction` is chosen, it is a set of `Transitions`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import BoolArray
from epsmu.core.physics.calibration.calibrate import Fitted
from epsmu.core.physics.calibration.transitions import Transitions
from epsmu.core.physics.derivatives import Move
from epsmu.core.physics.line import Line


@dataclass(frozen=True)
class Fixture:
    line: Line
    transitions: list[Transitions]  # forward, and reverse if it is known
    noise: Callable[[], list[Move]] = list  # how the standards' noise moves them
    calibration: Fitted | None = None
    checked: float | None = None  # the error of S that a later check leaves, once it has corrected the drift
    unknown: Callable[[], list[Move]] = list  # how what too few standards can't show may move them
    error: float = 0.0  # the size of that, in each part of S
    remarks: tuple[str, ...] = ()

    @property
    def weak(self) -> BoolArray:
        return self.calibration.weak if self.calibration else np.zeros(len(self.line.frequency), bool)
