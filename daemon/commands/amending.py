"""Putting a stored result right. The result stays as it was: the amendment is a record of its own."""

import time

from epsmu.core.bus.records import AmendmentRecord
from epsmu.core.bus.summaries import result_label
from epsmu.core.errors import InputError
from epsmu.daemon.bench.jobs import Answer
from epsmu.daemon.bus.registry import Daemon, Name, Notes, Number, Request, command


@command("operator")
async def amend(
    daemon: Daemon,
    request: Request,
    id: Number,
    name: Name | None = None,
    notes: Notes | None = None,
    withdraw: Notes | None = None,
) -> None:
    bench, store = daemon.bench, daemon.bench.store
    wanted = {
        key: text for key, text in (("name", name), ("notes", notes), ("withdrawn", withdraw)) if text is not None
    }
    if not wanted:
        raise InputError("Give a name, notes, or a reason to withdraw the result.")
    if withdraw and not withdraw.strip():
        raise InputError("Say why the result is withdrawn.")
    result = bench.record("result", id)
    now = {"name": result["name"], "notes": result["notes"], "withdrawn": ""} | bench.standings.amended(id)
    changes = {key: text for key, text in wanted.items() if text != now[key]}
    amendment = AmendmentRecord(
        id=store.latest("amendment") + 1,
        time=time.time(),
        result_id=id,
        who=request.client or "someone",
        changes=changes,
        earlier={key: now[key] for key in changes},
    )
    with store.transaction():
        if changes:
            store.add("amendment", amendment, summary=amendment)
            store.relabel(
                "result", id, result_label(changes.get("name", now["name"]), changes.get("notes", now["notes"]))
            )
        store.add_request(request.id, None, None, Answer("result", id))
    if changes:
        bench.standings.add_amendment(amendment)
        bench.publish("amendment", amendment)
