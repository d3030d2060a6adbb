"""The sources of error. Each says only how it moves the values in the model of `Faces` and `Inversion`."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.physics.derivatives import Move, Round
from epsmu.core.physics.noise import displacements, is_round, noise_source, running_mean
from epsmu.core.physics.trust.evidence import Evidence

# What the data can't show, as one standard deviation. docs/method.md gives the reasons.
LENGTH = GAP = 20e-6
BY_HAND = 0.4e-3  # and at most a fortieth of a wavelength
BACKING_GAP, BACKING = 0.1e-3, 1e-3  # of the metal behind a sample: its seat, and its reflection
HOLDER = 0.003  # of its length
LEAST_DRIFT = 7e-4  # radians at mid-band; and two thirds of that in nepers


class Source(NamedTuple):
    basis: Literal["measured", "given", "assumed"]
    moves: list[Move]
    random: bool = False  # whether it is new at each frequency


def _in_s(size: FloatArray | float) -> list[Move]:
    return [Round({"s11": size}), Round({"s21": size})]


def _noise_basis(e: Evidence) -> Literal["measured", "given", "assumed"]:
    source = noise_source(e.asked.sweep, e.asked.options.noise)
    return "given" if source == "as given" else "assumed" if source == "assumed" else "measured"


def _sample_noise(e: Evidence) -> Source:
    moves: list[Move] = []
    for (reading, port), noise in e.noise.items():
        if is_round(noise):
            moves.append(Round({(reading, port): noise.real}))
        else:
            moves.append({(reading, port): np.array(displacements(e.faces.model.values[reading, port], noise))})
    return Source(_noise_basis(e), moves, random=True)


def _length(e: Evidence) -> Source:
    given, (front, back) = e.asked.options.u_length, e.faces.sample.growth
    size = LENGTH if given is None else given
    moves: list[Move] = [{"length": size, "front": front * size, "back": back * size}] if size else []
    return Source("assumed" if given is None else "given", moves)


def _positions(e: Evidence) -> Source:
    given, fit, calibration = e.asked.options.u_position, e.faces.fit, e.fixture.calibration
    by_hand = min(BY_HAND, np.pi / 20 / e.faces.line.wavenumber[-1]) if given is None else given
    size = fit.uncertainty if fit else by_hand
    moves: list[Move] = [{"front": size, "back": size}]
    if calibration:
        moves.append(calibration.misplacement(by_hand, bool(fit)))
    if holder := e.asked.options.holder:  # a longer one has more air behind the sample
        moves.append({"back": min(by_hand, LENGTH + HOLDER * holder)})
    measured = fit and not holder and (not calibration or len(calibration.fit.by_hand) == 1)
    return Source("measured" if measured else "assumed" if given is None else "given", moves)


def _contacts(e: Evidence) -> Source | None:
    if not (calibration := e.fixture.calibration):
        return None
    return Source("measured" if calibration.fit.lossy else "assumed", [calibration.imperfection])


def _residual(e: Evidence) -> Source | None:
    """What the standards didn't repeat to, the sample won't either. A check shows it again."""
    if not (calibration := e.fixture.calibration):
        return None
    return Source("assumed" if calibration.looseness is None else "measured", _in_s(e.error_of_s))


def _drift(e: Evidence) -> Source | None:
    """Drift looks just like a longer sample. A bench whose standards repeat poorly is taken to drift more."""
    if not e.fixture.calibration:
        return None
    size = LEAST_DRIFT + min(e.looseness, 1e-3) * (3.5 if e.fixture.checked is None else 0.3)
    frequency, values = e.faces.line.frequency, e.faces.model.values
    change = size * np.array([2j * frequency / frequency[-1], np.full(len(frequency), 2 / 3)])
    return Source("assumed", [{name: change * values[name] for name in ("s11", "s21")}])


def _disagreement(e: Evidence) -> Source | None:
    """A uniform sample has S₁₁ = S₂₂ and S₂₁ = S₁₂. What they share of their errors is taken to be as large."""
    if e.faces.directions == 1:
        return None
    s, sound = e.faces.s, ~e.faces.weak
    apart = np.abs(s.s11 - s.s22) ** 2 + np.abs(s.s21 - s.s12) ** 2
    tracking = [np.abs(side.a21_b21) ** 2 for side in e.fixture.transitions]
    noise = sum((each.real**2 + each.imag**2) / tracking[port] for (_, port), each in e.noise.items())
    if e.fixture.calibration:
        noise = noise * e.fixture.calibration.fresh * (1.5 + e.fixture.calibration.noise_gain**2)
    excess = np.where(sound & np.isfinite(apart), apart - noise, 0)
    return Source("measured", _in_s(np.sqrt(np.maximum(running_mean(excess, len(excess) // 4), 0) / 4)))


def _analyser(e: Evidence) -> Source | None:
    return None if e.fixture.calibration else Source("assumed", _in_s(e.error_of_s))


def _path(e: Evidence) -> Source | None:
    """What too few standards leave uncorrected."""
    if not e.fixture.error:
        return None
    echoes = _in_s(e.fixture.error) if e.asked.options.correction == "phase-empty" else []
    return Source("assumed", [*e.fixture.unknown(), *echoes])


def _gain(e: Evidence) -> Source | None:
    """Whatever made the magnitudes too high may have turned the phases as much."""
    s = e.inversion.s
    return Source("measured", [Round({"s11": e.too_high * s.s11, "s21": e.too_high * s.s21})]) if e.too_high else None


def _echoes(e: Evidence) -> Source | None:
    """A transmission meets them only on its way back from the sample."""
    if e.fixture.calibration or not (size := e.echo / np.sqrt(2)):
        return None
    return Source("measured", [Round({"s11": size}), Round({"s21": size * e.implied.s11 * e.implied.s21})])


def _layers(e: Evidence) -> Source | None:
    """Each one's thickness and values; and how closely the metal lies, and how well it reflects."""
    sample, options = e.faces.sample, e.asked.options
    thickness = LENGTH if options.u_length is None else options.u_length
    moves: list[Move] = []
    for side, layers in enumerate(sample.layers):
        for index, layer in enumerate(layers):
            # Where the planes are the stack's own outer faces, they move with it.
            outer: Move = {("front", "back")[side]: (1 - 2 * side) * thickness} if not sample.growth[1] else {}
            moves.append({("thickness", side, index): thickness, **outer})
            moves += [{("layer eps", side, index): np.outer([1, 0.3j], layer.u_eps)}]
            moves += [{("layer mu", side, index): np.outer([1, 0.3j], layer.u_mu)}] * bool(layer.u_mu.any())
    if sample.backed and options.u_s is None:
        moves += [
            {"gap at metal": min(BACKING_GAP, np.pi / 200 / e.faces.line.wavenumber[-1])},
            Round({"load": BACKING}),
        ]
    return Source("assumed" if options.u_layers is None else "given", moves) if moves else None


