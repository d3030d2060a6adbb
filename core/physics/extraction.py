"""From one sweep to ε and μ. Files and the live worker both come through here."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.options import Keywords, Options, refuse
from epsmu.core.orientation import parse_orientation
from epsmu.core.physics import budget, fixture
from epsmu.core.physics.advice import advise
from epsmu.core.physics.air_gap import air_fraction, remove_air
from epsmu.core.physics.calibration import Calibration, calibrate
from epsmu.core.physics.line import cutoff_wavenumber, phase_constant, second_mode_frequency
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.sample import Material, Placed, invert, place
from epsmu.core.physics.standards import Standards
from epsmu.core.quantities import Quantity, parse_size
from epsmu.core.result import FLAGS, Result
from epsmu.core.sweep import Sweep, require_same_grid

NOISE_MARGIN = 10.0  # |S₂₁| must stand this many standard deviations above zero
RESONANCE_MARGIN = 0.5  # |1 − z²| must be above this
GAIN_MARGIN = 0.01


def extract(
    sweep: Sweep,
    length: Quantity | None = None,
    calibration: Calibration | None = None,
    *,
    shorts: Iterable[tuple[Quantity, Sweep]] = (),
    empty: Sweep | None = None,
    short_thickness: Quantity | None = None,
    orientation: str = "",
    **keywords: Unpack[Keywords],
) -> Result:
    """ε and μ of a sample of the given length. The keywords are the fields of `Options`.

    With a `calibration`, or `shorts` and `empty`, the fixture is de-embedded. With `empty` alone its
    delay is taken away. With neither, the sweep is referred to the ends of a holder.
    """
    if not isinstance(sweep, Sweep):
        raise InputError("The sample must be a Sweep. Use read_sweep(path) or Sweep(frequency, s).")
    if not sweep.has_transmission:
        raise InputError(f"{sweep.name or 'The sweep'} has no S21. A sample needs both S11 and S21.")
    length = sweep.geometry.get("length") if length is None else length
    if length is None:
        raise InputError("The sample's length is needed, such as 20mm.")
    length = parse_size(length, "sample's length")
    shorts = list(shorts)
    if calibration and (shorts or empty or short_thickness is not None):
        raise InputError("Give a calibration, or the standards to make one from, but not both.")
    if shorts and not empty:
        raise InputError("Shorts need a sweep of the empty line too.")
    standards = calibration._standards if calibration else Standards.checked(shorts, empty) if empty else None
    options = _settle(Options.of(**keywords), sweep, standards, calibration)
    if short_thickness is not None and options.correction != "deembed":
        raise InputError("The short's thickness applies only to de-embedding with shorts.")
    if standards:
        known = standards.empty
        require_same_grid(sweep.frequency, sweep.name or "the sample", known.frequency, known.name or "the calibration")

    beta = phase_constant(sweep.frequency, options.waveguide)
    with np.errstate(all="ignore"):  # points that divide by zero get a flag
        if standards is None:
            between = fixture.holder(beta, length, options)
        elif options.correction == "deembed":
            calibration = calibration or calibrate(
                shorts, standards.empty, short_thickness, options.refine, waveguide=options.waveguide
            )
            between = fixture.calibrated(calibration, options)
        else:
            between = fixture.phase_shifted(beta, length, standards, options)
        result = _extract(
            sweep, length, between, beta, options, (*standards.shorts, standards.empty) if standards else ()
        )
    return replace(result, orientation=parse_orientation(orientation))


def _settle(options: Options, sweep: Sweep, standards: Standards | None, calibration: Calibration | None) -> Options:
    """Fill in what the file or the calibration says, and refuse what doesn't apply."""
    if calibration:
        if options.waveguide not in (None, calibration.waveguide):
            raise InputError("The waveguide's width must be the one that the calibration was made with.")
        options = replace(options, waveguide=calibration.waveguide)
    stated = ("waveguide",) if standards else ("waveguide", "holder", "distance")
    from_file = {name: sweep.geometry[name] for name in stated if name in sweep.geometry and not calibration}
    options = Options.of(**(from_file | options.given()))
    if standards is None:
        refuse(options, ("correction", "position"), "without shorts or an empty line. In a holder, give the distance")
        return options
    correction = options.correction or ("deembed" if standards.shorts else "phase-empty")
    unused = ("holder", "position") if correction == "phase-empty" else ("holder", "distance")
    refuse(options, unused, f"to the correction {correction}")
    return replace(options, correction=correction)


