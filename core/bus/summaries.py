"""What the store keeps beside each result, so that history and standing need none of its arrays."""

import hashlib
from typing import Any

from epsmu.core.bus.records import HistoryEntry, ResultRecord
from epsmu.core.options import LINE_OPTIONS, SHAPE_OPTIONS

# Options that state a fact about the sample or the bench. The others only choose among ways to work it out.
_FACTS = (
    "position",
    "distance",
    "branch",
    "front",
    "back",
    *LINE_OPTIONS,
    *(name for name in SHAPE_OPTIONS if name != "u_gap"),
)


def result_summary(result: ResultRecord) -> dict[str, Any]:
    """A `HistoryEntry`, and its lineage. Results of one sweep with other `premises` can't both be right."""
    facts = {name: value for name, value in result.options.given().items() if name in _FACTS}
    premises = hashlib.sha256(repr((result.length, sorted(facts.items()))).encode()).hexdigest()[:12]
    lineage = {"sweep_ids": result.sweep_ids, "calibration_id": result.calibration_id, "check_id": result.check_id}
    return vars(HistoryEntry.of(result)) | lineage | {"premises": premises}


def result_label(name: str, notes: str) -> str:
    """What a search looks through."""
    return f"{name}\n{notes}"
