"""How a result stands now. Doubt flows to it from its sweeps, its calibration, its check and the results it used."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from epsmu.core.result_data import MISFIT_REASON
from epsmu.daemon.standing.knowledge import Knowledge
from epsmu.daemon.standing.lineage import Computation, InForce, in_force, superseded_by, withdrawn_correction
from epsmu.daemon.standing.wording import reason_for, remedy_for


@dataclass(frozen=True)
class Verdict:
    standing: str = "good"
    reason: str = ""
    remedy: str = ""
    unverified: bool = False  # whatever the standing, the timeline doesn't vouch for its sweeps
    remark: str = ""  # of a good result: what its reader should know all the same


class Judge:
    """It remembers its verdicts, so make a new one when more is known."""

    def __init__(self, known: Knowledge) -> None:
        self._known = known
        self._withdrawn = known.withdrawals["result"]
        self._verdicts: dict[int, Verdict] = {}
        self._in_force: dict[int, InForce] = {}

    def verdict(self, result_id: int) -> Verdict:
        """Its inputs are judged first, without recursion: a chain of them may be of any length."""
        waiting = [result_id]
        while waiting:
            result = self._known.results[waiting[-1]]
            unjudged = [number for number in self._inputs(result) if number not in self._verdicts]
            if unjudged:
                waiting += unjudged
            elif waiting.pop() not in self._verdicts:
                self._verdicts[result.id] = self._judge(result)
        return self._verdicts[result_id]

    def _premises_in_force(self, result: Computation) -> InForce:
        """The premises of that result's measurement."""
        sweep = self._known.first_sweep_of(result)
        if sweep not in self._in_force:
            self._in_force[sweep] = in_force(self._known.measurement_of(result), self._withdrawn)
        return self._in_force[sweep]

    def _judge(self, result: Computation) -> Verdict:
        known = self._known
        line_doubt = self._doubt_of_the_line(result)
        of_the_measurement = known.withdrawals["measurement"].get(known.first_sweep_of(result))
        withdrawal = of_the_measurement or self._withdrawn.get(result.id)
        correction = superseded_by(result, self._premises_in_force(result))
        if withdrawal:
            verdict = Verdict("withdrawn", withdrawal.changes["withdrawn"])
        elif correction:
            verdict = Verdict("superseded", f"Result {correction} corrects it.")
        else:
            verdict = line_doubt or next(self._other_doubts(result), None) or Verdict(remark=self._remark(result))
        return replace(verdict, unverified=bool(line_doubt))

    def _doubt_of_the_line(self, result: Computation) -> Verdict | None:
        """It belongs to the sweeps, so no other calibration clears what was known against the one that served."""
        if result.is_combination:
            part = next((number for number in self._inputs(result) if self._verdicts[number].unverified), None)
            reason = f"It uses result {part}, whose calibration is unverified."
            return Verdict("doubtful", reason, "See that result.") if part else None
        first = self._known.measurement_of(result)[0]
        for calibration_id in dict.fromkeys([first.calibration_id, result.calibration_id]):
            standards = self._known.standards.get(calibration_id)
            if standards is None:
                reason = f"Calibration {calibration_id} is damaged, so its checks can't be traced."
                return Verdict("doubtful", reason, "Measure it again.")
            if fault := self._known.timeline.fault(standards, first.sweep_ids[0]):
                return Verdict("doubtful", reason_for(fault), remedy_for(fault))
        return None

    def _other_doubts(self, result: Computation) -> Iterator[Verdict]:
        known = self._known
        if result.failed:
            yield Verdict("doubtful", "It has no values.")
        if source := self._withdrawn_source(result):
            reason = f"It only repeats result {source}, which is withdrawn."
            yield Verdict("doubtful", reason, "Correct what was wrong with that, or take its withdrawal back.")
        if result.check_id in known.withdrawals["check"]:
            reason = f"Check {result.check_id}, which corrected its drift, is withdrawn."
            yield Verdict("doubtful", reason, "Recompute it.")
        for number in self._inputs(result):
            if self._verdicts[number].standing != "good":
                reason = f"It uses result {number}, which is {self._verdicts[number].standing}."
                again = "Combine again" if result.is_combination else "Recompute it"
                yield Verdict("doubtful", reason, f"{again} with a good result in that one's place.")
            if result.is_combination and self._is_turned_since(number, result):
                yield Verdict("doubtful", f"The orientation of result {number} was amended since.", "Combine again.")
        if result.doubt:
            yield Verdict("doubtful", result.doubt)
        # A misfit is one method's. What else the first computation found, it found of the sweeps.
        first = known.measurement_of(result)[0]
        if first.doubt and first.doubt != MISFIT_REASON:
            yield Verdict("doubtful", first.doubt, "Measure it again.")

    def _is_turned_since(self, part: int, combination: Computation) -> bool:
        """Whether a part's orientation is now another than when they were combined."""
        amendments = self._known.amendments_of_facts(self._known.results[part])
        later = [each for each in amendments if "orientation" in each.changes and each.time > combination.time]
        return bool(later) and later[0].earlier["orientation"] != later[-1].changes["orientation"]

    def _withdrawn_source(self, result: Computation) -> int | None:
        """A withdrawal passes down through recomputations, until one corrects something.

        A second opinion that was had before the withdrawal stands on its own.
        """
        child = result
        while not child.corrects and child.source in self._known.results:
            source = self._known.results[child.source]
            withdrawal = self._withdrawn.get(source.id)
            repeats_it = result.correction_and_method == source.correction_and_method
            if withdrawal and (repeats_it or child.time > withdrawal.time):
                return source.id
            child = source
        return None

    def _remark(self, result: Computation) -> str:
        later = withdrawn_correction(result, self._known.measurement_of(result), self._withdrawn)
        if later is None:
            return ""
        return (
            f"Result {later} corrected this one, and was withdrawn, so this one stands again. If the fault was the "
            f"sample's, withdraw the whole measurement. The reason was: {self._withdrawn[later].changes['withdrawn']}"
        )

    def _inputs(self, result: Computation) -> list[int]:
        return [number for number in result.inputs if number < result.id and number in self._known.results]


def changed_standings(before: Knowledge, after: Knowledge) -> dict[str, tuple[int, ...]]:
    """The results that stand otherwise after an amendment, under their new standings."""
    old = Judge(before)
    new = Judge(after)
    changed: dict[str, list[int]] = {}
    for number in before.results:
        if new.verdict(number).standing != old.verdict(number).standing:
            changed.setdefault(new.verdict(number).standing, []).append(number)
    return {standing: tuple(numbers) for standing, numbers in changed.items()}