def _extract(
    sweep: Sweep,
    length: float,
    between: fixture.Fixture,
    beta: FloatArray,
    options: Options,
    standards: tuple[Sweep, ...],
) -> Result:
    fraction = air_fraction(options)
    cutoff = cutoff_wavenumber(options.waveguide) * length
    weak = between.calibration.weak if between.calibration else np.zeros(len(beta), bool)
    noise = noise_of(sweep, 1, 0, options.noise)
    faint = np.abs(sweep.s[:, 1, 0]) <= NOISE_MARGIN * noise.real

    placed = place(sweep, between, beta, length, options, weak)
    material = invert(placed, beta * length, cutoff, options, ~weak & ~faint)
    eps, mu = remove_air(material.eps, material.mu, fraction) if fraction else (material.eps, material.mu)
    flags = {
        "calibration": weak,
        "resonance": _resonant(material) & (options.method == "nrw"),
        "noise": faint | ~(weak | np.isfinite(eps * mu)),
        "gain": _amplifies(placed, noise / between.transitions[0].a21_b21),
        "branch": material.branch.doubtful,
        "modes": sweep.frequency > second_mode_frequency(options.ground_spacing, options.waveguide),
    }
    both = len(placed.waves) == 2
    result = Result(
        frequency=sweep.frequency,
        eps=eps,
        mu=mu,
        flags=np.packbits([flags[name] for name in FLAGS], axis=0, bitorder="little")[0],
        s=placed.s.matrix(),
        name=sweep.name,
        length=length,
        options=options,
        both_directions=both,
        branch=material.branch.turns,
        offset=placed.fit.offset if placed.fit else None,
        asymmetry=_asymmetry(placed, ~weak) if both else None,
        emulated=any(source.emulated for source in (sweep, *standards)),
    )
    if options.uncertainty:
        variances = budget.propagate(sweep, between, placed, material, beta, length, cutoff, options, noise)
        total, parts = budget.combine(variances, eps, mu, flags["resonance"], result.valid)
        result = replace(
            result, uncertainty=total, budget=parts, uncertainty_note=budget.describe(sweep, placed, options)
        )
    warnings = [
        *(warning for source in (sweep, *standards) for warning in source.warnings),
        *(between.calibration.warnings if between.calibration else ()),
        *advise(result, sweep, between, placed, material),
    ]
    return replace(result, warnings=tuple(dict.fromkeys(warnings)))


def _resonant(material: Material) -> BoolArray:
    z = material.z
    return (np.abs(1 - z * z) < RESONANCE_MARGIN) & (np.abs(material.branch.theta.real) > np.pi / 2)


def _amplifies(placed: Placed, noise: ComplexArray) -> BoolArray:
    """A symmetric two-port is passive if neither S₁₁ + S₂₁ nor S₁₁ − S₂₁ exceeds one."""
    largest = np.maximum(np.abs(placed.s11 + placed.s21), np.abs(placed.s11 - placed.s21))
    amplifies: BoolArray = largest > 1 + GAIN_MARGIN + 5 * np.abs(noise)
    return amplifies


def _asymmetry(placed: Placed, sound: BoolArray) -> float | None:
    s = placed.s
    apart = (np.abs(s.s11 - s.s22) ** 2 + np.abs(s.s21 - s.s12) ** 2)[sound & np.isfinite(placed.s11)]
    return float(np.sqrt(apart.mean())) if len(apart) else None
