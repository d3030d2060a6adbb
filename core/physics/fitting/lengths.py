"""One material from several samples: of other lengths, or with and without metal behind them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray, FloatArray, zeroed
from epsmu.core.errors import InputError
from epsmu.core.options import NONMAGNETIC, is_backed
from epsmu.core.physics.fitting.reading import Reading
from epsmu.core.physics.inversion.shape.geometry import shape_of
from epsmu.core.physics.line import Line
from epsmu.core.physics.request import known_layers
from epsmu.core.physics.slab import Slab, Symmetric
from epsmu.core.physics.trust.flags import RESONANCE_MARGIN, describe_flags
from epsmu.core.physics.trust.sources import LENGTH
from epsmu.core.quantities import format_length
from epsmu.core.result import FLAGS, Result, Uncertainty, worst_standing
from epsmu.core.sweep import require_same_grid

_MISFIT = 3.0  # the rms that the samples may disagree by, over their errors
_DRIFT = 1.5e-3  # of S: it shows too little in a long sample's own uncertainty to be found from that
_LARGEST_INDEX = 30
_SPOILING = ("calibration", "gain", "shape")


class _Part(NamedTuple):
    result: Result
    reading: Reading
    weight: FloatArray  # one over the error of each part of S; zero where it doesn't count
    spoilt: np.ndarray  # the flags that make it not count

    @property
    def own(self) -> ComplexArray:
        return np.array([self.result.eps, self.result.mu])

    @property
    def s(self) -> Symmetric:
        return Symmetric(*self.reading.s)


def combine_lengths(results: Sequence[Result]) -> Result:
    """ε and μ that fit the results of two or more samples of one material, on one grid.

    Each fills the other's resonances, and together they settle the branch. One may have metal behind it, at any
    length. If all took μ to be 1, so does this. The uncertainty doesn't shrink: they share a calibration.
    """
    _require_comparable(results)
    with np.errstate(all="ignore"):  # points that divide by zero get a flag
        parts = [_part(result) for result in results]
        spoilt = np.bitwise_and.reduce([part.spoilt != 0 for part in parts])
        parts = [part._replace(weight=part.weight * (spoilt | (part.spoilt == 0))) for part in parts]
        backed = [part.reading.load is not None for part in parts]
        fields = 1 + (
            any(backed) != all(backed)
            or any(r.options.method not in NONMAGNETIC for r in results if not is_backed(r.options))
        )
        clear = [part for part in parts if part.reading.load is None] or parts
        values, chi = _solved(parts, _start(clear, fields), fields)
        doubtful = np.all([part.result.flagged("branch") for part in clear], axis=0)
        if (doubtful.any() or _disagree(chi)) and not all(backed) and not any(part.reading.shape for part in parts):
            start, tied = _turns_that_fit(parts, clear, fields)
            other, other_chi = _solved(parts, start, fields)
            index = np.sqrt(other[0] * other[1])
            if not _disagree(other_chi) and np.mean(np.abs(index[1:] / index[:-1] - 1) < 0.2) >= 0.9:
                values, chi, doubtful = other, other_chi, tied
        flags = {
            "resonance": np.all([_sine(part) < RESONANCE_MARGIN for part in clear], axis=0)
            & (fields == 2 and not any(backed)),
            "noise": np.all([part.result.flagged("noise") for part in clear], axis=0)
            | ~np.isfinite(values).all(axis=0),
            "branch": doubtful,
            "modes": np.any([result.flagged("modes") for result in results], axis=0),
            "misfit": (chi > (2 * _MISFIT) ** 2) | _disagree(chi),
        }
        bits = np.bitwise_or.reduce([where * np.uint8(1 << FLAGS.index(name)) for name, where in flags.items()])
        bits |= np.bitwise_or.reduce([part.spoilt for part in parts]) * spoilt
        return _result(
            parts,
            values,
            bits,
            _spread(parts, values, fields),
            chi,
            _cause(parts, values, fields) if _disagree(chi) else "",
        )


def _require_comparable(results: Sequence[Result]) -> None:
    if len(results) < 2 or not all(isinstance(result, Result) for result in results):
        raise InputError("Give the results of two samples or more.")
    first = results[0]
    for result in results:
        if not len(result.frequency) or not result.uncertainty or np.isnan(result.uncertainty.eps_real).all():
            raise InputError(f"{result.name} has no values, or no uncertainty to weigh them by. Work it out again.")
        require_same_grid(first.frequency, first.name, result.frequency, result.name)
        if len({first.orientation, result.orientation} - {""}) > 1:
            raise InputError(f"{first.name} and {result.name} lay in other orientations, so they may differ.")
    if (
        len(
            {
                (round(result.length, 6), result.options.back if is_backed(result.options) else None)
                for result in results
            }
        )
        < 2
    ):
        raise InputError(
            f"All the samples are {format_length(first.length)} long. Other lengths are needed, or metal behind one."
        )


def _part(result: Result) -> _Part:
    """The error of S is found from the result's own uncertainty, so that one read from a CSV file serves too."""
    options, own = result.options, np.array([result.eps, result.mu])
    line = Line.of(result.frequency, options.waveguide)
    slab, load = Slab(line, result.length), None
    if is_backed(options):
        load = np.full(len(line.frequency), -1 + 0j)
        for layer in reversed(known_layers(options.back, line, options)):
            load = Slab(line, layer.thickness).of(layer.eps, layer.mu).before(load)
    reading = Reading(slab, shape_of(options, result.length), load, own)
    measured = (result.s + result.s[:, ::-1, ::-1])[:, :, 0].T / 2
    reading = replace(reading, s=measured if np.isfinite(measured).any() else reading.due(own))

    rows = np.array([[load is not None or options.method != "iterative"], [load is None]])
    free = 1 if load is not None or options.method in NONMAGNETIC else 2
    by = (reading.slopes(own) * rows * own[:, None])[:free]
    u = np.reshape(list(vars(result.uncertainty).values()), (2, 2, -1))
    relative = ((u * u).mean(axis=1) / np.abs(own) ** 2)[:free].sum(axis=0)
    error = np.sqrt(relative / np.einsum("nii->n", _inverse(by)).real)
    error = np.where(np.isfinite(error), error, np.nanmedian(error))
    longer = replace(
        reading, slab=Slab(line, result.length + (LENGTH if options.u_length is None else options.u_length))
    )
    floor = np.abs(longer.due(own) - reading.due(own)) ** 2 + np.abs(_DRIFT * (options.u_s is None) * reading.s) ** 2
    error = np.sqrt(error**2 + np.nan_to_num(floor) + 1e-14)
    spoiling = sum(1 << FLAGS.index(name) for name in _SPOILING)
    return _Part(result, reading, np.nan_to_num(rows / error * np.isfinite(reading.s)), result.flags & spoiling)


