"""Reading a whole store, and saving what is intact. Verifying, backing up, restoring and migrating all do this."""

import os
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgpack

from epsmu.core.bus.codec import encode
from epsmu.core.errors import StoreError
from epsmu.core.quantities import format_ranges
from epsmu.daemon.store.tables import (
    FILE_NAME,
    FORMAT_VERSION,
    KINDS,
    LOSS_ACCEPTED,
    LOST,
    Tables,
    is_damage,
    listing_of,
    open_tables,
    request_row,
    seal,
)

RESERVE_BYTES = 16 << 20  # kept free for the results of sweeps that are already stored
_GROWTH_IN_MIGRATION = 1.1  # a later format holds a little more of each record
_ID_LENGTH = 32
_LONGEST_GAP = 10_000  # of unreadable rows, before a table is given up


@dataclass
class Findings:
    """What reading a whole store showed. Records are listed by their kinds and numbers."""

    store: str = ""  # its id
    records: int = 0
    damaged: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    lost: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # when this copy was made
    accepted_losses: int = 0  # records that were lost before a restore
    other_damage: set[str] = field(default_factory=set)  # in words

    @property
    def is_whole(self) -> bool:
        return not (self.damaged or self.lost or self.other_damage)

    def __str__(self) -> str:
        damaged = _in_words(self.damaged) + sorted(self.other_damage)
        sentences = []
        if damaged:
            sentences.append(f"Damaged: {'; '.join(damaged)}.")
        if self.lost:
            sentences.append(f"Lost: {'; '.join(_in_words(self.lost))}.")
        return " ".join(sentences)


def _in_words(records: dict[str, list[int]]) -> list[str]:
    return [f"{kind} {format_ranges(numbers)}" for kind, numbers in records.items()]


def read_through(
    source: Path, copy: Path | None = None, *, keep_id: bool = False, accept_losses: bool = False
) -> Findings:
    """Check every record, as the store was at one moment.

    Args:
        copy: where to save all that is intact. It is in today's format, and on the disk when this returns.
        keep_id: whether the copy is the same store. A backup isn't, since its numbers will part from the original's.
        accept_losses: whether the copy marks lost records as known, so that they no longer count as damage.
    """
    at_rest = not Path(f"{source}-wal").exists() and not os.access(source.parent, os.W_OK)
    with closing(open_tables(source, at_rest)) as tables, closing(Tables.create(copy or Path(":memory:"))) as new:
        found = Findings()
        tables.db.execute("BEGIN")
        _copy_records(tables, new if copy else None, found, accept_losses)
        _copy_settings(tables, new, found, keep_id)
        _copy_requests(tables, new, found)
        if not found.damaged and tables.row("PRAGMA integrity_check(1)") != ("ok",):
            found.other_damage.add("the file's structure, which a copy mends")
        new.db.execute("COMMIT")
    if copy:
        sync(copy)
    return found


def _copy_records(tables: Tables, new: Tables | None, found: Findings, accept_losses: bool) -> None:
    for kind in KINDS:
        for number in range(1, tables.latest(kind) + 1):
            body = tables.body(kind, number)
            listing = tables.listing(kind, number)
            mark = None if body else tables.blob(kind, number)
            found.records += 1
            if mark == LOSS_ACCEPTED:
                found.accepted_losses += 1
            elif mark == LOST:
                found.lost[kind].append(number)
            elif not body:
                found.damaged[kind].append(number)
            elif not listing:
                found.other_damage.add("the list of records, which a copy mends")
            if new:
                new_mark = LOSS_ACCEPTED if accept_losses or mark == LOSS_ACCEPTED else LOST
                new.put(kind, number, body or new_mark, listing or listing_of(kind, body))


def _copy_settings(tables: Tables, new: Tables, found: Findings, keep_id: bool) -> None:
    for name, blob in _rows(tables, "settings", "name, body", found):
        value = tables.unseal(name, blob)
        if value is None:
            found.other_damage.add("the settings")
            continue
        if name == "store":
            found.store = value["id"]
        if name != "store" or keep_id:
            new.db.execute("REPLACE INTO settings VALUES (?, ?)", (name, seal(name, value)))


def _copy_requests(tables: Tables, new: Tables, found: Findings) -> None:
    for request, key, job_blob, answer_blob in _rows(tables, "requests", "id, key, job, answer", found):
        job = tables.unseal(request, job_blob)
        answer = tables.unseal(request, answer_blob)
        if job or answer:
            new.db.execute("REPLACE INTO requests VALUES (?, ?, ?, ?)", request_row(request, key, job, answer))
        else:
            found.other_damage.add("the requests")


def migrate(directory: Path, old_format: int) -> Findings:
    """One rename puts the new store in place, so a kill at any moment leaves the old one or the new."""
    store = directory / FILE_NAME
    new = directory / ".migrating"
    kept = directory / f"format-{old_format}"
    new.unlink(missing_ok=True)
    needed = _GROWTH_IN_MIGRATION * sum(path.stat().st_size for path in directory.glob(f"{FILE_NAME}*")) + RESERVE_BYTES
    free = shutil.disk_usage(directory).free
    if free < needed:
        raise StoreError(
            f"The store in {directory} must be migrated to format {FORMAT_VERSION}, and the old one is kept. "
            f"That needs {needed / 1e6:.0f} MB free, and there are {free / 1e6:.0f} MB. Nothing was changed."
        )
    with closing(sqlite3.connect(store)) as db:
        db.execute("PRAGMA journal_mode = DELETE")  # takes in the -wal file, which must not outlive its store
    try:
        found = read_through(store, new, keep_id=True)
        kept.mkdir(exist_ok=True)
        (kept / FILE_NAME).unlink(missing_ok=True)
        try:
            os.link(store, kept / FILE_NAME)
        except OSError:  # a file system without links
            shutil.copyfile(store, kept / FILE_NAME)
        sync(kept / FILE_NAME, kept, directory)
        new.replace(store)
    finally:
        new.unlink(missing_ok=True)
    sync(directory)
    if old_format == 1:
        _rename_kept_copy(kept / FILE_NAME, found.store)
    return found


def id_of_kept_copy(store: str) -> str:
    return restored_id("", store)


def restored_id(date: str, digits: str) -> str:
    """As long as any other id: the prefix takes the place of the first digits."""
    prefix = f"restored-{date}"
    return prefix + digits[len(prefix) - _ID_LENGTH :]


def _rename_kept_copy(path: Path, store: str) -> None:
    """The first release's logger goes by the id alone. Under the same one it would skip this copy's new results."""
    body = msgpack.packb(encode({"id": id_of_kept_copy(store)}))
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE settings SET body = ? WHERE name = 'store'", (body,))


def sync(*paths: Path) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _rows(tables: Tables, table: str, columns: str, found: Findings) -> Iterator[list[Any]]:
    """Stepping over what can't be read."""
    last_rowid = 0
    gap = 0
    while gap < _LONGEST_GAP:
        try:
            query = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1"
            row = tables.db.execute(query, (last_rowid,)).fetchone()
            if not row:
                return
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            found.other_damage.add(f"the {table}")
            last_rowid += 1
            gap += 1
        else:
            last_rowid = max(row[0], last_rowid + 1)  # a damaged one mustn't send the search back
            gap = 0
            yield row[1:]
