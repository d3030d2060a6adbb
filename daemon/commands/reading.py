"""The state and the records. These are answered at once, even during a sweep."""

import time
from dataclasses import fields
from typing import Annotated, Literal

from pydantic import Field

from epsmu.core.bus.codec import Message
from epsmu.core.bus.records import MAX_HISTORY_PAGE, PROTOCOL_VERSION, HistoryEntry, State
from epsmu.core.tags import parse_tags
from epsmu.core.version import software
from epsmu.daemon.bus.registry import Daemon, Number, Request, Seconds, Text, Token, command
from epsmu.daemon.store.database import Search

Kind = Literal["sweep", "correction", "calibration", "check", "result", "verification", "amendment"]
_SOFTWARE = software()


@command("viewer")
def hello(daemon: Daemon, request: Request) -> Message:
    return {
        "version": PROTOCOL_VERSION,
        "software": _SOFTWARE,
        "run": daemon.bench.run,
        "store": daemon.bench.store.id,
        "clock": time.monotonic(),
        "publish_port": daemon.publish_port,
    }


@command("viewer")
def status(daemon: Daemon, request: Request) -> State:
    return daemon.bench.state()


@command("viewer")
def get(daemon: Daemon, request: Request, kind: Kind, id: Number) -> Message:
    return daemon.bench.record(kind, id)


@command("viewer")
def latest(daemon: Daemon, request: Request, kind: Kind, ago: Seconds | None = None) -> int:
    return daemon.bench.store.latest(kind, ago)


@command("viewer")
def history(
    daemon: Daemon,
    request: Request,
    text: Text = "",
    since: Seconds | None = None,
    until: Seconds | None = None,
    before: Number | None = None,
    limit: Annotated[int, Field(ge=1, le=MAX_HISTORY_PAGE)] = 50,
    tags: dict[str, str] | None = None,
) -> list[Message]:
    store = daemon.bench.store
    search = Search(text, since, until, before, limit)
    if tags:
        found = store.summaries_among("result", daemon.bench.ledger.tagged(parse_tags(tags), before), search)
    else:
        found = store.summaries("result", search)
    return list(daemon.bench.ledger.entries([_lost(each) if "damaged" in each else each for each in found]))


def _lost(summary: Message) -> Message:
    """A row for a damaged result. Each other field is zero, empty or None."""
    blank = {field.name: field.type() if isinstance(field.type, type) else None for field in fields(HistoryEntry)}
    return blank | {"id": summary["id"], "name": "(damaged)", "error": summary["damaged"]}


@command("viewer")
def was_measured(daemon: Daemon, request: Request, idempotency_key: Token) -> bool:
    return daemon.bench.store.request_with_key(idempotency_key) is not None