def _inverse(by: ComplexArray) -> ComplexArray:
    """Of the normal equations at each frequency, from slopes shaped (field, row, frequency)."""
    by = zeroed(by)
    normal = np.einsum("irn,jrn->nij", by.conj(), by)
    ridge = 1e-13 * np.einsum("nii->n", normal).real + 1e-100
    return np.asarray(np.linalg.inv(normal + ridge[:, None, None] * np.eye(len(by))))


def _sine(part: _Part) -> FloatArray:
    """How far from a resonance it is."""
    beyond = np.abs(part.reading.slab.line.filled(*part.own).real) * part.result.length > np.pi / 2
    return np.nan_to_num(np.where(beyond, np.abs(1 - part.s.z**2), 2))


def _start(clear: list[_Part], fields: int) -> ComplexArray:
    merit = [_sine(part) + 4 * ~part.result.flagged("branch") + 8 * part.weight.any(axis=0) for part in clear]
    start = np.take_along_axis(np.array([part.own for part in clear]), np.argmax(merit, axis=0)[None, None], 0)[0]
    return np.asarray(start if fields == 2 else [start[0], np.ones_like(start[0])])


def _left(parts: list[_Part], values: ComplexArray) -> ComplexArray:
    left: ComplexArray = np.concatenate([(part.reading.s - part.reading.due(values)) * part.weight for part in parts])
    return np.nan_to_num(left)


def _slopes(parts: list[_Part], values: ComplexArray, fields: int) -> ComplexArray:
    by = [part.reading.slopes(values)[:fields] * part.weight for part in parts]
    return zeroed(np.concatenate(by, axis=1))


def _solved(parts: list[_Part], start: ComplexArray, fields: int, steps: int = 30) -> tuple[ComplexArray, FloatArray]:
    """Least squares at each frequency; and the mean square of what it leaves."""
    values = start.copy()
    for _ in range(steps):
        by = _slopes(parts, values, fields)
        step = np.einsum("nij,jrn,rn->in", _inverse(by), by.conj(), _left(parts, values))
        size = np.nan_to_num(np.abs(step / values[:fields]).max(axis=0))
        values[:fields] += step / np.maximum(1, 5 * size)
        if size.max() < 1e-8:
            break
    spare = sum(np.count_nonzero(part.weight, axis=0) for part in parts) - fields
    return values, (np.abs(_left(parts, values)) ** 2).sum(axis=0) / (2 * np.maximum(spare, 1))


def _disagree(chi: FloatArray) -> bool:
    return bool(np.mean(chi > _MISFIT**2) > 0.25)


