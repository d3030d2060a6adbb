"""The sources of error. Each says only how it moves the quantities of the measurement equation.

To add one, write a function from `Workings` to a `Source`, and enter it in `SOURCES`. It may move any input or output
that `deembedding/equation.py` lists, or the `inputs` of the sample's model in `forward/`, such as its `length`.

- Its origin says which results share the error: `_this_sweep`, `_this_bench`, or any other name. Errors of one source
  and origin are added with their signs when results are combined.
- `line loss` acts from position 0 to the sample, and inside it. Any other loss on the way is in the transitions.
- If it is an error of S as such, add it to `_REPLACED_BY_U_S` too, so that a user's own `u_s` takes its place.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from epsmu.core.arrays import FloatArray, zeroed
from epsmu.core.options import Options
from epsmu.core.physics import assumed
from epsmu.core.physics.deembedding.equation import of_layer, readings_of
from epsmu.core.physics.hypotheses.sample_sweep import Unknowns
from epsmu.core.physics.noise import noise_basis, noise_errors
from epsmu.core.physics.sensitivity import Perturbation
from epsmu.core.physics.workings import Workings

_SEAT_IN_WAVELENGTHS = 1 / 400
_REFLECTION_OF_METAL = 1e-3
_LAYER_LOSS = 0.3  # of the uncertainty of its real part: a window or a substrate has little loss
_DRIFT_IN_MAGNITUDE = 2 / 3  # nepers, for each radian of drift
_WEAK_TRANSMISSION = 0.1  # above this, even a leakage of −70 dB is far less than the other errors
_DIFFERENCE = 1e-7  # of a guide's width

Basis = Literal["measured", "given", "assumed"]


class Source(NamedTuple):
    basis: Basis  # where its size comes from
    errors: list[Perturbation]


def _this_sweep(workings: Workings) -> str:
    """The origin of an error that is new when the sample is put in again."""
    return workings.origin


def _this_bench(workings: Workings) -> str:
    """The origin of one that every result from the same standards shares; or with none, every result."""
    standards = workings.request.standards
    return standards.origin if standards else "analyser"


def _in_s(workings: Workings, size: FloatArray | float, origin: str) -> list[Perturbation]:
    """Errors of directivity, match and tracking, of any phase. In S₂₁ they shrink with its size."""
    in_transmission = size * workings.deembedding.share_in_transmission
    return [
        Perturbation({"s11": size}, origin, circular=True),
        Perturbation({"s21": in_transmission}, origin, circular=True),
    ]


def _given_or(given: float | None, usual: float) -> tuple[Basis, float]:
    return ("assumed", usual) if given is None else ("given", given)


def _noise_basis(workings: Workings) -> Basis:
    basis = noise_basis(workings.request.sweep, workings.options.noise)
    return basis if basis in ("given", "assumed") else "measured"


def sample_noise(workings: Workings) -> Source:
    deembedding = workings.deembedding
    origin = _this_sweep(workings)
    readings = readings_of(deembedding.sweep, deembedding.ports)
    errors = []
    for name, noise in deembedding.noise.items():
        errors += noise_errors(name, readings[name], noise, origin)
    return Source(_noise_basis(workings), errors)


def standards_noise(workings: Workings) -> Source:
    return Source(_noise_basis(workings), workings.deembedding.fixture.noise_errors())


def length(workings: Workings) -> Source:
    """Results that state the same length are taken to be of one sample, measured with a caliper once."""
    sample = workings.deembedding.sample
    basis, size = _given_or(workings.options.u_length, assumed.LENGTH)
    front, back = sample.face_shifts
    changes = {"length": size, "front": front * size, "back": back * size}
    return Source(basis, [Perturbation(changes, origin=f"{sample.length:.7g} m")])


def positions(workings: Workings) -> Source:
    """Of the sample, of the shorts, and of a holder's far end."""
    location = workings.deembedding.location
    calibration = workings.calibration
    holder = workings.options.holder
    line = workings.deembedding.line
    basis, by_hand = _given_or(workings.options.u_position, assumed.placement(workings.options, line))
    placement = location.uncertainty if location else by_hand
    errors = [Perturbation({"front": placement, "back": placement}, _this_sweep(workings))]
    if calibration:
        errors += calibration.errors.positions(by_hand, sample_is_located=location is not None)
    if holder:  # a longer one has more air behind the sample
        errors.append(Perturbation({"back": assumed.holder_length(workings.options, line)}, origin="holder"))
    shorts_are_located = not calibration or len(calibration.fit.unobservable) == 1  # but for their common shift
    if location and shorts_are_located and not holder:
        basis = "measured"
    return Source(basis, errors)


