"""All that an extraction found, for the rules that judge it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.physics.deembedding.faces import Faces
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.inversion.invert import Inversion, find_branch
from epsmu.core.physics.inversion.turns import FITS
from epsmu.core.physics.noise import noise_of
from epsmu.core.physics.request import Request
from epsmu.core.physics.slab import Material, Symmetric
from epsmu.core.poles import CausalModel

# Standard deviations of each real and imaginary part of S.
ANALYSER = 0.01  # where all rests on the analyser's own calibration
UNSEEN_LOOSENESS = 6e-4  # where no standard is to spare


def middle(values: np.ndarray, share: float = 0.5) -> float:
    """A median or other quantile, of few enough points to be quick."""
    thinned = np.sort(values[:: len(values) // 200 + 1])
    return float(thinned[int(len(thinned) * share)]) if len(thinned) else np.nan


class Smoothed(NamedTuple):
    """What a fit of poles puts in the place of the values at each point."""

    model: CausalModel
    eps: ComplexArray
    mu: ComplexArray
    misfit: BoolArray
    doubtful: BoolArray  # of the branch
    variances: dict[str, FloatArray]  # by source, shaped (4, frequency)


@dataclass(frozen=True)
class Evidence:
    asked: Request
    fixture: Fixture
    faces: Faces
    inversion: Inversion
    fit: Smoothed | None = None

    @cached_property
    def noise(self) -> dict[tuple[str, int], ComplexArray]:
        """Of each reading that was used, by its name in the model."""
        sweep, given = self.asked.sweep, self.asked.options.noise
        if self.faces.sample.backed:
            return {("reflection", 0): self.faces.noise}
        return {
            (reading, port): self.faces.noise if (row, port) == (1, 0) else noise_of(sweep, row, port, given)
            for port in range(self.faces.directions)
            for reading, row in (("reflection", port), ("transmission", 1 - port))
        }

    @cached_property
    def readable(self) -> BoolArray:
        return ~self.faces.weak & ~(self.faces.faint | self.inversion.faint) & np.isfinite(self.inversion.eps)

    @cached_property
    def looseness(self) -> float:
        seen = self.fixture.calibration.looseness if self.fixture.calibration else None
        return UNSEEN_LOOSENESS if seen is None else seen

    @cached_property
    def error_of_s(self) -> FloatArray | float:
        """What isn't noise. An empty line that the sample is compared with rests on the analyser just as much."""
        if (given := self.asked.options.u_s) is not None:
            return given
        if not (calibration := self.fixture.calibration):
            return float(ANALYSER * np.sqrt(2 if self.asked.standards else 1))
        size = np.maximum(calibration.residual, self.looseness) * np.sqrt(1 + calibration.noise_gain**2)
        return np.asarray(np.maximum(size / np.sqrt(self.faces.directions), self.fixture.checked or 0))

    @cached_property
    def implied(self) -> Symmetric:
        """The S-parameters of the material that was found. With μ = 1 they may differ from those measured."""
        found = self.inversion
        return found.s if found.seen.magnetic or self.faces.sample.backed else found.slab.scatters(found.seen.theta)

    @cached_property
    def gain(self) -> FloatArray:
        """A symmetric two-port is passive if neither S₁₁ + S₂₁ nor S₁₁ − S₂₁ exceeds one. This is beyond the noise."""
        s, noise = self.implied, self.faces.noise / self.fixture.transitions[0].a21_b21
        return np.asarray(np.maximum(np.abs(s.s11 + s.s21), np.abs(s.s11 - s.s21)) - 1 - 5 * np.abs(noise))

    @cached_property
    def too_high(self) -> float:
        """The share by which all magnitudes seem to be, if the sample amplifies across the band."""
        excess = np.hypot(np.abs(self.implied.s11), np.abs(self.implied.s21))[self.readable] - 1
        return middle(excess) if middle(excess, 0.15) > max(0.002, middle(excess) / 3) else 0.0

    @cached_property
    def echo(self) -> float:
        """The rms of the reflection that the material doesn't explain."""
        if self.inversion.seen.magnetic or not self.readable.any():
            return 0.0
        return float(np.sqrt(np.nanmean(np.abs(self.implied.s11 - self.inversion.s.s11)[self.readable] ** 2)))

    @cached_property
    def nrw(self) -> Material:
        """What is found if μ is free, whatever the method."""
        found = self.inversion
        return (
            found.seen
            if found.seen.magnetic or self.faces.sample.backed
            else found.slab.material(found.branch.theta, found.s.impedance)
        )

    @cached_property
    def wrong_impedance(self) -> str:
        """If μ = 1 was assumed and no echo could explain S₁₁: whether it is matched, magnetic, or unexplained."""
        if not self.echo > self.faces.echo:
            return ""
        found, due = (np.abs(s.s11[self.readable]) for s in (self.inversion.s, self.implied))
        eps, mu = self.nrw.eps[self.readable], self.nrw.mu[self.readable]
        if found.mean() < due.mean() / 8:
            return "matched"
        if middle(np.abs(mu - 1)) > 0.1 and middle(np.maximum(eps.imag / abs(eps), mu.imag / abs(mu)), 0.7) < 0.03:
            return "magnetic"
        return "unexplained" * bool(np.sqrt(np.mean((found - due) ** 2)) > 2.5 * self.faces.echo)

    @cached_property
    def convention(self) -> str:
        """Which other one fits far better: "time" for exp(−iωt), or "sign" for that of S₂₁; else nothing."""
        found, options = self.inversion, self.asked.options
        if options.branch is not None or self.faces.sample.backed or not self.readable.any():
            return ""
        s, slab, usable = found.s, found.slab, self.readable
        others = {"time": Symmetric(s.s11.conj(), s.s21.conj())} if found.branch.doubtful.all() else {}
        magnetism = middle(np.abs(self.nrw.mu[usable] - 1))
        if not self.asked.standards and (others or magnetism > 0.02):  # an empty line would have the same sign
            others["sign"] = Symmetric(s.s11, -s.s21)
        for name, other in others.items():
            branch = find_branch(other, slab, usable, self.faces.echo, options)
            plainer = middle(np.abs(slab.material(branch.theta, other.impedance).mu[usable] - 1)) < magnetism / 5
            backward = name == "time" and middle(found.branch.theta.real[usable]) < 0
            better = backward or plainer or (found.branch.choice.cost > FITS and branch.choice.cost < FITS / 10)
            if branch.choice.sure and branch.choice.cost < FITS and better:
                return name
        return ""
