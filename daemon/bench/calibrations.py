"""Which stored calibration serves the present conditions, and if none does, why not."""

from dataclasses import dataclass, fields, replace

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import UNCORRECTED, Conditions, RecordedStandards
from epsmu.core.errors import CalibrationError, NotFoundError, StoreError
from epsmu.core.quantities import format_frequency, format_length
from epsmu.core.stimulus import FEWEST_SHARED_POINTS, shared_points
from epsmu.daemon.store.database import Store


@dataclass(frozen=True)
class CalibrationSummary:
    id: int
    time: float
    standards: RecordedStandards


class Calibrations:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._analysers: dict[int, str] = {}  # by the id of an empty line's sweep
        self._newest: dict[Conditions, CalibrationSummary] = {}
        for summary in store.whole_summaries("calibration"):
            self.add(load(CalibrationSummary, summary))

    def add(self, summary: CalibrationSummary) -> None:
        if conditions := summary.standards.conditions:
            self._newest.pop(conditions, None)  # so that the newest comes last
            self._newest[conditions] = summary

    def analyser_of(self, summary: CalibrationSummary) -> str:
        """The identification that was stored with its empty line; or nothing, if that is lost."""
        empty = summary.standards.empty_id or 0
        if empty not in self._analysers:
            try:
                self._analysers[empty] = self._store.get("sweep", empty).get("analyser", "")
            except NotFoundError, StoreError:  # the job that needs the sweep names the damage
                return ""
        return self._analysers[empty]

    def comparable(self, new: Conditions) -> list[CalibrationSummary]:
        """Those that can judge a sweep under these conditions, at their shared frequencies. The best is first."""
        same_grid = {"start": new.start, "stop": new.stop, "points": new.points}
        others = [
            summary
            for known, summary in reversed(self._newest.items())
            if known != new
            and replace(known, **same_grid) == new  # type: ignore[arg-type]
            and len(shared_points(_grid(known), _grid(new))[0]) >= FEWEST_SHARED_POINTS
        ]
        return [self._newest[new], *others] if new in self._newest else others

    def find(self, wanted: Conditions, any_terms: bool = False) -> CalibrationSummary:
        """`any_terms` is for before a sweep, when the analyser's correction isn't known yet."""
        if wanted in self._newest:
            return self._newest[wanted]
        if not self._newest:
            raise CalibrationError(
                "There is no calibration yet. It needs a short at three or more positions, and the empty line. "
                "Run `epsmu calibrate`."
            )
        if any_terms:
            for known in reversed(self._newest):
                if replace(known, correction=wanted.correction) == wanted:
                    return self._newest[known]
        nearest = min(reversed(self._newest), key=lambda known: len(_differences(wanted, known)))
        needed, existing = describe_difference(wanted, nearest)
        raise CalibrationError(f"No calibration for {needed} (there is one for {existing}). Run `epsmu calibrate`.")


def _grid(conditions: Conditions) -> FloatArray:
    return np.linspace(conditions.start, conditions.stop, conditions.points)


def describe_difference(first: Conditions, second: Conditions) -> tuple[str, str]:
    """Each in words, leaving out what they share."""
    names = _differences(first, second)

    def in_words(conditions: Conditions) -> str:
        phrases = (_describe(conditions, name) for name in names)
        return " and ".join(dict.fromkeys(phrases))  # the start, the stop and the points share one phrase

    return in_words(first), in_words(second)


def _differences(first: Conditions, second: Conditions) -> list[str]:
    return [field.name for field in fields(first) if getattr(first, field.name) != getattr(second, field.name)]


def _describe(conditions: Conditions, name: str) -> str:
    match name:
        case "ground_spacing":
            return f"a ground spacing of {format_length(conditions.ground_spacing)}"
        case "microstrip":
            height = conditions.microstrip
            return f"a microstrip {format_length(height)} high" if height else "a stripline"
        case "power":
            return f"a power of {conditions.power:g} dBm"
        case "correction":
            fingerprint = conditions.correction
            return f"the analyser's correction {'off' if fingerprint == UNCORRECTED else fingerprint}"
        case "emulated":
            return "an emulated analyser" if conditions.emulated else "a real analyser"
        case _:
            band = f"{format_frequency(conditions.start)} to {format_frequency(conditions.stop)}"
            return f"{conditions.points} points from {band}"
