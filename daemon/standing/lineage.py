"""What each result was made from, and which of a measurement's results supersede which.

A result rests on premises: the facts of its measurement, a calibration and perhaps a check. Results with other
premises can't both be right, and the newest correction holds. Another method is only a second opinion.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from epsmu.core.bus.summaries import Facts

# Far more than a script's arithmetic leaves, and far less than anybody can measure: 20 nm of 20 mm.
_RELATIVE_ROUNDING = 1e-6
_ABSOLUTE_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Computation:
    """A stored result, without its values."""

    id: int
    time: float
    sweep_ids: tuple[int, ...]
    facts: Facts
    calibration_id: int
    check_id: int = 0
    correction_and_method: tuple[str, str] = ("deembed", "nrw")
    source: int | None = None  # the result that it was recomputed from
    corrects: bool = False  # whether it was asked for with other premises than those that held
    inputs: tuple[int, ...] = ()  # other results that it used, such as a layer's material
    failed: bool = False
    doubt: str = ""  # what the computation itself found
    is_combination: bool = False  # of its inputs alone. It is a measurement by itself, under a sweep that is no other's

    @property
    def premises(self) -> Facts:
        return premises_of(self.facts, self.calibration_id, self.check_id)


Measurement = Sequence[Computation]  # all the results from the same sweeps, oldest first


def premises_of(facts: Facts, calibration_id: int, check_id: int) -> Facts:
    """To do without a check is a second opinion, like the paper's own procedure, and so no premise."""
    premises = facts | {"calibration": (calibration_id,)}
    if check_id:
        premises["check"] = (check_id,)
    return premises


def is_correction(new: Facts, old: Facts) -> bool:
    return bool(_conflicts(new, old)) or ("check" in new and "check" not in old)


def _conflicts(first: Facts, second: Facts) -> list[str]:
    return [name for name in first if name in second and not _is_same(name, first[name], second[name])]


def _is_same(name: str, first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    if name in ("calibration", "check") or len(first) != len(second):
        return first == second
    pairs = zip(first, second, strict=True)
    return all(math.isclose(a, b, rel_tol=_RELATIVE_ROUNDING, abs_tol=_ABSOLUTE_ROUNDING) for a, b in pairs)


@dataclass
class InForce:
    """The premises that hold for a measurement."""

    premises: Facts = field(default_factory=dict)
    stated_by: dict[str, int] = field(default_factory=dict)  # the result that brought in each
    results: list[Computation] = field(default_factory=list)  # those that they were gathered from

    def adopt(self, result: Computation) -> None:
        changed = _conflicts(result.premises, self.premises)
        if "calibration" in changed:
            self.premises.pop("check", None)  # it was of the other calibration
        for name, value in result.premises.items():
            if name in changed or name not in self.premises:
                self.premises[name] = value
                self.stated_by[name] = result.id
        self.results.append(result)


def in_force(measurement: Measurement, withdrawn: Container[int]) -> InForce:
    """The newest premises that still stand. A correction outlives its withdrawal in the results that followed it."""
    with_withdrawn = InForce()
    standing = InForce()
    for result in measurement:
        outdated_from_the_start = bool(_conflicts(result.premises, with_withdrawn.premises)) and not result.corrects
        if result.failed or outdated_from_the_start:
            continue
        with_withdrawn.adopt(result)
        if result.id not in withdrawn:
            standing.adopt(result)
    return standing


def superseded_by(result: Computation, holding: InForce) -> int | None:
    """The id of the result that corrects it, if any."""
    if result.failed:
        return next((later.id for later in holding.results if later.id > result.id), None)
    corrections = [holding.stated_by[name] for name in _conflicts(result.premises, holding.premises)]
    if not result.check_id and "check" in holding.premises:
        introducer = next(each for each in holding.results if each.id == holding.stated_by["check"])
        if introducer.corrects and introducer.id > result.id:
            corrections.append(introducer.id)
    return max(corrections, default=None)


def withdrawn_correction(result: Computation, measurement: Measurement, withdrawn: Container[int]) -> int | None:
    """The id of a later result that would supersede this one, had it not been withdrawn."""
    for later in reversed(measurement):
        if later.id <= result.id:
            break
        if later.id in withdrawn and later.corrects and is_correction(later.premises, result.premises):
            return later.id
    return None


@dataclass(frozen=True)
class Start:
    """Where a recomputation starts."""

    source: Computation  # its method and other choices are kept
    facts_from: Computation  # and this one's facts and calibration
    premises: Facts  # that it would have, with nothing changed
    check_id: int


def starting_point(measurement: Measurement, withdrawn: Container[int], requested: Computation | None = None) -> Start:
    """`requested` is the result that was named, if it wasn't just the sweep."""
    holding = in_force(measurement, withdrawn)
    named = requested or measurement[-1]
    failed_since_the_last = requested and requested.failed and all(each.id < requested.id for each in holding.results)
    if not holding.results or failed_since_the_last:
        holding.adopt(named)  # what was last said of the sample is all that there is to go by
    if requested:
        return Start(requested, holding.results[-1], holding.premises, requested.check_id)
    corrections = [result for result in holding.results if result.corrects]
    source = corrections[-1] if corrections else holding.results[0]
    (check_id,) = holding.premises.get("check", (0,))
    return Start(source, holding.results[-1], holding.premises, int(check_id))
