"""Free space, or any line with one short: a fixture from a metal plate and the empty path.

The empty path shows each horn's own echo, and the plate the way to the sample and back. What each horn sends back
toward the sample, its match, stays unknown. It is taken as 0, and its likely size goes into the uncertainty.
"""

import numpy as np

from epsmu.core.arrays import ComplexArray, zeroed
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import CalibrationError
from epsmu.core.physics.calibration.standards import Standards
from epsmu.core.physics.calibration.transitions import Transitions, named_terms
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.line import Line
from epsmu.core.physics.noise import Trace, noise_through
from epsmu.core.physics.sensitivity import Perturbation, Quantities, Step

_HORN_MATCH = 0.02  # of each real and imaginary part, beyond what the plate's ripple shows: a good horn and lens
_LEAST_PLATE_ECHO = -3.0  # nepers, or −26 dB, relative to the empty path's transmission


def plate_fixture(line: Line, standards: Standards, thickness: float | None, given_noise: float | None) -> Fixture:
    """The short nearest to position 0 is the plate.

    A horn's match is a₂₂ from its own port, and b₁₁ from the other. Both matches are 0 here, and are in the equations
    only so that their errors can be propagated.

    Args:
        line: the empty path.
        standards: the plate, and the empty path's sweep.
        thickness: the plate's, in metres. If it is known, port 2 uses the plate too.
        given_noise: of each real and imaginary part of a reading; None to take it from the sweeps.
    """
    nearest = int(np.abs(standards.positions).argmin())
    plate = standards.shorts[nearest]
    empty = standards.empty
    traces = {"plate 11": Trace(plate, 0, 0), "empty 11": Trace(empty, 0, 0), "empty 21": Trace(empty, 1, 0)}
    if empty.has_reverse or standards.has_reverse:
        traces |= {"empty 22": Trace(empty, 1, 1), "empty 12": Trace(empty, 0, 1)}
    if thickness is not None and standards.has_reverse:
        traces["plate 22"] = Trace(plate, 1, 1)
    position = standards.positions[nearest]
    front, back = line.short_reflections(np.array([position, -position - (thickness or 0)]))

    def directions(inputs: Quantities) -> list[Transitions]:
        match_1 = inputs["match of horn 1"]
        match_2 = inputs["match of horn 2"]
        tracking = _tracking(inputs["plate 11"] - inputs["empty 11"], front, match_1, match_2)
        forward = _one_direction(inputs["empty 11"], inputs["empty 21"], tracking, match_1, match_2)
        if "empty 22" not in inputs:
            return [forward]
        if "plate 22" in inputs:
            tracking = _tracking(inputs["plate 22"] - inputs["empty 22"], back, match_2, match_1)
        else:  # the two directions are one path
            tracking = inputs["empty 21"] * inputs["empty 12"] / tracking
        reverse = _one_direction(inputs["empty 22"], inputs["empty 12"], tracking, match_2, match_1)
        return [forward, reverse]

    readings = {name: trace.readings for name, trace in traces.items()}
    matches = dict.fromkeys(["match of horn 1", "match of horn 2"], np.zeros_like(front))
    step = Step(lambda inputs: named_terms(directions(inputs)), readings | matches)
    nominal = directions(step.inputs)
    match = float(np.hypot(_HORN_MATCH, _ripple(nominal[0])))

    def noise() -> list[Perturbation]:
        return noise_through(step, traces, given_noise, standards.origin)

    def mismatch() -> list[Perturbation]:
        return [step.propagate(Perturbation({name: match}, standards.origin, circular=True)) for name in matches]

    warning = CodedWarning(
        "one-short",
        "One short and the empty line can't show what reflects back toward the sample. That is taken to be about "
        f"{match:.2g}, and is in the uncertainty. Three shorts or more would correct it.",
    )
    return Fixture(line, nominal, noise, uncorrected_errors=mismatch, uncorrected_echo=match, warnings=(warning,))


def _one_direction(
    empty_reflection: ComplexArray,
    empty_transmission: ComplexArray,
    tracking: ComplexArray,
    near_match: ComplexArray,
    far_match: ComplexArray,
) -> Transitions:
    """Eq. 19, and eq. 5 for the empty path, to first order in the matches."""
    return Transitions(
        a11=empty_reflection - tracking * far_match,
        a22=near_match,
        a21_squared=tracking,
        b11=far_match,
        a21_b21=empty_transmission,
    )


def _tracking(
    plate_less_empty: ComplexArray, plate: ComplexArray, near_match: ComplexArray, far_match: ComplexArray
) -> ComplexArray:
    """a₂₁², from m = a₁₁ + a₂₁²Γ/(1 − a₂₂Γ) for Γ of the plate, and for Γ of the far horn."""
    return plate_less_empty / (plate / (1 - near_match * plate) - far_match / (1 - near_match * far_match))


def _ripple(forward: Transitions) -> float:
    """A horn's match makes the plate's reflection ripple by about its own size. This is the rms, about a line."""
    nepers = np.log(np.abs(forward.a21_squared / forward.a21_b21))
    if not np.median(nepers) > _LEAST_PLATE_ECHO:
        raise CalibrationError("The plate reflects no more than the empty path. Was one file given twice?")
    nepers = zeroed(nepers)
    x = np.linspace(-1, 1, len(nepers))
    trend = np.polyval(np.polyfit(x, nepers, min(1, len(x) - 1)), x)
    return float((nepers - trend).std())
