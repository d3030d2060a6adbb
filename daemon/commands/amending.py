"""Putting a record right. It stays as it was: the amendment is a record of its own."""

import time
from dataclasses import replace

from epsmu.core.bus.records import AmendmentRecord
from epsmu.core.bus.summaries import result_label
from epsmu.core.errors import InputError
from epsmu.core.orientation import parse_orientation
from epsmu.core.tags import TAG_PREFIX, parse_tags, tags_among, updated, value_of
from epsmu.daemon.bench.recording import Answer
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.bus.registry import Daemon, Name, Notes, Number, Request, Text, command
from epsmu.daemon.standing.verdict import changed_standings


@command("operator")
async def amend(
    daemon: Daemon,
    request: Request,
    id: Number,
    name: Name | None = None,
    notes: Notes | None = None,
    withdraw: Notes | None = None,
    measurement: bool = False,
    tags: dict[str, str] | None = None,
    orientation: Text | None = None,
) -> None:
    bench = daemon.bench
    known = daemon.bench.ledger.known
    changed_tags = parse_tags(tags)
    corrects = bool(changed_tags) or any(text is not None for text in (name, notes, orientation))
    if measurement and (withdraw is None or corrects):
        raise InputError("A whole measurement can only be withdrawn. Give the reason, and nothing else.")
    if withdraw is None and not corrects:
        raise InputError("Give a name, notes, tags, an orientation, or a reason to withdraw the result.")
    result = bench.record("result", id)
    parse_tags(updated(result["tags"], changed_tags))  # there may now be too many
    if orientation is not None and known.results[id].is_combination:
        raise InputError(f"Result {id} is a combination. Amend the orientations of its parts, and combine them again.")
    sweep_id = known.first_sweep_of(known.results[id])
    amendment = _draft(bench, request, "measurement" if measurement else "result", result_id=id, sweep_id=sweep_id)
    if withdraw == "" and not measurement and sweep_id in known.withdrawals["measurement"]:
        raise InputError(f"The whole measurement of result {id} is withdrawn. Take that back instead (--measurement).")
    wanted = {"name": name, "notes": notes, "withdrawn": withdraw}
    wanted["orientation"] = None if orientation is None else parse_orientation(orientation)
    texts = {key: result[key] for key in ("name", "notes", "orientation")}
    for key, value in changed_tags.items():
        wanted[TAG_PREFIX + key] = value
        texts[TAG_PREFIX + key] = value_of(result["tags"], key)
    _amend(bench, request, amendment, wanted, texts, Answer("result", id))


@command("operator")
async def withdraw_check(daemon: Daemon, request: Request, id: Number, reason: Notes) -> None:
    _withdraw_trial(daemon.bench, request, "check", id, reason)


@command("operator")
async def withdraw_verification(daemon: Daemon, request: Request, id: Number, reason: Notes) -> None:
    _withdraw_trial(daemon.bench, request, "verification", id, reason)


def _withdraw_trial(bench: Bench, request: Request, kind: str, number: int, reason: str) -> None:
    sweep_id = bench.record(kind, number)["sweep_id"]
    amendment = _draft(bench, request, kind, trial_id=number, sweep_id=sweep_id)
    _amend(bench, request, amendment, {"withdrawn": reason}, {}, Answer(kind, number))


def _draft(
    bench: Bench, request: Request, subject: str, sweep_id: int, result_id: int = 0, trial_id: int = 0
) -> AmendmentRecord:
    return AmendmentRecord(
        id=bench.store.latest("amendment") + 1,
        time=time.time(),
        who=request.client or "someone",
        subject=subject,
        result_id=result_id,
        trial_id=trial_id,
        sweep_id=sweep_id,
        changes={},
        earlier={},
    )


def _amend(
    bench: Bench,
    request: Request,
    amendment: AmendmentRecord,
    wanted: dict[str, str | None],
    texts: dict[str, str],
    answer: Answer,
) -> None:
    """`texts` holds what may be amended, as it is now. What is so already isn't recorded again."""
    store = bench.store
    known = bench.ledger.known
    if (wanted["withdrawn"] or "").isspace():
        raise InputError(f"Say why the {amendment.subject} is withdrawn.")
    subject, number = known.subject_of(amendment)
    withdrawal = known.withdrawals[subject].get(number)
    now = texts | {"withdrawn": withdrawal.changes["withdrawn"] if withdrawal else ""}
    changes = {key: text for key, text in wanted.items() if text is not None and text != now[key]}
    amendment = replace(amendment, changes=changes, earlier={key: now[key] for key in changes})
    if changes.keys() & {"withdrawn", "orientation"}:
        amendment = replace(amendment, affected=changed_standings(known, known.after(amendment)))
    with store.transaction():
        if changes:
            store.add("amendment", amendment, summary=amendment)
        if changes.keys() & texts.keys():
            _relabel(bench, amendment)
        store.add_request(request.id, answer=answer)
    if changes:
        bench.ledger.add_amendment(amendment)
        bench.publish("amendment", amendment)


def _relabel(bench: Bench, amendment: AmendmentRecord) -> None:
    """For searches. The tags are those of every result of the measurement."""
    known = bench.ledger.known
    numbers = [each.id for each in known.measurement_of(known.results[amendment.result_id])]
    for entry in bench.ledger.entries([bench.store.summary("result", number) for number in numbers]):
        texts = entry | amendment.changes if entry["id"] == amendment.result_id else entry
        tags = updated(entry["tags"], tags_among(amendment.changes))
        bench.store.relabel("result", entry["id"], result_label(texts["name"], texts["notes"], tags))
