"""What was known of the line when each sweep was taken.

A calibration describes the line as it was when its empty line was swept. A pass shows that the line is still so.
A failure shows that it changed, at some time since the last pass that could have shown it. A failed verification may
instead mean a bad short, which no check can see: so it also counts against its shorts, wherever they are used.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from epsmu.core.bus.records import RecordedStandards
from epsmu.daemon.standing.events import Break, Event, Trial, empty_of, is_pass, shorts_of, sweeps_of


@dataclass(frozen=True)
class Fault:
    """An event that puts a sweep in doubt, and where it lies from that sweep."""

    event: Event
    when: Literal["before", "after", "among the standards", "before the standards"]


class Timeline:
    """It never changes. Leave out the trials that are withdrawn."""

    def __init__(self, events: Iterable[Event]) -> None:
        self._events: list[Event] = []
        self._closing_checks: dict[int, Trial] = {}  # by their sweeps
        self._verifications: dict[int, list[Trial]] = defaultdict(list)  # by the sweep of each short that they tried
        self._same_line: dict[int, int] = {}  # from an empty line, to the first one that it is known to equal
        for event in sorted(events, key=_order_in_time):
            if isinstance(event, Break):
                self._events.append(event)
            else:
                self._enter(event)

    def _enter(self, trial: Trial) -> None:
        if trial.closing:
            self._closing_checks[trial.sweep_id] = trial
        if trial.occupied or (trial.passed and not trial.whole_band):
            return
        self._events.append(trial)
        if trial.closing and trial.passed:
            self._same_line[trial.sweep_id] = self._line_of(trial.standards)
        if trial.kind == "verification":
            for short in shorts_of(trial.standards):
                self._verifications[short].append(trial)

    # The questions

    def fault(self, standards: RecordedStandards, sweep_id: int) -> Fault | None:
        """Why a calibration may not fit a sweep, if anything says so."""
        return (
            self.fault_in(standards)
            or self.shorts_fault(standards, sweep_id)
            or self._line_fault_before(standards, sweep_id)
            or self._line_fault_after(standards, sweep_id)
            or self._change_before_standards(standards, sweep_id)
        )

    def fault_in(self, standards: RecordedStandards) -> Fault | None:
        """Standards must be of one line, with nothing in it. No later pass mends those that aren't."""
        closing = self.closing_check(standards)
        if closing and closing.occupied:
            return Fault(closing, "among the standards")
        sweeps = sweeps_of(standards)
        for event in self._between(min(sweeps), max(sweeps)):
            if min(sweeps) <= _last_outdated_sweep(event):
                return Fault(event, "among the standards")
        return None

    def closing_check(self, standards: RecordedStandards) -> Trial | None:
        """What the calibration before made of this one's empty line."""
        return self._closing_checks.get(empty_of(standards))

    def still_usable(self, standards: RecordedStandards) -> RecordedStandards:
        """Those recorded so far that a new standard may join."""
        first = min(sweeps_of(standards) - {0}, default=0)
        outdated = max(map(_last_outdated_sweep, self._between(first)), default=0)
        if not 0 < first <= outdated:
            return standards
        shorts = tuple(short for short in standards.shorts if short.sweep_id > outdated)
        empty_id = standards.empty_id if empty_of(standards) > outdated else None
        if shorts or empty_id:
            return replace(standards, shorts=shorts, empty_id=empty_id)
        return RecordedStandards(standards.short_thickness)

    def last_outdating(self, since: int) -> Event | None:
        """The last event after a sweep that outdated the standards before it."""
        return next((event for event in reversed(self._between(since)) if _last_outdated_sweep(event)), None)

    def correcting_check(self, standards: RecordedStandards, sweep_id: int) -> Trial | None:
        """The check that corrects a sweep's drift: the last of these standards, if nothing has happened since."""
        for event in reversed(self._between(empty_of(standards), sweep_id - 1)):
            if isinstance(event, Trial) and event.kind == "check" and not event.closing:
                if event.passed and event.standards == standards:
                    return None if self.break_between(event.sweep_id, sweep_id) else event
                if not event.passed and self._bears_on(event, standards):
                    return None
        return None

    def break_between(self, first: int, second: int) -> Break | None:
        events = self._between(min(first, second), max(first, second))
        return next((event for event in events if isinstance(event, Break)), None)

    def last_check(self, standards: RecordedStandards, sweep_id: int) -> Trial | None:
        """The last before a sweep that passed, and speaks for this calibration."""
        passes = self._passes_for(standards, reversed(self._between(empty_of(standards), sweep_id)))
        return next((trial for trial in passes if trial.kind == "check"), None)

    # The line

    def _line_fault_before(self, standards: RecordedStandards, sweep_id: int) -> Fault | None:
        """A break or a failure since the calibration, which no pass has answered."""
        passes: list[Trial] = []
        for event in reversed(self._between(empty_of(standards), sweep_id)):
            if isinstance(event, Trial) and event.passed:
                if event.kind == "check" and _is_of(event, standards):
                    return None
                passes += self._passes_for(standards, [event])
            elif self._bears_on(event, standards):
                # Small differences add up from one calibration to the next, so each answers for its own failure.
                witnesses = [each for each in passes if _is_of(each, standards) or not _is_of(event, standards)]
                if not any(each.could_have_shown(event) for each in witnesses):
                    return Fault(event, "before")
        return None

    def _line_fault_after(self, standards: RecordedStandards, sweep_id: int) -> Fault | None:
        """A failure that reaches back to the sweep."""
        passes: list[Trial] = []
        for event in self._between(sweep_id):
            if isinstance(event, Break):
                continue
            if event.passed:
                passes += self._passes_for(standards, [event])
                if passes and passes[-1].kind == "check":
                    return None
                continue
            reaches_back = self._reach(event) < sweep_id and self._bears_on(event, standards)
            if reaches_back and not any(each.could_have_shown(event) for each in passes):
                return Fault(event, "after")
        return None

    def _change_before_standards(self, standards: RecordedStandards, sweep_id: int) -> Fault | None:
        """A calibration that is newer than the sweep may describe another line."""
        if sweep_id not in sweeps_of(standards):
            for event in self._between(sweep_id, empty_of(standards)):
                if not is_pass(event):
                    return Fault(event, "before the standards")
        return None

    def _reach(self, failure: Trial) -> int:
        """The last sweep at which the line was known to be as the failed calibration describes it."""
        calibrated = empty_of(failure.standards)
        for event in reversed(self._between(calibrated, failure.sweep_id)):
            # Whoever calibrates again after moving the grounds expects the empty line to differ.
            if failure.closing and event.kind == "move":
                return event.sweep_id - 1
            if any(each.could_have_shown(failure) for each in self._passes_for(failure.standards, [event])):
                return event.sweep_id
        return calibrated

    def _bears_on(self, event: Event, standards: RecordedStandards) -> bool:
        """A failure is about the line, whichever calibration showed it: unless the two describe different lines."""
        if isinstance(event, Break) or _is_of(event, standards):
            return True
        if _spacing(event.standards) != _spacing(standards):
            return False
        earlier = self._between(self._reach(event), empty_of(standards))
        return not any(_is_known_change(each) for each in earlier if each is not event)

    def _passes_for(self, standards: RecordedStandards, events: Iterable[Event]) -> Iterator[Trial]:
        for event in events:
            if isinstance(event, Trial) and event.passed and self._line_of(event.standards) == self._line_of(standards):
                yield event

    def _line_of(self, standards: RecordedStandards) -> int:
        return self._same_line.get(empty_of(standards), empty_of(standards))

    # The shorts

    def shorts_fault(self, standards: RecordedStandards, sweep_id: int) -> Fault | None:
        """A failed verification of any of them, with no pass of them all between it and the sweep."""
        shorts = shorts_of(standards)
        trials = {trial.id: trial for short in shorts for trial in self._verifications.get(short, ())}.values()
        passes = [trial for trial in trials if trial.passed and shorts <= shorts_of(trial.standards)]
        failures = [trial for trial in trials if not trial.passed]
        for failure in sorted(failures, key=lambda trial: abs(trial.sweep_id - sweep_id)):
            first, last = sorted((failure.sweep_id, sweep_id))
            if not any(first <= each.sweep_id <= last and each.could_have_shown(failure) for each in passes):
                return Fault(failure, "before" if failure.sweep_id <= sweep_id else "after")
        return None

    def _between(self, first: int, last: float = float("inf")) -> list[Event]:
        """After one sweep, and up to another."""
        start = bisect_right(self._events, first, key=lambda event: event.sweep_id)
        stop = bisect_right(self._events, last, key=lambda event: event.sweep_id)
        return self._events[start:stop]


def _order_in_time(event: Event) -> tuple[int, bool, str]:
    """A break is dated by the first sweep after it, so it comes before a trial of that sweep."""
    return event.sweep_id, isinstance(event, Trial), event.kind


def _is_of(event: Event, standards: RecordedStandards) -> bool:
    """Calibrations go by their sweeps, not their ids: one made again from the same empty line is no better."""
    return isinstance(event, Trial) and empty_of(event.standards) == empty_of(standards)


def _is_known_change(event: Event) -> bool:
    return event.kind == "move" or (event.kind == "check" and not is_pass(event))


def _spacing(standards: RecordedStandards) -> float | None:
    return standards.conditions.ground_spacing if standards.conditions else None


def _last_outdated_sweep(event: Event) -> int:
    """Standards up to this sweep can't be joined with those after the event. 0 if it outdates none."""
    if isinstance(event, Break):
        return event.sweep_id - 1 if event.kind == "restore" else 0  # those of two spacings are never joined
    if event.passed or event.kind == "verification":
        return 0
    # The shorts that came with a new empty line are of the line as it is now.
    return max(sweeps_of(event.standards)) if event.closing else event.sweep_id
