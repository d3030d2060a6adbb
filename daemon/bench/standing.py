"""How each stored result stands now. Records never change: this all follows from later ones."""

from collections import defaultdict
from dataclasses import dataclass

from epsmu.core.bus.codec import Message
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import AmendmentRecord
from epsmu.daemon.bench.trials import Trials
from epsmu.daemon.store.database import Search, Store

_PAGE = 1000
_UNVERIFIED = "The calibration was unverified when it was measured."


@dataclass(frozen=True, slots=True)
class _Lineage:
    id: int
    sweep_id: int
    calibration_id: int
    check_id: int
    premises: str
    way: tuple[str, str]  # the correction, and the method
    source: int | None
    failed: bool
    doubt: str  # as it was stored
    unverified: bool


class Standings:
    def __init__(self, store: Store, trials: Trials) -> None:
        self._trials = trials
        self._results: dict[int, _Lineage] = {}
        self._families: dict[int, list[_Lineage]] = {}  # by each sweep: all the results from it, oldest first
        self._amendments: dict[int, list[AmendmentRecord]] = defaultdict(list)
        self._changes = 0
        for before in range(_PAGE, store.latest("result") + _PAGE, _PAGE):
            for summary in reversed(store.summaries("result", Search(before=before + 1, limit=_PAGE))):
                if "damaged" not in summary and summary["id"] not in self._results:
                    self.add_result(summary)
        for summary in reversed(store.summaries("amendment", Search())):
            if "damaged" not in summary:
                self.add_amendment(load(AmendmentRecord, summary))

    @property
    def revision(self) -> int:
        return self._changes + self._trials.failures

    def add_result(self, summary: Message) -> None:
        s = summary
        result = self._results[s["id"]] = _Lineage(
            *(s["id"], s["sweep_ids"][0], s["calibration_id"], s["check_id"], s["premises"]),
            *((s["correction"], s["method"]), s["recomputed_from"], bool(s["error"])),
            *(s["standing_reason"], s["unverified"]),
        )
        family = self._families.get(result.sweep_id, [])
        self._changes += bool(family)
        family.append(result)
        self._families.update(dict.fromkeys(s["sweep_ids"], family))

    def add_amendment(self, amendment: AmendmentRecord) -> None:
        self._amendments[amendment.result_id].append(amendment)
        self._changes += 1

    def amended(self, number: int) -> dict[str, str]:
        """The name, the notes and why it is withdrawn, as far as they have been amended."""
        return {name: text for each in self._amendments.get(number, ()) for name, text in each.changes.items()}

    def present(self, stored: Message) -> Message:
        """A result, or its summary, as it stands now."""
        if not (result := self._results.get(stored["id"])):
            return stored | {"standing": "doubtful", "standing_reason": "Part of its record is damaged."}
        amended = self.amended(result.id)
        withdrawn, failed_trial = amended.pop("withdrawn", ""), self._failed_trial(result)
        reasons = {
            "withdrawn": withdrawn,
            "superseded": self._superseded(result),
            "doubtful": failed_trial or self._doubt(result),
        }
        standing, reason = next((each for each in reasons.items() if each[1]), ("good", ""))
        unverified = bool(failed_trial) or result.unverified or self._families[result.sweep_id][0].unverified
        present = stored | amended | {"standing": standing, "standing_reason": reason, "unverified": unverified}
        amendments = [vars(each) for each in self._amendments.get(result.id, ())]
        return present | {"amendments": amendments} if "eps" in stored else present

    def _failed_trial(self, result: _Lineage) -> str:
        """Doubt belongs to the sweeps, so no other calibration clears it."""
        first = self._families[result.sweep_id][0]
        return self._trials.against(first.calibration_id, first.sweep_id) or self._trials.against(
            result.calibration_id, result.sweep_id
        )

    def _doubt(self, result: _Lineage) -> str:
        first, source = self._families[result.sweep_id][0], self._results.get(result.source or 0)
        if result.failed:
            return "It has no values."
        if source and self._is_withdrawn(source) and not _corrects(result, source) and result.way == source.way:
            return f"It only repeats result {source.id}, which is withdrawn."
        return result.doubt or first.doubt or _UNVERIFIED * (result.unverified or first.unverified)

    def _superseded(self, result: _Lineage) -> str:
        family = self._families[result.sweep_id]
        for later in reversed(family[1:]):
            source = self._results.get(later.source or 0, family[0])
            if (
                later.way[0] == source.way[0]
                and _corrects(later, source)
                and not (later.failed or self._is_withdrawn(later))
            ):
                stale = _corrects(later, result) if result.id < later.id else result.premises != later.premises
                return f"Result {later.id} corrects it." * stale
        return ""

    def _is_withdrawn(self, result: _Lineage) -> bool:
        return bool(self.amended(result.id).get("withdrawn"))


def _corrects(later: _Lineage, earlier: _Lineage) -> bool:
    """Another method is a second opinion; other facts, another calibration or another check are a correction."""
    same = (later.premises, later.calibration_id) == (earlier.premises, earlier.calibration_id)
    return not same or later.check_id not in (0, earlier.check_id) or (earlier.failed and not later.failed)