def _turns_that_fit(parts: list[_Part], clear: list[_Part], fields: int) -> tuple[ComplexArray, BoolArray]:
    """At each frequency, the shortest sample's turns that suit all. Where several do, the neighbours decide."""
    shortest = min(clear, key=lambda part: part.result.length)
    slab, own = shortest.reading.slab, shortest.own
    impedance = np.choose(
        np.argmax([np.nan_to_num(np.abs(1 - part.s.z**2)) for part in clear], axis=0),
        [part.s.impedance for part in clear],
    )
    most = min(200, int(_LARGEST_INDEX * slab.line.wavenumber[-1] * slab.length / (2 * np.pi)) + 1)
    thetas = shortest.s.principal_delay + 2 * np.pi * np.arange(most + 1)[:, None]
    trials = np.array([slab.material(theta, impedance if fields == 2 else None)[:2] for theta in thetas])
    costs = np.array(
        [sum(np.abs(part.reading.s - part.reading.due(trial)).max(axis=0) for part in parts) for trial in trials]
    )
    indices = np.sqrt(trials[:, 0] * trials[:, 1])
    costs[~np.isfinite(costs) | (thetas.real < 0) | (np.abs(indices) > _LARGEST_INDEX)] = np.inf
    fitting = costs <= 2 * costs.min(axis=0) + 0.05
    alone = np.flatnonzero(fitting.sum(axis=0) == 1)
    chosen, first = costs.argmin(axis=0), alone[0] if len(alone) else 0
    for points in (range(first, len(chosen)), range(first, -1, -1)):
        last = indices[chosen[first], first] if len(alone) else np.sqrt(own[0, 0] * own[1, 0])
        for point in points:
            chosen[point] = np.where(fitting[:, point], np.abs(indices[:, point] - last), np.inf).argmin()
            last = indices[chosen[point], point]
    tied = np.full(len(chosen), not len(alone) and shortest.result.flagged("branch")[0])
    return np.take_along_axis(trials, chosen[None, None], 0)[0], tied


def _spread(parts: list[_Part], values: ComplexArray, fields: int) -> FloatArray:
    """Of ε and μ. The samples' shares are added as they are, and not in quadrature."""
    by = _slopes(parts, values, fields)
    shares = np.einsum("nij,jrn->irn", _inverse(by), by.conj()).reshape(fields, len(parts), 2, -1)
    return np.vstack([np.linalg.norm(shares, axis=2).sum(axis=1), np.zeros((2 - fields, by.shape[-1]))])


def _cause(parts: list[_Part], start: ComplexArray, fields: int) -> str:
    """It is a length, if another one for one sample makes them all agree."""
    from scipy.optimize import minimize_scalar  # slow to import

    def misfit(length: float, index: int) -> float:
        part = parts[index]
        slab, result = part.reading.slab, part.result
        # With standards or a holder, what the sample lacks of its stated length was air.
        air = slab.line.transmission((length - slab.length) * bool(result.options.correction or result.options.holder))
        s = part.reading.s * [
            air if result.offset is not None or result.options.correction == "phase-empty" else 1 + 0 * air,
            air,
        ]
        other = part._replace(reading=replace(part.reading, slab=Slab(slab.line, length), s=s))
        rest = parts[:index] + parts[index + 1 :]
        own = _start(rest, fields) if rest[0].reading.load is None else start
        return float(np.quantile(_solved([*rest, other], own, fields, steps=4)[1], 0.75))

    fitting = []
    for index, result in enumerate(part.result for part in parts):
        trials = result.length * np.geomspace(0.7, 1.4, 29)
        near = min(trials, key=lambda length: misfit(length, index))
        best = minimize_scalar(misfit, args=(index,), bounds=(near / 1.03, near * 1.03), options={"xatol": 1e-4 * near})
        if best.fun < _MISFIT**2:
            fitting.append(
                f"{result.name or 'a sample'} were {format_length(round(best.x, 5))} long, "
                f"not {format_length(result.length)}"
            )
    if fitting:
        return f"The lengths don't agree. One material would fit if {'; or if '.join(fitting)}."
    return (
        "The samples don't agree: no one material fits them all. Check their lengths and positions, and that they are "
        "of one material."
    )


def _result(
    parts: list[_Part], values: ComplexArray, flags: np.ndarray, spread: FloatArray, chi: FloatArray, cause: str
) -> Result:
    results = [part.result for part in parts]
    shares = {"the results' own": spread, "disagreement": spread * np.sqrt(np.maximum(chi - 1, 0))}
    budget = {name: Uncertainty(*np.repeat(share, 2, axis=0)) for name, share in shares.items()}
    standing, reason = worst_standing(results)
    lengths = " and ".join(format_length(r.length) + " on metal" * is_backed(r.options) for r in results)
    result = Result(
        frequency=results[0].frequency,
        eps=values[0],
        mu=values[1],
        flags=flags,
        s=results[0].s,
        name=" + ".join(dict.fromkeys(each.name for each in results)),
        length=results[0].length,
        options=results[0].options,
        orientation=max(each.orientation for each in results),
        shape=f"combined from samples of {lengths}",
        both_directions=all(each.both_directions for each in results),
        uncertainty=Uncertainty(*np.repeat(np.hypot(*shares.values()), 2, axis=0)),
        budget=budget,
        budget_basis={"the results' own": "given", "disagreement": "measured"},
        uncertainty_note="It follows from each result's own, and takes their errors to be shared.",
        emulated=any(each.emulated for each in results),
        standing="doubtful" if cause and standing == "good" else standing,
        standing_reason=reason or cause,
    )
    return replace(result, warnings=(*[cause] * bool(cause), *describe_flags(result)))
