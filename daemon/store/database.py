"""Everything that must outlive the daemon."""

import shutil
import sqlite3
import time
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from epsmu.core.bus.codec import Message
from epsmu.core.errors import NotFoundError, StoreError
from epsmu.daemon.store.copying import RESERVE_BYTES
from epsmu.daemon.store.folder import IDENTITY_NAME, Presence, identify, lock_store, note_extent, open_store, remember
from epsmu.daemon.store.tables import KINDS, REMEDY, Listing, as_store_error, key_of, listing_of, request_row, seal

_PAGE = 1000  # summaries that are read at a time
_NO_LIMIT = -1  # to SQLite
_UNREADABLE = "The store can't be read"


class Search(NamedTuple):
    text: str = ""
    since: float | None = None
    until: float | None = None
    before: int | None = None
    limit: int | None = None

    @property
    def leaves_gaps(self) -> bool:
        """Whether it may pass over some records. If not, a gap in what it finds is damage."""
        return bool(self.text or self.since or self.until)

    def finds(self, listing: Listing) -> bool:
        in_time = (self.since or 0) <= listing.time and (self.until is None or listing.time < self.until)
        return in_time and self.text.casefold() in listing.label.casefold()


class Store:
    """Records of each kind are numbered from 1 with no gaps. Writes are durable when `transaction` ends."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        with as_store_error(f"Can't open the store in {directory}"), ExitStack() as stack:
            directory.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(lock_store(directory))
            except BlockingIOError:
                raise StoreError(f"Another daemon is using the store in {directory}. Give this one its own.") from None
            self._tables = open_store(directory)
            stack.callback(self._tables.close)
            self._db = self._tables.db
            # Each commit is carried into the main file at once, so that a copy of that file alone lacks nothing.
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 1"
            )
            self._at_start = {kind: self._tables.latest(kind) for kind in KINDS}
            self._identify()
            self._added: dict[str, list[float]] = {kind: [] for kind in KINDS}  # when, by a clock that can't step
            self._started = time.monotonic()
            self.problem = Presence(directory).problem
            self.problem()  # notes the file's size
            self.close = stack.pop_all().close

    def _identify(self) -> None:
        stored = (self.setting("store") or {}).get("id")
        self.id, restored = identify(self._directory, stored, sum(self._at_start.values()))
        if restored:
            (self._directory / IDENTITY_NAME).unlink(missing_ok=True)  # so that a kill leaves no two ids at odds
            self._db.execute("BEGIN IMMEDIATE")
            self.set_setting("restores", {"next_sweeps": [*self.restores(), self._at_start["sweep"] + 1]})
            self.set_setting("store", {"id": self.id})
            self._db.execute("COMMIT")
        remember(self._directory, self.id)

    def restores(self) -> list[int]:
        """The first sweep after each time that this store was restored."""
        return list((self.setting("restores") or {}).get("next_sweeps", ()))

    def require_room(self, needed: int = 0) -> None:
        """Refuse a job while there is still room for the results of those before it. All is written twice."""
        self._require_present()
        wanted = 2 * needed + RESERVE_BYTES
        free = shutil.disk_usage(self._directory).free
        if free < wanted:
            raise StoreError(
                f"The server's disk is full, so nothing was measured: this needs {wanted / 1e6:.0f} MB, and "
                f"{free / 1e6:.0f} MB are free. Free some space."
            )

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._require_present()
        counts = {kind: len(added) for kind, added in self._added.items()}
        with as_store_error("The store can't be written (is the disk full?), so nothing was recorded"):
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            except BaseException:
                for kind, count in counts.items():
                    del self._added[kind][count:]
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")
                raise
        self.problem()  # notes the file's new size
        if any(len(self._added[kind]) > count for kind, count in counts.items()):
            note_extent(self._directory, self.id, sum(map(self.latest, KINDS)))

    def checkpoint(self) -> None:
        """Carry into the main file the commits that a reader, such as a backup, held up in the log."""
        if not self.problem():
            with suppress(sqlite3.Error):  # they are safe in the log, and this is tried again
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def setting(self, name: str) -> Message | None:
        return self._unseal(name, self._one("SELECT body FROM settings WHERE name = ?", name), f"The setting {name}")

    def set_setting(self, name: str, value: object) -> None:
        self._db.execute("REPLACE INTO settings VALUES (?, ?)", (name, seal(name, value)))

    def add(self, kind: str, record: Any, label: str = "", summary: Any = None) -> None:
        self._tables.put(kind, record.id, record, Listing(time.time(), label, summary or {"id": record.id}))
        self._added[kind].append(time.monotonic())

    def relabel(self, kind: str, number: int, label: str) -> None:
        self._db.execute("UPDATE listings SET label = ? WHERE key = ?", (label.casefold(), key_of(kind, number)))

    def get(self, kind: str, number: int) -> Message:
        if not 1 <= number <= self.latest(kind):
            raise NotFoundError(f"There is no {kind} {number}. The store has {self.latest(kind)}.")
        with as_store_error(_UNREADABLE):
            if body := self._tables.body(kind, number):
                return body
        raise StoreError(_damaged(kind, number))

    def latest(self, kind: str, ago: float | None = None) -> int:
        """The number of the newest record, now or that many seconds ago; 0 if there is none."""
        added = self._added[kind]
        now = time.time()
        if ago is None:
            return self._at_start[kind] + len(added)
        moment = time.monotonic() - ago
        if moment >= self._started:
            return self._at_start[kind] + bisect_right(added, moment)
        # Only the wall clock reaches before this start. A record from its future is from before it stepped back.
        listings = ((number, self._listing(kind, number)) for number in range(self._at_start[kind], 0, -1))
        return next((number for number, each in listings if not now - ago < each.time <= now), 0)

    def summaries(self, kind: str, search: Search) -> list[Message]:
        """Newest first. One that is lost has only its `id`, and `damaged`, which says so."""
        end = self.latest(kind) + 1
        if search.before is not None:
            end = min(end, search.before)
        newest_first = range(end - 1, 0, -1)
        query = """
            SELECT key, summary FROM listings WHERE key > :start AND key < :end AND instr(label, :text)
                AND (:since IS NULL OR time >= :since) AND (:until IS NULL OR time < :until)
                ORDER BY key DESC LIMIT :limit
        """
        values = {
            "start": key_of(kind, 0),
            "end": key_of(kind, end),
            "text": search.text.casefold(),
            "since": search.since,
            "until": search.until,
            "limit": search.limit or _NO_LIMIT,
        }
        with suppress(sqlite3.DatabaseError):
            found = [self._tables.unseal(*row) for row in self._db.execute(query, values).fetchall()]
            whole = [summary for summary in found if summary]
            gapless = [summary["id"] for summary in whole] == list(newest_first[: search.limit])
            if len(whole) == len(found) and (gapless or search.leaves_gaps):
                return whole
        return self.summaries_among(kind, newest_first, search)  # one by one, round the damage

    def summaries_among(self, kind: str, numbers: Iterable[int], search: Search) -> list[Message]:
        listings = (self._listing(kind, number) for number in numbers)
        return [listing.summary for listing in islice(filter(search.finds, listings), search.limit)]

    def summary(self, kind: str, number: int) -> Message:
        return self._listing(kind, number).summary

    def whole_summaries(self, kind: str) -> Iterator[Message]:
        """All that aren't lost, oldest first, and a page at a time."""
        for first in range(1, self.latest(kind) + 1, _PAGE):
            size = min(_PAGE, self.latest(kind) + 1 - first)
            page = self.summaries(kind, Search(before=first + size, limit=size))
            yield from (summary for summary in reversed(page) if "damaged" not in summary)

    def add_request(self, request: str, key: str | None = None, job: object = None, answer: object = None) -> None:
        """A command that took effect: with its answer, or with the job that will give one."""
        self._db.execute("INSERT INTO requests VALUES (?, ?, ?, ?)", request_row(request, key, job, answer))

    def set_answer(self, request: str, answer: object) -> None:
        self._db.execute("UPDATE requests SET job = NULL, answer = ? WHERE id = ?", (seal(request, answer), request))

    def has_request(self, request: str) -> bool:
        return bool(self._one("SELECT 1 FROM requests WHERE id = ?", request))

    def request_with_key(self, key: str) -> str | None:
        request: str | None = self._one("SELECT id FROM requests WHERE key = ?", key)
        return request

    def answer(self, request: str) -> Message | None:
        return self._unseal(request, self._one("SELECT answer FROM requests WHERE id = ?", request), "That request")

    def unanswered_jobs(self) -> list[Message]:
        """Without those that are damaged. Their sweeps can be recomputed."""
        with suppress(sqlite3.DatabaseError):
            rows = self._db.execute(
                "SELECT id, job FROM requests INDEXED BY unanswered WHERE answer IS NULL ORDER BY rowid"
            )
            jobs = [self._tables.unseal(*row) for row in rows]
            return [job for job in jobs if job]
        return []

    def _listing(self, kind: str, number: int) -> Listing:
        with as_store_error(_UNREADABLE):
            listing = self._tables.listing(kind, number) or listing_of(kind, self._tables.body(kind, number))
        return listing or Listing(0.0, "", {"id": number, "damaged": _damaged(kind, number)})

    def _require_present(self) -> None:
        if problem := self.problem():
            raise StoreError(problem)

    def _unseal(self, place: str, blob: object, what: str) -> Message | None:
        value = self._tables.unseal(place, blob)
        if value is None and blob is not None:
            raise StoreError(f"{what} is damaged. {REMEDY}")
        return value

    def _one(self, query: str, *values: object) -> Any:
        with as_store_error(_UNREADABLE):
            row = self._db.execute(query, values).fetchone()
        return row and row[0]


def _damaged(kind: str, number: int) -> str:
    again = f" `epsmu recompute {number}` makes it again from its sweeps." if kind == "result" else ""
    return f"The stored {kind} {number} is damaged.{again} {REMEDY}"
