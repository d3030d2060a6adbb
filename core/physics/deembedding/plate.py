"""A fixture from one short and the empty line."""

from typing import Any

import numpy as np

from epsmu.core.arrays import ComplexArray, zeroed
from epsmu.core.errors import CalibrationError
from epsmu.core.options import Options
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import Transitions, noise_move
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.derivatives import Move, Round
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import noise_of

_HORN_MATCH = 0.02  # of each part, beyond what the plate's ripple shows


def from_plate(line: Line, standards: Standards, thickness: float | None, options: Options) -> Fixture:
    """Free space: the empty path shows each horn's own echo, and a metal plate the way to the sample and back.

    What the horns send back toward the sample stays unknown. Its size shows as a ripple in the plate's reflection.
    """
    nearest = int(np.abs(standards.positions).argmin())
    plate, empty, front = standards.shorts[nearest], standards.empty, standards.positions[nearest]
    both = empty.has_reverse or standards.has_reverse
    backed = both and thickness is not None and standards.has_reverse
    traces = [
        (plate, 0, 0),
        (empty, 0, 0),
        (empty, 1, 0),
        *[(empty, 1, 1), (empty, 0, 1)] * both,
        *[(plate, 1, 1)] * backed,
    ]
    faces = line.shorts(np.array([front, -front - (thickness or 0)]))

    def side(short: ComplexArray, echo: ComplexArray, near: ComplexArray, far: ComplexArray, face: int) -> ComplexArray:
        return np.asarray((short - echo) / (faces[face] / (1 - near * faces[face]) - far / (1 - near * far)))

    def solve(
        a: ComplexArray, b: ComplexArray, m11: ComplexArray, e11: ComplexArray, e21: ComplexArray, *r: ComplexArray
    ) -> list[ComplexArray]:
        tracking = side(m11, e11, a, b, 0)
        terms = [e11 - tracking * b, a, tracking, b, e21]
        if not r:
            return terms
        # Without the plate's thickness, the two directions' being one path gives the other side.
        other = side(r[2], r[0], b, a, 1) if backed else e21 * r[1] / tracking
        return [*terms, r[0] - other * a, b, other, a, r[1]]

    zero, ports = np.zeros(len(line.frequency), complex), list(range(1 + both))
    values = np.array([zero, zero, *(sweep.s[:, row, column] for sweep, row, column in traces)])
    terms = solve(*values)
    ratio = np.log(np.abs(terms[2] / terms[4]))
    if not np.median(ratio) > -3:
        raise CalibrationError("The plate reflects no more than the empty path. Was one file given twice?")
    x = np.linspace(-1, 1, len(ratio))
    ripple = zeroed(ratio)
    ripple = ripple - np.polyval(np.polyfit(x, ripple, min(1, len(x) - 1)), x)
    match = float(np.hypot(_HORN_MATCH, ripple.std()))

    def moved(sizes: list[Any]) -> list[Move]:
        return [Round(noise_move(solve, ports, values, [np.array([size + zero for size in sizes])]))]

    remark = (
        f"One short and the empty line can't show what reflects back toward the sample. That is taken to be about "
        f"{match:.2g}, and is in the uncertainty. Three shorts or more would correct it."
    )
    return Fixture(
        line,
        [Transitions(*terms[5 * port : 5 * port + 5]) for port in ports],
        lambda: moved([0, 0, *(np.abs(noise_of(*trace, options.noise)) / np.sqrt(2) for trace in traces)]),
        unknown=lambda: moved([match, match, *[0] * len(traces)]),
        error=match,
        remarks=(remark,),
    )
