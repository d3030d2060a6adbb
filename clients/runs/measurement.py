"""One sample of a run. Its sweeps are stored first, and its result comes later."""

from contextlib import closing, suppress
from dataclasses import dataclass

from epsmu.clients.bus.blocking import Pending
from epsmu.clients.runs.patience import TRANSIENT_ERRORS, PatientBench
from epsmu.core.bus.records import HistoryEntry, ResultRecord
from epsmu.core.errors import EpsmuError, StoreError, UnreachableError
from epsmu.core.files.plan import PlannedSample, measure_keywords
from epsmu.core.limits import Spec
from epsmu.core.tags import Tags

_GLANCE_SECONDS = 0.2  # between looks for a refusal, which needn't change the state


@dataclass
class Outcome:
    sample: PlannedSample
    key: str
    entry: HistoryEntry | None = None  # of a good result
    problem: str = ""
    verdict: str = ""  # if there are limits
    verdict_reason: str = ""

    def take(self, result: ResultRecord) -> None:
        entry = HistoryEntry.of(result)
        self.verdict = result.verdict
        self.verdict_reason = result.verdict_reason
        if not entry.valid_points:
            self.problem = f"Every point of result {entry.id} is flagged."
        elif entry.standing == "withdrawn" or (entry.standing == "doubtful" and not entry.unverified):
            self.problem = f"Result {entry.id} is {entry.standing}: {entry.standing_reason}"
        else:
            self.entry = entry


class Measurement:
    """The daemon stores the outcome's key in one transaction with the sweeps, and never sweeps a key twice."""

    _answer: Pending[ResultRecord]

    def __init__(self, bench: PatientBench, outcome: Outcome, tags: Tags | None, spec: Spec | None) -> None:
        self.outcome = outcome
        self._bench = bench
        self._keywords = measure_keywords(outcome.sample)
        self._keywords.update(idempotency_key=outcome.key, tags=tags, spec=spec)

    @property
    def has_result(self) -> bool:
        return self._answer.has_succeeded

    def sweep(self) -> None:
        """Returns once the sweeps are stored. The sample may then be moved."""
        self._bench.sweep(self._try_to_sweep)

    def finish(self) -> ResultRecord | None:
        """Wait for the result, and fill in the outcome. None if the sample gives no result."""
        try:
            result = self._wait_for_result()
        except EpsmuError as error:
            if isinstance(error, UnreachableError) or not self._bench.ask(self._is_stored):
                raise  # the bench's trouble, not the sample's
            self.outcome.problem = str(error)
            return None
        self.outcome.take(result)
        return result

    def _try_to_sweep(self) -> None:
        self._answer = self._request()
        try:
            with closing(self._bench.client.states()) as states:  # one is published as soon as the sweeps are stored
                while not self._answer.has_ended:
                    if self._is_stored():
                        return
                    with suppress(TimeoutError):
                        states.get(_GLANCE_SECONDS)
        except BaseException:
            self._answer.cancel()  # the sample may be moved now, so a sweep under way must not be kept
            raise
        if not self._answer.has_succeeded and not self._is_stored():
            self._answer.result()  # raises what kept it from sweeping

    def _wait_for_result(self) -> ResultRecord:
        try:
            return self._answer.result()
        except TRANSIENT_ERRORS:
            return self._bench.ask(self._ask_again)

    def _ask_again(self) -> ResultRecord:
        # A daemon that didn't know the key would sweep, and the next sample may be in by now.
        if not self._is_stored():
            raise StoreError(f"The daemon came back with a store that lacks the sweeps of {self.outcome.sample.name}.")
        return self._request().result()

    def _request(self) -> Pending[ResultRecord]:
        sample = self.outcome.sample
        return Pending(self._bench.client, lambda bench: bench.measure(sample.name, sample.length, **self._keywords))

    def _is_stored(self) -> bool:
        return self._bench.client.was_measured(self.outcome.key)
