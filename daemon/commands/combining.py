"""A result that is made of other results. The worker computes it, and its standing follows theirs."""

from typing import Annotated, Literal

from pydantic import Field

from epsmu.core.bus.jobs import Job
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import MAX_NAME_LENGTH, MAX_PARTS, Contents, HistoryEntry, RecordedStandards
from epsmu.core.errors import InputError
from epsmu.core.tags import common_tags, parse_tags, updated
from epsmu.daemon.bus.registry import Daemon, Name, Notes, Number, Request, command


@command("operator")
async def combine(
    daemon: Daemon,
    request: Request,
    ids: Annotated[list[Number], Field(min_length=1, max_length=MAX_PARTS)],
    kind: Literal["repeats", "lengths", "orientations"],
    name: Name | None = None,
    notes: Notes = "",
    tags: dict[str, str] | None = None,
) -> None:
    bench = daemon.bench
    for number in ids:
        bench.store.get("result", number)  # says why, if it isn't there
        if ids.count(number) > 1:
            raise InputError(f"Result {number} is named twice.")
    bench.require_room(1)
    summaries = [bench.store.summary("result", number) for number in ids]
    parts = [load(HistoryEntry, entry) for entry in bench.ledger.entries(summaries)]
    name = name or " + ".join(dict.fromkeys(part.name for part in parts))[:MAX_NAME_LENGTH]
    # Repeats and lengths share one orientation, though a part may leave it blank.
    orientation = "" if kind == "orientations" else max(part.orientation for part in parts)
    job = Job(
        id=request.id,
        kind="result",
        standards=RecordedStandards(),
        calibration_id=summaries[0]["calibration_id"],
        sweep_ids=tuple(dict.fromkeys(number for each in summaries for number in each["sweep_ids"])),
        sample=Contents("sample", name=name, length=parts[0].length, orientation=orientation),
        notes=notes,
        tags=parse_tags(updated(common_tags([part.tags for part in parts]), parse_tags(tags))),
        emulated=any(part.emulated for part in parts),
        combination=kind,
        parts=tuple(ids),
    )
    bench.commit(request.id, bench.setup, job)
