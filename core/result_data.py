"""ε and μ against frequency, and all that is known about them."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from epsmu.core.arrays import BoolArray, Brief, ComplexArray, FloatArray
from epsmu.core.coded import HasWarnings
from epsmu.core.components import EPS, MU, Components, Uncertainty
from epsmu.core.constants import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from epsmu.core.errors import InputError
from epsmu.core.estimate import Estimate, loss_tangent_gradient, weighted_estimate, weights_at, weights_over
from epsmu.core.options import NONMAGNETIC, Options, is_backed
from epsmu.core.poles import CausalModel
from epsmu.core.quantities import Quantity, parse_frequency, parse_size
from epsmu.core.sweep import Sweep

# In the order of their bits in `Result.flags`.
FLAGS = ("calibration", "resonance", "noise", "gain", "branch", "modes", "shape", "misfit")
STANDINGS = ("good", "doubtful", "superseded", "withdrawn")
# The one doubt that belongs to a computation, and not to the sweeps that it was made from.
MISFIT_REASON = "What the method assumes doesn't fit the sweep."
QUANTITIES = {"eps_real": "ε′", "eps_loss": "ε″", "mu_real": "μ′", "mu_loss": "μ″"}
_ADVICE_ONLY = 1 << FLAGS.index("modes")


def is_valid(flags: NDArray[np.uint8]) -> BoolArray:
    valid: BoolArray = (flags | _ADVICE_ONLY) == _ADVICE_ONLY
    return valid


def flag_words(flags: NDArray[np.uint8]) -> list[str]:
    """Each point's flags, as words with spaces between."""
    words = {bits: " ".join(name for bit, name in enumerate(FLAGS) if bits >> bit & 1) for bits in set(flags.tolist())}
    return [words[bits] for bits in flags.tolist()]


class Summary(NamedTuple):
    """Medians over the valid points; NaN if there are none."""

    eps_real: float
    eps_loss: float
    mu_real: float
    mu_loss: float
    valid_points: int
    points: int