def contacts_and_loss(workings: Workings) -> Source | None:
    """Of the shorts and the line. The line's loss acts on the way to the sample, and inside it too."""
    calibration = workings.calibration
    if not calibration:
        return None
    return Source("measured" if calibration.fit.shows_loss else "assumed", calibration.errors.contacts_and_loss)


def shorts_residual(workings: Workings) -> Source | None:
    """What the standards didn't repeat to, the sample won't either. A check shows it again."""
    calibration = workings.calibration
    if not calibration:
        return None
    basis: Basis = "assumed" if calibration.repeatability is None else "measured"
    return Source(basis, _in_s(workings, workings.deembedding.error_of_s, _this_bench(workings)))


def drift(workings: Workings) -> Source | None:
    """Of the cables' delay and of their loss. It looks just like a longer sample, so no sweep can show it."""
    if not workings.calibration:
        return None
    radians_at_mid_band = workings.deembedding.drift
    frequency = workings.deembedding.line.frequency
    in_phase = 1j * radians_at_mid_band * frequency / (frequency[-1] / 2)
    in_magnitude = _DRIFT_IN_MAGNITUDE * radians_at_mid_band
    s = workings.deembedding.s
    origin = _this_bench(workings)
    errors = [Perturbation({"s11": each * s.s11, "s21": each * s.s21}, origin) for each in (in_phase, in_magnitude)]
    return Source("assumed", errors)


def disagreement(workings: Workings) -> Source | None:
    """Between the two directions."""
    if workings.deembedding.ports == 1:
        return None
    return Source("measured", _in_s(workings, workings.deembedding.disagreement, _this_bench(workings)))


def leakage(workings: Workings) -> Source | None:
    """From port to port. It counts only for a sample that lets little through."""
    deembedding = workings.deembedding
    if deembedding.sample.on_metal or np.abs(deembedding.s.s21).min() > _WEAK_TRANSMISSION:
        return None
    error = Perturbation({"s21": deembedding.leakage}, _this_bench(workings), circular=True)
    return Source("measured" if workings.calibration else "assumed", [error])


def analysers_calibration(workings: Workings) -> Source | None:
    """With shorts it doesn't matter, since they correct it."""
    if workings.calibration:
        return None
    return Source("assumed", _in_s(workings, workings.deembedding.error_of_s, "analyser"))


def path(workings: Workings) -> Source | None:
    """What too few standards leave uncorrected."""
    fixture = workings.deembedding.fixture
    if not np.any(fixture.uncorrected_echo):
        return None
    errors = fixture.uncorrected_errors()
    if workings.options.correction == "phase-empty":
        errors += _in_s(workings, fixture.uncorrected_echo, _this_bench(workings))
    return Source("assumed", errors)


def fixture_as_fitted(workings: Workings) -> Source | None:
    """The sweep fits better with another fixture than the stated one. All of the difference is one deviation."""
    deembedding = workings.deembedding
    diagnosis = workings.explanation.diagnosis
    displacement = workings.explanation.displacement
    if displacement is not None and diagnosis and diagnosis.ranking:  # then it may be too large to linearise
        found = workings.inversion
        fitted = diagnosis.ranking.best.material.at(deembedding.line.frequency)
        eps, mu = zeroed(found.material * (1 - fitted / np.array([found.effective.eps, found.effective.mu])))
        return Source("measured", [Perturbation({"eps": eps, "mu": mu}, _this_sweep(workings))])
    if deembedding.u_cable is not None:  # that has been taken out, but for the error of its fit
        radians = deembedding.line.beta * deembedding.u_cable
        displacement = -1j * radians * np.array([deembedding.s.s11, deembedding.s.s21])
    if displacement is None:
        return None
    return Source("measured", [Perturbation({"s11": displacement[0], "s21": displacement[1]}, _this_sweep(workings))])


def echoes(workings: Workings) -> Source | None:
    """What no material explains. A transmission meets an echo in S₁₁ only on its way back from the sample."""
    in_reflection, in_transmission = workings.misfit.error
    if workings.fit or not (in_reflection.any() or in_transmission.any()):
        return None
    after_a_bounce = in_reflection * np.abs(workings.implied.s11 * workings.implied.s21)
    sizes = {"s11": in_reflection, "s21": np.maximum(in_transmission, after_a_bounce)}
    origin = _this_bench(workings)
    return Source("measured", [Perturbation({name: size}, origin, circular=True) for name, size in sizes.items()])


