"""All that the records say, as far as standing depends on it. It is only ever added to."""

from bisect import bisect_right, insort
from collections import defaultdict
from copy import copy
from dataclasses import replace
from itertools import chain

from epsmu.core.bus.records import AmendmentRecord, RecordedStandards
from epsmu.daemon.standing.events import Event, Trial
from epsmu.daemon.standing.lineage import Computation, is_correction
from epsmu.daemon.standing.timeline import Timeline


class Knowledge:
    def __init__(self) -> None:
        self.standards: dict[int, RecordedStandards] = {}  # of each calibration
        self.results: dict[int, Computation] = {}
        self.measurements: dict[int, list[Computation]] = {}  # by each of its sweeps
        self._first_sweeps: list[int] = []  # of every measurement, in order
        self.events: list[Event] = []
        self.trials: dict[tuple[str, int], Trial] = {}
        # By what they amend: a check, a verification, a result, or the measurement with that first sweep.
        self.amendments: dict[tuple[str, int], tuple[AmendmentRecord, ...]] = defaultdict(tuple)
        self.withdrawals: dict[str, dict[int, AmendmentRecord]] = defaultdict(dict)  # those in force, likewise
        self._timeline: Timeline | None = None  # made again when it is next needed

    def add_event(self, event: Event) -> None:
        self.events.append(event)
        if isinstance(event, Trial):
            self.trials[event.kind, event.id] = event
        self._timeline = None

    def add_result(self, result: Computation, infer_correction: bool = False) -> None:
        """Stores of formats 1 and 2 don't say whether a result was meant as a correction, so that is inferred."""
        measurement = self.measurements.get(result.sweep_ids[0], [])
        if infer_correction and measurement:
            source = self.results.get(result.source or 0, measurement[0])
            result = replace(result, source=source.id, corrects=is_correction(result.premises, source.premises))
        if not measurement:
            insort(self._first_sweeps, result.sweep_ids[0])
        measurement.append(result)
        self.results[result.id] = result
        self.measurements.update(dict.fromkeys(result.sweep_ids, measurement))

    def add_amendment(self, amendment: AmendmentRecord) -> None:
        subject, number = self.subject_of(amendment)
        self.amendments[subject, number] += (amendment,)
        if amendment.changes.get("withdrawn"):
            self.withdrawals[subject][number] = amendment
        elif "withdrawn" in amendment.changes:
            self.withdrawals[subject].pop(number, None)
        if subject != "result":
            self._timeline = None

    def after(self, amendment: AmendmentRecord) -> Knowledge:
        """What would be known with one more amendment. This one stays as it is."""
        other = copy(self)
        other.amendments = copy(self.amendments)
        other.withdrawals = defaultdict(dict, {subject: dict(each) for subject, each in self.withdrawals.items()})
        other.add_amendment(amendment)
        return other

    def subject_of(self, amendment: AmendmentRecord) -> tuple[str, int]:
        if amendment.subject == "measurement":
            return "measurement", amendment.sweep_id
        return amendment.subject, amendment.trial_id or amendment.result_id

    def measurement_of(self, result: Computation) -> list[Computation]:
        return self.measurements[result.sweep_ids[0]]

    def amendments_of_facts(self, result: Computation) -> list[AmendmentRecord]:
        """A tag or an orientation is a fact of the measurement, whichever of its results was named. Oldest first."""
        of_each = (self.amendments.get(("result", each.id), ()) for each in self.measurement_of(result))
        return sorted(chain.from_iterable(of_each), key=lambda amendment: amendment.id)

    def measurements_after(self, sweep_id: int) -> int:
        return len(self._first_sweeps) - bisect_right(self._first_sweeps, sweep_id)

    def first_sweep_of(self, result: Computation) -> int:
        """It names the measurement."""
        return self.measurement_of(result)[0].sweep_ids[0]

    def withdrawal_of(self, trial: Trial) -> AmendmentRecord | None:
        """A verification also falls with its measurement."""
        own = self.withdrawals[trial.kind].get(trial.id)
        if own or trial.kind == "check":
            return own
        return self.withdrawals["measurement"].get(trial.sweep_id)

    @property
    def timeline(self) -> Timeline:
        if self._timeline is None:
            self._timeline = Timeline(event for event in self.events if not self._is_withdrawn(event))
        return self._timeline

    def _is_withdrawn(self, event: Event) -> bool:
        return isinstance(event, Trial) and self.withdrawal_of(event) is not None
