"""One run of a plan: the order of its samples, its checks, and when it stops.

The changer moves while the worker works out the last result. That result is collected before anything else is swept.
"""

import itertools
import time
from contextlib import suppress

from epsmu.clients.bus.blocking import Client
from epsmu.clients.runs.changers import Changer
from epsmu.clients.runs.measurement import Measurement, Outcome
from epsmu.clients.runs.mover import JamError, Mover
from epsmu.clients.runs.patience import PatientBench, Say, retry
from epsmu.clients.runs.progress import Progress
from epsmu.clients.runs.upkeep import Upkeep
from epsmu.core.bus.records import LEASE_SECONDS, Applicator, ResultRecord, line_options
from epsmu.core.errors import AnalyserError, BusyError, EpsmuError, InputError, UnreachableError
from epsmu.core.files.plan import Plan, PlannedSample, shape_options
from epsmu.core.limits import UNDECIDED, Spec
from epsmu.core.options import Options
from epsmu.core.physics.shape import shape_of

_POLL_SECONDS = 0.1
_OLD_LEASE_SECONDS = LEASE_SECONDS + 2  # by when a run that was killed has surely lost the bench


class _BadSampleError(EpsmuError):
    """A sample has failed, and the plan doesn't allow it to be skipped."""


class Run:
    """`outcomes` is true at every moment, however `go` ends."""

    def __init__(
        self,
        client: Client,
        plan: Plan,
        changer: Changer,
        progress: Progress,
        say: Say,
        *,
        spec: Spec | None,
        skip_errors: bool,
    ) -> None:
        self._client = client
        self._plan = plan
        self._progress = progress
        self._say = say
        self._spec = spec
        self._skip_errors = skip_errors
        self._bench = PatientBench(client, say)
        self._mover = Mover(changer, self._bench, progress)
        self._upkeep = Upkeep(self._bench, self._mover, say, self._note_check)
        self.outcomes = [Outcome(*pair) for pair in zip(plan.samples, progress.keys(plan.samples), strict=True)]
        self._swept: Measurement | None = None  # until its result is collected
        self._began = 0.0
        self._recalled = 0  # samples that were measured before an interruption
        self._done = 0  # and since

    def close(self) -> None:
        self._mover.close()

    def check(self) -> None:
        """Refuse a plan that can't be carried out. Nothing moves."""
        state = self._client.status()
        if state.analyser is None:
            raise AnalyserError(state.analyser_problem)
        self._bench.ask(self._progress.require_same_store, self._client, state)
        for sample in self._plan.samples:
            _require_possible_shape(sample, state.applicator)
        self._upkeep.plan(self._plan, state)
        self._mover.start(self._plan.samples)

    def take_control(self, purpose: str, force: bool) -> None:
        patience = _OLD_LEASE_SECONDS if self._progress.resumed else 0
        retry(lambda: self._client.take_control(purpose, force=force), (BusyError,), patience, self._say)

    def go(self) -> None:
        self._progress.begin_in(self._bench.status().store)
        while self._bench.status().activity:  # somebody's last sweep
            time.sleep(_POLL_SECONDS)
        waiting = [outcome for outcome in self.outcomes if not self._recall(outcome)]
        self._recalled = len(self.outcomes) - len(waiting)
        self._judge_earlier_results()
        self._began = time.monotonic()
        try:
            self._measure_all(waiting)
        except (EpsmuError, KeyboardInterrupt) as error:
            self._collect_after(error)
            raise
        self._progress.finish()

    def refresh(self) -> None:
        """Learn how each result stands now."""
        ids = self._result_ids()
        if not ids:
            return
        entries = self._client.history(before=max(ids) + 1, limit=max(ids) - min(ids) + 1)
        by_id = {entry.id: entry for entry in entries}
        for outcome in self.outcomes:
            if outcome.entry:
                outcome.entry = by_id[outcome.entry.id]
                if outcome.verdict and outcome.entry.standing != "good":
                    outcome.verdict = UNDECIDED
                    outcome.verdict_reason = f"The result is {outcome.entry.standing}."

    # Resuming

    def _recall(self, outcome: Outcome) -> bool:
        """Find a good result from before an interruption. After a bad one, the sample gets a new key."""
        while self._progress.resumed and self._bench.ask(self._client.was_measured, outcome.key):
            earlier = Measurement(self._bench, outcome, None, self._spec)
            earlier.sweep()  # its key is known, so this only asks for the result
            self._finish(earlier)
            if outcome.entry:
                return True
            outcome.key += "+"
            outcome.problem = ""
        return False

    def _judge_earlier_results(self) -> None:
        """Before the grounds are set again. A check speaks for them only if nothing has changed since."""
        unchecked = self._unchecked()
        if not unchecked:
            return
        last = self._bench.ask(self._client.result, unchecked[-1])
        sweep = self._bench.ask(self._client.sweep, last.sweep_id)
        state = self._bench.status()
        same_calibration = state.calibration and state.calibration.id == last.calibration_id
        if same_calibration and state.applicator.ground_moves == sweep.applicator.ground_moves:
            self._upkeep.check()
        else:
            self._progress.judge(unchecked, passed=False)

    # Measuring

    def _measure_all(self, waiting: list[Outcome]) -> None:
        for spacing, group in itertools.groupby(waiting, lambda outcome: outcome.sample.ground_spacing):
            self._upkeep.prepare(spacing)
            for outcome in group:
                self._mover.unload()  # a jam here always ends the run: nobody knows what is in the applicator
                self._check_if_due()
                self._measure(outcome)
            self._mover.unload()
            self._collect()
            if self._unchecked():
                self._upkeep.check()
        self._mover.unload()

    def _measure(self, outcome: Outcome) -> None:
        try:
            self._mover.load(outcome.sample)
        except JamError as jam:
            self._give_up_on(outcome, jam)
            return
        try:
            self._collect()
        except _BadSampleError:
            self._mover.unload()  # or this sample would be taken for the bad one
            raise
        try:
            tags = self._mover.read_tags(outcome.sample)
        except JamError as jam:
            self._give_up_on(outcome, jam)
            return
        measurement = Measurement(self._bench, outcome, tags, self._spec)
        measurement.sweep()
        self._swept = measurement
        if self._mover.waits_for_results:
            self._collect()

    def _give_up_on(self, outcome: Outcome, jam: JamError) -> None:
        try:
            self._collect()
        except _BadSampleError as earlier:  # the run has stopped before this sample's turn
            raise _BadSampleError(f"{earlier} {jam}") from None
        outcome.problem = str(jam)
        self._conclude(outcome)

    def _collect(self) -> None:
        """Wait for the result of the sample that was swept last, if it is still due."""
        measurement = self._swept
        if measurement is None:
            return
        self._swept = None
        result = self._finish(measurement)
        if result:
            self._mover.hand_over(measurement.outcome.sample, result)
        self._conclude(measurement.outcome)

    def _collect_after(self, error: BaseException) -> None:
        """A sample that was swept before a jam is measured. But nobody waits after Ctrl-C, or for a lost daemon."""
        may_wait = not isinstance(error, KeyboardInterrupt | UnreachableError)
        if self._swept and (may_wait or self._swept.has_result):
            with suppress(EpsmuError):  # what stopped the run comes first
                self._collect()

    def _finish(self, measurement: Measurement) -> ResultRecord | None:
        result = measurement.finish()
        if result:
            self._progress.reach(result)
        return result

    def _conclude(self, outcome: Outcome) -> None:
        on_error = outcome.sample.on_error or ("skip" if self._skip_errors else "stop")
        if outcome.problem and on_error == "stop":
            raise _BadSampleError(f"{outcome.sample.name}: {outcome.problem}")
        self._done += 1
        total = len(self.outcomes)
        place = self._recalled + self._done
        seconds_each = (time.monotonic() - self._began) / self._done
        minutes, seconds = divmod(round((total - place) * seconds_each), 60)
        self._say(f"[{place}/{total}, {minutes}:{seconds:02d} left] {outcome.sample.name}: {_describe(outcome)}")

    # Checks of the empty line

    def _check_if_due(self) -> None:
        every = self._plan.check_every
        if not every:
            return
        if len(self._unchecked()) + 1 >= every:
            self._collect()  # only a good result counts, so the one that is still due decides
        if len(self._unchecked()) >= every and not self._upkeep.check():
            self._upkeep.calibrate()

    def _note_check(self, passed: bool) -> None:
        if self._plan.check_every:
            self._progress.judge(self._result_ids(), passed)

    def _unchecked(self) -> list[int]:
        """The results that still wait for a check, if the plan asks for any."""
        return self._progress.unchecked(self._result_ids()) if self._plan.check_every else []

    def _result_ids(self) -> list[int]:
        return [outcome.entry.id for outcome in self.outcomes if outcome.entry]


def _require_possible_shape(sample: PlannedSample, applicator: Applicator) -> None:
    spacing = {"ground_spacing": sample.ground_spacing} if sample.ground_spacing else {}
    try:
        shape_of(Options.of(**line_options(applicator) | spacing | shape_options(sample)), sample.length)
    except InputError as error:
        raise InputError(f"{sample.name}: {error}") from None


def _describe(outcome: Outcome) -> str:
    if not outcome.entry:
        return f"skipped. {outcome.problem}"
    found = f"ε′ {outcome.entry.eps_real:.4f}"
    return f"{found}, {outcome.verdict}" if outcome.verdict else found