def guide_width(workings: Workings) -> Source | None:
    """It acts in the sample, and on the air that de-embedding takes away."""
    options = workings.options
    if not options.waveguide or (options.u_waveguide is None and options.u_s is not None):
        return None
    sweep = workings.explanation.sweep
    material = workings.inversion.effective
    wavenumber = sweep.line.wavenumber[-1]  # it matters only with adapters
    stated = sweep.predicted(material.eps, material.mu, Unknowns(), wavenumber)
    moved = sweep.predicted(material.eps, material.mu, Unknowns(width=_DIFFERENCE), wavenumber)
    scale = assumed.guide_width(options) / options.waveguide / _DIFFERENCE
    changes = {"s11": (stated.s11 - moved.s11) * scale, "s21": (stated.s21 - moved.s21) * scale}
    basis: Basis = "assumed" if options.u_waveguide is None else "given"
    return Source(basis, [Perturbation(changes, origin=f"{options.waveguide:.7g} m")])


def shape(workings: Workings) -> Source | None:
    """Of a cut sample: the field solver's mesh, and the sample's width and centring."""
    errors = workings.inversion.model.own_errors()
    return Source("assumed", errors) if errors else None


def gaps(workings: Workings) -> Source | None:
    basis, size = uncertainty_of_gaps(workings.options)
    errors = workings.inversion.model.gap_errors(size)
    return Source(basis, errors) if size and errors else None


def uncertainty_of_gaps(options: Options) -> tuple[Basis, float]:
    has_gap = bool(options.air_gap or options.strip_gap or options.coax_diameters)
    return _given_or(options.u_gap, assumed.GAP if has_gap and options.u_s is None else 0)


def layers(workings: Workings) -> Source | None:
    """Each one's thickness and values; and how closely the metal lies, and how well it reflects."""
    sample = workings.deembedding.sample
    _, u_thickness = _given_or(workings.options.u_length, assumed.LENGTH)
    ports_are_at_the_stack = sample.face_shifts == (0, 0)
    errors = []
    for side, side_layers in sample.layers.items():
        for index, layer in enumerate(side_layers):
            origin = f"{layer.thickness:.7g} m of {layer.eps[0]:.7g}, {side} {index + 1}"
            thicker = {of_layer("thickness", side, index): u_thickness}
            if ports_are_at_the_stack:  # so the sample's face moves away from its port
                thicker[side] = u_thickness if side == "front" else -u_thickness
            errors.append(Perturbation(thicker, origin))
            for name, size in (("eps", layer.u_eps), ("mu", layer.u_mu)):
                if size.any():
                    errors.append(Perturbation({of_layer(name, side, index): size}, origin))
                    errors.append(Perturbation({of_layer(name, side, index): 1j * _LAYER_LOSS * size}, origin))
    if sample.on_metal and workings.options.u_s is None:
        seat = min(assumed.SEAT_OF_METAL, _SEAT_IN_WAVELENGTHS * assumed.shortest_wavelength(workings.deembedding.line))
        errors.append(Perturbation({"gap at metal": seat}, _this_sweep(workings)))
        errors.append(Perturbation({"load": _REFLECTION_OF_METAL}, "metal", circular=True))
    return Source("assumed" if workings.options.u_layers is None else "given", errors) if errors else None


def given_error_of_s(workings: Workings) -> Source | None:
    size = workings.options.u_s
    errors = [Perturbation({name: size}, _this_bench(workings), circular=True) for name in ("s11", "s21")]
    return Source("given", errors) if size else None


SOURCES: dict[str, Callable[[Workings], Source | None]] = {
    "sample noise": sample_noise,
    "standards noise": standards_noise,
    "length": length,
    "positions": positions,
    "contacts and loss": contacts_and_loss,
    "shorts' residual": shorts_residual,
    "drift": drift,
    "disagreement": disagreement,
    "analyser's calibration": analysers_calibration,
    "path": path,
    "leakage": leakage,
    "fixture as fitted": fixture_as_fitted,
    "guide's width": guide_width,
    "echoes": echoes,
    "shape": shape,
    "gaps": gaps,
    "layers": layers,
    "error of S": given_error_of_s,
}
_REPLACED_BY_U_S = {
    contacts_and_loss,
    shorts_residual,
    drift,
    disagreement,
    analysers_calibration,
    path,
    leakage,
    fixture_as_fitted,
    echoes,
    shape,
}


def sources_of(workings: Workings) -> dict[str, Source]:
    """Those that apply, by their names in the budget."""
    left_out = set() if workings.options.u_s is None else _REPLACED_BY_U_S
    found = {name: find(workings) for name, find in SOURCES.items() if find not in left_out}
    return {name: source for name, source in found.items() if source}
