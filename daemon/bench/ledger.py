"""The store's side of standing: it keeps the model up to date, and shows each record as it stands now."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

from epsmu.core.bus.codec import Message
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import (
    AmendmentRecord,
    CheckRecord,
    HistoryEntry,
    RecordedStandards,
    VerificationRecord,
)
from epsmu.core.bus.summaries import STORED_DOUBT
from epsmu.core.coded import UNCODED, CodedWarning, codes_of, with_codes
from epsmu.core.tags import Tags, has_tags, tags_among, updated
from epsmu.daemon.standing.events import Break, Trial
from epsmu.daemon.standing.knowledge import Knowledge
from epsmu.daemon.standing.lineage import Computation
from epsmu.daemon.standing.timeline import Timeline
from epsmu.daemon.standing.verdict import Judge, Verdict
from epsmu.daemon.store.database import Store

_ENTRY_FIELDS = tuple(field.name for field in fields(HistoryEntry))
_UNTAGGED: Message = {"tags": {}, "combination": ""}  # what earlier releases didn't store
_DAMAGED = Verdict("doubtful", "Part of its record is damaged.")
# A check of format 2 whose own record is lost is known only by its outcome.
_UNMEASURED = dict.fromkeys(("reflection_error", "reflection_limit", "transmission_error", "transmission_limit"), 0.0)


class Ledger:
    def __init__(self, store: Store) -> None:
        self.known = Knowledge()
        self._stored_tags: dict[int, Tags] = {}  # of the results that have any
        self.revision = 0  # how often an earlier result may have changed
        self._ground_moves: int | None = None
        for sweep_id in store.restores():
            self.known.add_event(Break("restore", sweep_id))
        last_sweep = 0
        for summary in store.whole_summaries("sweep"):
            if "ground_moves" in summary:
                self.note_grounds(summary["ground_moves"], last_sweep + 1)
                last_sweep = summary["id"]
        for summary in store.whole_summaries("calibration"):
            self.known.standards[summary["id"]] = load(RecordedStandards, summary["standards"])
        for summary in store.whole_summaries("check"):
            self.add_check(load(CheckRecord, _UNMEASURED | summary))
        for summary in store.whole_summaries("verification"):
            self.add_verification(load(VerificationRecord, summary))
        for summary in store.whole_summaries("result"):
            self.add_result(summary)
        for summary in store.whole_summaries("amendment"):
            self.add_amendment(load(AmendmentRecord, summary))

    @property
    def timeline(self) -> Timeline:
        return self.known.timeline

    def note_grounds(self, ground_moves: int, next_sweep: int) -> None:
        if self._ground_moves not in (None, ground_moves):
            self.known.add_event(Break("move", next_sweep))
        self._ground_moves = ground_moves

    def add_check(self, check: CheckRecord) -> None:
        self._add_trial("check", check, closing=check.closing, whole_band=check.whole_band, occupied=check.occupied)

    def add_verification(self, verification: VerificationRecord) -> None:
        error = max(verification.eps_error or 0, verification.mu_error or 0)
        self._add_trial("verification", verification, tolerance=verification.tolerance, error=error)

    def _add_trial(self, kind: str, record: CheckRecord | VerificationRecord, **details: float) -> None:
        standards = self.known.standards.get(record.calibration_id, RecordedStandards())
        trial = Trial(kind, record.id, record.sweep_id, record.time, standards, record.passed, **details)  # type: ignore[arg-type]
        self.known.add_event(trial)
        if not record.passed:
            self.revision += 1

    def add_result(self, summary: Message) -> None:
        facts = summary.get("facts", {"length": [summary["length"]]})
        is_combination = bool(summary.get("combination"))
        # A combination is a measurement by itself, so it gets a sweep's id that no real sweep has.
        sweep_ids = (-summary["id"],) if is_combination else tuple(summary["sweep_ids"])
        result = Computation(
            id=summary["id"],
            time=summary["time"],
            sweep_ids=sweep_ids,
            facts={name: tuple(numbers) for name, numbers in facts.items()},
            calibration_id=summary["calibration_id"],
            check_id=summary["check_id"],
            correction_and_method=(summary["correction"], summary["method"]),
            source=summary.get("started_from") or summary["recomputed_from"],
            corrects=summary.get("corrects", False),
            inputs=tuple(summary.get("inputs", ())),
            failed=bool(summary["error"]),
            doubt=summary["standing_reason"],
            is_combination=is_combination,
        )
        if summary.get("tags"):
            self._stored_tags[result.id] = summary["tags"]
        if result.sweep_ids[0] in self.known.measurements:  # it may supersede an earlier result
            self.revision += 1
        self.known.add_result(result, infer_correction=not summary.get("started_from"))

    def add_amendment(self, amendment: AmendmentRecord) -> None:
        self.known.add_amendment(amendment)
        self.revision += 1

    def present(self, kind: str, stored: Message) -> Message:
        """A record, with what has been learnt since it was stored."""
        if "warnings" in stored:
            stored = stored | _warning_fields(with_codes(stored["warnings"], stored.get("warning_codes", ())))
        if kind == "result":
            verdict = self._verdict(Judge(self.known), stored["id"])
            kept = [text for text in stored["warnings"] if verdict.unverified or not text.startswith(STORED_DOUBT)]
            amendments = [vars(each) for each in self._amendments_of(stored["id"])]
            warnings = [*_standing_warnings(verdict, stored), *kept]
            return self._as_it_stands(stored, verdict) | _warning_fields(warnings) | {"amendments": amendments}
        trial = self.known.trials.get((kind, stored["id"]))
        if trial:
            withdrawal = self.known.withdrawal_of(trial)
            return stored | {
                "withdrawn": withdrawal.changes["withdrawn"] if withdrawal else "",
                "amendments": [vars(each) for each in self.known.amendments.get((kind, trial.id), ())],
            }
        return stored

    def entries(self, summaries: list[Message]) -> Iterator[Message]:
        """The same for the rows of the history."""
        judge = Judge(self.known)
        for summary in summaries:
            verdict = self._verdict(judge, summary["id"])
            outdated = 0 if verdict.unverified else summary.get("stored_doubts", 0)
            # Only earlier releases stored doubts, and they stored no codes: it is all one which are dropped.
            stored_codes = summary.get("warning_codes") or [UNCODED] * summary["warnings"]
            codes = [*codes_of(_standing_warnings(verdict, summary)), *stored_codes[outdated:]]
            current = _UNTAGGED | summary | {"warnings": len(codes), "warning_codes": codes}
            yield self._as_it_stands({name: current[name] for name in _ENTRY_FIELDS}, verdict)

    def newest_text(self, result_ids: list[int]) -> dict[str, str]:
        """The name and the notes, as far as any of these results has had them amended."""
        amendments = [each for number in result_ids for each in self._amendments_of(number)]
        changes = (change for each in sorted(amendments, key=lambda each: each.id) for change in each.changes.items())
        return {name: text for name, text in changes if name in ("name", "notes")}

    def amended_facts(self, result_id: int) -> Message:
        """Its tags as they are now; and its orientation, if that was amended."""
        facts: Message = {"tags": self._stored_tags.get(result_id, {})}
        result = self.known.results.get(result_id)
        for amendment in self.known.amendments_of_facts(result) if result else ():
            facts["tags"] = updated(facts["tags"], tags_among(amendment.changes))
            if "orientation" in amendment.changes:
                facts["orientation"] = amendment.changes["orientation"]
        return facts

    def tagged(self, wanted: Tags, before: int | None) -> Iterator[int]:
        """The ids of the results that have these tags, newest first."""
        for number in reversed(self.known.results):
            if (before is None or number < before) and has_tags(self.amended_facts(number)["tags"], wanted):
                yield number

    def _verdict(self, judge: Judge, result_id: int) -> Verdict:
        return judge.verdict(result_id) if result_id in self.known.results else _DAMAGED

    def _as_it_stands(self, stored: Message, verdict: Verdict) -> Message:
        standing = {"standing": verdict.standing, "standing_reason": verdict.reason, "unverified": verdict.unverified}
        return stored | self.newest_text([stored["id"]]) | self.amended_facts(stored["id"]) | standing

    def _amendments_of(self, result_id: int) -> list[AmendmentRecord]:
        amendments = self.known.amendments.get(("result", result_id), ())
        result = self.known.results.get(result_id)
        if result:
            of_others = (each for each in self.known.amendments_of_facts(result) if each.result_id != result_id)
            amendments += tuple(filter(None, map(_only_facts, of_others)))
            amendments += self.known.amendments.get(("measurement", self.known.first_sweep_of(result)), ())
        return sorted(amendments, key=lambda each: each.id)


def _only_facts(amendment: AmendmentRecord) -> AmendmentRecord | None:
    """As far as it holds for the other results of a measurement."""
    changes = {key: text for key, text in amendment.changes.items() if key not in ("name", "notes", "withdrawn")}
    return replace(amendment, changes=changes) if changes else None


def _warning_fields(warnings: Sequence[str]) -> Message:
    return {"warnings": warnings, "warning_codes": codes_of(warnings)}


def _standing_warnings(verdict: Verdict, stored: Message) -> list[CodedWarning]:
    """The first release's clients know nothing of standing, but they show warnings."""
    if verdict.standing == "good":
        return [CodedWarning("result-reinstated", verdict.remark)] if verdict.remark else []
    if stored["error"] or verdict.reason == stored.get("standing_reason"):  # the computation has said so itself
        return []
    why = f"{verdict.reason} {verdict.remedy}".rstrip()
    if verdict.standing == "withdrawn":
        return [CodedWarning("result-withdrawn", f"This result is withdrawn: {why}")]
    if verdict.standing == "superseded":
        return [CodedWarning("result-superseded", f"This result is superseded: {why}")]
    if verdict.unverified:
        text = f"This result is doubtful, and its calibration unverified: {why}"
        return [CodedWarning("calibration-unverified", text)]
    return [CodedWarning("result-doubtful", f"This result is doubtful: {why}")]