@dataclass(frozen=True, eq=False, repr=False)
class Axis(Brief):
    """ε and μ along one axis of an anisotropic sample. They are NaN if it wasn't measured."""

    eps: ComplexArray
    mu: ComplexArray
    uncertainty: Uncertainty


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultData(HasWarnings):
    """All of a `Result` but its ways of showing itself, which are built on this."""

    frequency: FloatArray
    eps: ComplexArray
    mu: ComplexArray
    flags: NDArray[np.uint8]
    s: ComplexArray  # of the sample alone, between its faces
    name: str
    length: float
    options: Options
    orientation: str = ""  # the sample's axes along E and along H
    shape: str = ""  # in words
    both_directions: bool = False
    branch: int = 0
    offset: float | None = None  # how far the sample was found from where it was taken to be
    asymmetry: float | None = None
    uncertainty: Uncertainty | None = None
    budget: dict[str, Uncertainty] = field(default_factory=dict)
    uncertainty_note: str = ""
    budget_basis: dict[str, str] = field(default_factory=dict)  # for each source: measured, given or assumed
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()  # a stable word for each of `warnings`
    emulated: bool = False
    standing: str = "good"  # or doubtful; a stored result may also be superseded or withdrawn
    standing_reason: str = ""
    model: CausalModel | None = None  # from the method causal
    components: Components | None = None  # of the uncertainty. A CSV file and earlier releases don't keep them
    notes: str = ""
    tags: dict[str, str] = field(default_factory=dict)  # its conditions, such as its temperature
    axes: dict[str, Axis] = field(default_factory=dict)  # of combined orientations. `eps` and `mu` are then their mean
    verdict: str = ""  # pass, fail or undecided, if limits were given. It is never stored
    verdict_reason: str = ""

    @property
    def eps_real(self) -> FloatArray:
        """ε′."""
        return self.eps.real

    @property
    def eps_loss(self) -> FloatArray:
        """ε″, which is positive for loss."""
        return 0 - self.eps.imag

    @property
    def mu_real(self) -> FloatArray:
        """μ′."""
        return self.mu.real

    @property
    def mu_loss(self) -> FloatArray:
        """μ″, which is positive for loss."""
        return 0 - self.mu.imag

    @property
    def loss_tangent(self) -> FloatArray:
        """ε″/ε′."""
        return self.eps_loss / self.eps_real

    @property
    def magnetic_loss_tangent(self) -> FloatArray:
        """μ″/μ′."""
        return self.mu_loss / self.mu_real

    @property
    def u_loss_tangent(self) -> FloatArray:
        """One standard deviation of `loss_tangent`, with the correlation of ε′ and ε″."""
        return self._u_tangent(EPS, self.eps)

    @property
    def u_magnetic_loss_tangent(self) -> FloatArray:
        """The same for `magnetic_loss_tangent`."""
        return self._u_tangent(MU, self.mu)

    def by_axis(self) -> dict[str, Self]:
        """A result for each of x, y and z. One that has no `axes` gives itself, under the empty name."""
        along = {name: replace(self, **vars(axis), axes={}, components=None) for name, axis in self.axes.items()}
        return along or {"": self}

    def _u_tangent(self, row: int, values: ComplexArray) -> FloatArray:
        components = self._known_components()
        if components is None:
            return np.full(len(values), np.nan)
        with np.errstate(all="ignore"):  # flagged points may have no value
            return np.sqrt(components.variance(row, loss_tangent_gradient(values)))

    def _known_components(self) -> Components | None:
        if self.components is None and self.uncertainty:
            return Components.all_shared(self.uncertainty)
        return self.components

    @property
    def conductivity(self) -> FloatArray:
        """In S/m, counting all of ε″ as conduction."""
        return 2 * np.pi * self.frequency * VACUUM_PERMITTIVITY * self.eps_loss

    @property
    def valid(self) -> BoolArray:
        """The points that summaries use: those with no flag but `modes`."""
        return is_valid(self.flags)

    def flagged(self, flag: str | None = None) -> BoolArray:
        """Where the named flag is set, or any flag."""
        if flag is not None and flag not in FLAGS:
            raise InputError(f"There is no flag {flag!r}. There are: {', '.join(FLAGS)}.")
        flagged: BoolArray = (self.flags if flag is None else self.flags & (1 << FLAGS.index(flag))) != 0
        return flagged

    def summary(self) -> Summary:
        """The medians of ε′, ε″, μ′ and μ″ over the valid points, and how many those are."""
        valid = self.valid
        medians = [float(np.median(getattr(self, name)[valid])) if valid.any() else np.nan for name in QUANTITIES]
        return Summary._make([*medians, int(valid.sum()), len(valid)])

    def at(self, frequency: Quantity) -> Estimate:
        """The figures at one frequency, such as "1GHz", between the two nearest points. NaN if either is flagged."""
        weights = weights_at(self.frequency, self.valid, parse_frequency(frequency, "frequency"))
        return weighted_estimate(self.eps, self.mu, self._known_components(), weights)

    def mean(self, start: Quantity | None = None, stop: Quantity | None = None) -> Estimate:
        """The mean over the valid points of a band, or of the whole sweep. Only noise averages away in it."""
        low = 0.0 if start is None else parse_frequency(start, "start frequency")
        high = np.inf if stop is None else parse_frequency(stop, "stop frequency")
        weights = weights_over(self.frequency, self.valid, low, high)
        return weighted_estimate(self.eps, self.mu, self._known_components(), weights)

    def reflection_loss(self, thickness: Quantity) -> FloatArray:
        """In dB, of a layer of this material on metal, at normal incidence. −10 means 90 % absorbed."""
        index = np.sqrt(self.eps * self.mu)
        wavenumber = 2 * np.pi * self.frequency / SPEED_OF_LIGHT
        delay = wavenumber * index * parse_size(thickness, "layer's thickness")
        impedance = 1j * self.mu / index * np.tan(delay)
        loss: FloatArray = 20 * np.log10(np.abs((impedance - 1) / (impedance + 1)))
        return loss

    def derived_columns(self, layer: Quantity | None = None) -> dict[str, FloatArray]:
        """Loss tangents and conductivity and, given its thickness, the reflection loss of a layer on metal."""
        columns = {
            "loss_tangent": self.loss_tangent,
            "magnetic_loss_tangent": self.magnetic_loss_tangent,
            "conductivity_s_per_m": self.conductivity,
        }
        if layer is not None:
            columns["reflection_loss_db"] = self.reflection_loss(layer)
        return columns | {
            "u_loss_tangent": self.u_loss_tangent,
            "u_magnetic_loss_tangent": self.u_magnetic_loss_tangent,
        }

    def columns(self) -> dict[str, Any]:
        """The columns of the CSV, by name."""
        columns: dict[str, Any] = {"frequency_hz": self.frequency, **self._values(), "flags": flag_words(self.flags)}
        if not self.axes:
            return columns
        for axis, part in self.by_axis().items():
            columns |= {f"{name}_{axis}": values for name, values in part._values().items()}
        return columns

    def _values(self) -> dict[str, FloatArray]:
        values = {name: getattr(self, name) for name in QUANTITIES}
        return values | {f"u_{name}": uncertainty_of(self, name) for name in QUANTITIES}

    def to_pandas(self) -> Any:
        """A `DataFrame` of `columns`."""
        import pandas

        return pandas.DataFrame(self.columns())

    def to_network(self) -> Any:
        """The sample's own S-parameters as a scikit-rf `Network`, referred to the empty line."""
        finite = np.isfinite(self.s).all(axis=(1, 2))
        return Sweep(self.frequency[finite], self.s[finite], name=self.name).to_network()


def uncertainty_of(result: ResultData, name: str) -> FloatArray:
    """One standard deviation of `eps_real`, `loss_tangent` or the like, by its name. NaN if it isn't known."""
    if name not in QUANTITIES:
        return np.asarray(getattr(result, f"u_{name}"))
    return getattr(result.uncertainty, name, np.full(len(result.frequency), np.nan))


def may_assume_mu(result: ResultData) -> bool:
    """Whether a μ of exactly 1 was assumed, and not found.

    The values must be looked at too. A combination has the options of its first part, and may have found μ all the
    same; and each axis of a tensor may come from another method.
    """
    return bool(result.axes) or result.options.method in NONMAGNETIC or is_backed(result.options)


def is_of_one_sample(result: ResultData) -> bool:
    """Combined lengths and orientations aren't. Their length and their options are only those of their first part."""
    return "combined from" not in result.shape  # unlike a record's `combination`, this is in every file too
