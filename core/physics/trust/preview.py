"""Before the cutting: what a sample of a given material and shape will allow, by the model that will invert it."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray
from epsmu.core.errors import InputError
from epsmu.core.keywords import checks_keywords
from epsmu.core.options import Keywords, Options
from epsmu.core.physics.cascade import reflection_of_metal
from epsmu.core.physics.forward.choice import model_of
from epsmu.core.physics.forward.uniform import SampleModel
from epsmu.core.physics.inversion.invert import material_step, residual_step
from epsmu.core.physics.inversion.pointwise import is_too_sensitive, prepare_along
from epsmu.core.physics.line import NEAR_SECOND_MODE, Line
from epsmu.core.physics.request import sample_of
from epsmu.core.physics.sample import Cut
from epsmu.core.physics.sensitivity import Chain
from epsmu.core.physics.slab import Slab
from epsmu.core.quantities import Quantity, format_length, parse_frequency, parse_material, parse_size

_POINTS = 801
_WORTH_ADVICE = 0.1  # of the band: only if more is lost are other shapes solved
_WORTH_SAYING = 0.03  # of the band, that another shape gains
_TRAPPED = 2.0  # times as sensitive to ε as a like sample that fills the line


class _Figures(NamedTuple):
    usable_to: float
    trapped_mode: float | None  # the lowest at which the sample itself resonates across the line
    eps_correction: float
    mu_correction: float
    advice: tuple[str, ...] = ()


class SamplePlan(_Figures):
    """Frequencies are in Hz. A correction is the share of the true value that the line wouldn't show.

    As a tuple it has five items, the last of which is `advice`. The rest are attributes alone.
    """

    flagged_bands: tuple[tuple[float, float], ...] = ()  # below `usable_to`, those that will get the flag `shape`
    usable_bands: tuple[tuple[float, float], ...] = ()
    usable_share: float = 0.0  # of the band that was asked for
    second_mode: float | None = None  # the line's cut-off, if it is known
    limited_by: Literal["stop", "second-mode", "shape"] = "stop"  # why the usable band ends at `usable_to`

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {name: getattr(self, name) for name in SamplePlan.__annotations__}

    def _replace(self, **changes: Any) -> SamplePlan:
        values = self._asdict() | changes
        plan = SamplePlan(*(values.pop(name) for name in self._fields))
        vars(plan).update(values)
        return plan


@checks_keywords
def plan_sample(
    eps: complex | str,
    length: Quantity,
    mu: complex | str = 1,
    *,
    start: Quantity = "130MHz",
    stop: Quantity = "2130MHz",
    **keywords: Unpack[Keywords],
) -> SamplePlan:
    """The usable band and the size of the correction, for the shape and the line that the keywords describe."""
    options = Options.of(**keywords)
    metres = parse_size(length, "sample's length")
    low = parse_frequency(start, "start frequency")
    high = parse_frequency(stop, "stop frequency")
    if not 0 < low < high:
        raise InputError("The band must start above 0 Hz, and stop above its start.")
    if not (options.ground_spacing or options.microstrip):
        raise InputError("A sample's plan is for a stripline or a microstrip. Give the ground spacing, or the height.")
    band = np.linspace(low, high, _POINTS)
    material = np.outer([parse_material(eps, "ε"), parse_material(mu, "μ")], np.ones(_POINTS, complex))
    plan = _foresee(material, metres, options, band)
    usable_share = plan.usable_share
    advice = []
    if usable_share < 1 - _WORTH_ADVICE:
        for words, (other_length, other_options) in _other_shapes(metres, options).items():
            try:
                other_share = _foresee(material, other_length, other_options, band).usable_share
            except InputError:  # the sample wouldn't fit
                continue
            if other_share > usable_share + _WORTH_SAYING:
                advice.append(f"{words} would leave {other_share:.0%} of the band usable, not {usable_share:.0%}.")
    return plan._replace(advice=tuple(advice))


def _other_shapes(length: float, options: Options) -> dict[str, tuple[float, Options]]:
    shapes = {f"A sample {format_length(length / 2)} long": (length / 2, options)}
    if options.ground_spacing:
        closer = round(options.ground_spacing * 2 / 3, 4)
        shapes[f"A ground spacing of {format_length(closer)}"] = length, replace(options, ground_spacing=closer)
        if options.sample_width:
            shapes["A sample as wide as the grounds"] = length, replace(options, sample_width=None)
    elif options.microstrip:
        lower = options.microstrip / 2
        shapes[f"A height of {format_length(lower)}"] = length, replace(options, microstrip=lower)
    return shapes


def _foresee(material: ComplexArray, length: float, options: Options, band: FloatArray) -> SamplePlan:
    line = Line(band, ground_spacing=options.ground_spacing)
    top = float(min(band[-1], NEAR_SECOND_MODE * line.second_mode))
    single_mode = band <= top
    sample = sample_of(length, line, options)
    if_filled = SamplePlan(usable_to=top, trapped_mode=None, eps_correction=0.0, mu_correction=0.0)._replace(
        usable_bands=((float(band[0]), top),) if single_mode.any() else (),
        usable_share=float(single_mode.mean()),
        second_mode=line.second_mode if np.isfinite(line.second_mode) else None,
        limited_by="stop" if single_mode.all() else "second-mode",
    )
    if not isinstance(sample.shape, Cut):
        return if_filled
    load = reflection_of_metal(line, [layer.nominal for layer in sample.back_layers]) if sample.on_metal else None
    model = model_of(line, sample, options.method, material, load)
    with np.errstate(all="ignore"):
        prepare_along(model, material, np.ones_like(single_mode))
        jacobian = model.jacobian(material)
        residual = residual_step(model, material, model.scattering(material))
        chain = Chain([residual, material_step(jacobian, list(residual.outputs))])
        uncertainties = np.linalg.norm([chain.response(error) for error in model.own_errors()], axis=0)
        usable = single_mode & ~is_too_sensitive(material, uncertainties, band)
        eps_correction, mu_correction = _corrections(model, material)
        trapped_mode = _trapped_mode(model, material, jacobian)
    usable_to = float(band[usable][-1]) if usable.any() else float(band[0])
    return if_filled._replace(
        usable_to=usable_to,
        trapped_mode=trapped_mode,
        eps_correction=eps_correction,
        mu_correction=mu_correction,
        flagged_bands=_runs(~usable & (band < usable_to), band),
        usable_bands=_runs(usable, band),
        usable_share=float(usable.mean()),
        limited_by=if_filled.limited_by if usable[single_mode][-1:].all() else "shape",
    )


def _corrections(model: SampleModel, material: ComplexArray) -> tuple[float, float]:
    """At the lowest frequency, from what NRW would find if the shape weren't given."""
    lowest = np.arange(1)
    model = model.at(lowest)
    effective = model.effective(material[:, lowest])
    if model.load is None:
        s = model.scattering(material[:, lowest])
        near = model.line.filled_beta(*effective) * model.sample.length
        effective = np.array(Slab(model.line, model.sample.length).material(s.delay(near), s.impedance)[:2])
    of_eps, of_mu = np.abs(1 - effective / material[:, lowest])[:, 0].tolist()
    return of_eps, of_mu


def _trapped_mode(model: SampleModel, material: ComplexArray, jacobian: ComplexArray) -> float | None:
    """At a mode, S depends far more on ε than it would for a sample that fills the line."""
    filling = SampleModel(model.line, replace(model.sample, shape=None), model.load, model.method)
    like_sample = filling.jacobian(model.effective(material))
    ratio = np.linalg.norm(jacobian[0], axis=0) / np.linalg.norm(like_sample[0], axis=0)
    is_peak = (ratio[1:-1] > np.maximum(ratio[:-2], ratio[2:])) & (ratio[1:-1] > _TRAPPED * ratio[0])
    return float(model.line.frequency[1:-1][is_peak][0]) if is_peak.any() else None


def _runs(marked: BoolArray, frequency: FloatArray) -> tuple[tuple[float, float], ...]:
    """The first and the last frequency of each."""
    changes = np.diff(marked.astype(int), prepend=0, append=0)
    return tuple(zip(frequency[changes[:-1] == 1].tolist(), frequency[changes[1:] == -1].tolist(), strict=True))