def _shape(e: Evidence) -> Source | None:
    left = e.inversion.shape.left
    return None if left is None else Source("assumed", [Round({"eps": left[0]}), Round({"mu": left[1]})])


def _gaps(e: Evidence) -> Source | None:
    o = e.asked.options
    size = o.u_gap if o.u_gap is not None else GAP if o.air_gap or o.strip_gap or o.coax_diameters else 0
    if not size or (o.u_gap is None and o.u_s is not None):
        return None
    moves: list[Move] = [{"eps": eps * size, "mu": mu * size} for eps, mu in e.inversion.shape.by_gaps()]
    return Source("assumed" if o.u_gap is None else "given", moves)


def _unless_given(source: Callable[[Evidence], Source | None]) -> Callable[[Evidence], Source | None]:
    return lambda e: source(e) if e.asked.options.u_s is None else None


SOURCES: dict[str, Callable[[Evidence], Source | None]] = {
    "sample noise": _sample_noise,
    "standards noise": lambda e: Source(_noise_basis(e), e.fixture.noise(), random=True),
    "length": _length,
    "positions": _positions,
    "contacts and loss": _unless_given(_contacts),
    "shorts' residual": _unless_given(_residual),
    "drift": _unless_given(_drift),
    "disagreement": _unless_given(_disagreement),
    "analyser's calibration": _unless_given(_analyser),
    "path": _unless_given(_path),
    "gain": _unless_given(_gain),
    "echoes": _unless_given(_echoes),
    "shape": _unless_given(_shape),
    "gaps": _gaps,
    "layers": _layers,
    "error of S": lambda e: Source("given", _in_s(size)) if (size := e.asked.options.u_s) else None,
}
