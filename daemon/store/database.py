"""Everything that must outlive the daemon, in one SQLite file."""

import fcntl
import shutil
import sqlite3
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import msgpack

from epsmu.core.bus.codec import Message, decode, encode
from epsmu.core.errors import NotFoundError, StoreError

FORMAT_VERSION = 1
FILE_NAME = "epsmu.sqlite"
LOCK_NAME = "lock"
_APPLICATION_ID = 0x45505355
_RESERVE_BYTES = 16 << 20

# Bodies are messages of the bus: a msgpack array of their frames.
_SCHEMA = f"""
BEGIN;
CREATE TABLE settings (name TEXT PRIMARY KEY, body BLOB NOT NULL);
CREATE TABLE records (
    kind TEXT NOT NULL, id INTEGER NOT NULL, time REAL NOT NULL, label TEXT NOT NULL,
    summary BLOB, body BLOB NOT NULL, UNIQUE (kind, id)
);
CREATE INDEX records_to_search ON records (kind, id, time, label);
CREATE TABLE requests (id TEXT PRIMARY KEY, key TEXT UNIQUE, job BLOB, answer BLOB);
CREATE INDEX unanswered ON requests (id) WHERE answer IS NULL;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Search(NamedTuple):
    text: str = ""
    since: float | None = None
    until: float | None = None
    before: int | None = None
    limit: int = -1


class Store:
    """Records of each kind are numbered from 1 with no gaps. Writes are durable when `transaction` ends."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        with as_store_error(f"Can't open the store in {directory}"):
            directory.mkdir(parents=True, exist_ok=True)
            try:
                self._lock = lock_store(directory)
            except BlockingIOError:
                raise StoreError(f"Another daemon is using the store in {directory}. Give this one its own.") from None
            self._db = sqlite3.connect(directory / FILE_NAME, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self.close()
                raise

    def _prepare(self) -> None:
        new = not self._one("SELECT count(*) FROM sqlite_master")
        if not new:
            _require_known_format(self._db, self._directory)
        self._db.execute("PRAGMA page_size = 16384")  # records are large; it affects only a new file
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")
        if new:
            self._db.executescript(_SCHEMA)
        if not self.setting("store"):
            # Only a backup has tables and no id. Loggers know it by this prefix, and go on in a folder of that name.
            prefix = "" if new else time.strftime("restored-%Y%m%d-")
            self.set_setting("store", {"id": prefix + uuid.uuid4().hex[len(prefix) :]})
        self.id: str = (self.setting("store") or {})["id"]

    def close(self) -> None:
        self._db.close()
        self._lock.close()

    def require_room(self) -> None:
        """Refuse a new sweep while there is still room for the results of those already taken."""
        if shutil.disk_usage(self._directory).free < _RESERVE_BYTES:
            raise StoreError("The server's disk is full, so nothing was measured. Free some space.")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with as_store_error("The store can't be written (is the disk full?), so nothing was recorded"):
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def setting(self, name: str) -> Message | None:
        return _unpack(self._one("SELECT body FROM settings WHERE name = ?", name))

    def set_setting(self, name: str, value: object) -> None:
        self._db.execute("REPLACE INTO settings VALUES (?, ?)", (name, _pack(value)))

    def add(self, kind: str, record: Any, label: str = "", summary: object = None) -> None:
        row = (kind, record.id, time.time(), label.casefold(), summary and _pack(summary), _pack(record))
        self._db.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?)", row)

    def get(self, kind: str, number: int) -> Message:
        if message := _unpack(self._one("SELECT body FROM records WHERE kind = ? AND id = ?", kind, number)):
            return message
        raise NotFoundError(f"There is no {kind} {number}. The store has {self.latest(kind)}.")

    def latest(self, kind: str, before: float | None = None) -> int:
        """The number of the newest record, or of the newest stored before a time; 0 if there is none."""
        query = (
            "SELECT id FROM records INDEXED BY records_to_search "
            "WHERE kind = ?1 AND (?2 IS NULL OR time <= ?2) ORDER BY id DESC LIMIT 1"
        )
        return self._one(query, kind, before) or 0

    def summaries(self, kind: str, search: Search) -> list[Message]:
        """Newest first."""
        query = """
            SELECT summary FROM records INDEXED BY records_to_search
            WHERE kind = ?1 AND id < coalesce(?5, 1 << 62) AND instr(label, ?2)
                AND (?3 IS NULL OR time >= ?3) AND (?4 IS NULL OR time < ?4)
            ORDER BY id DESC LIMIT ?6
        """
        with as_store_error("The store can't be read"):
            rows = self._db.execute(query, (kind, search.text.casefold(), *search[1:])).fetchall()
        return [decode(msgpack.unpackb(summary)) for (summary,) in rows]

    def add_request(self, request: str, key: str | None, job: object, answer: object) -> None:
        """A command that took effect: with its answer, or with the job that will give one."""
        row = (request, key, job and _pack(job), answer and _pack(answer))
        self._db.execute("INSERT INTO requests VALUES (?, ?, ?, ?)", row)

    def set_answer(self, request: str, answer: object) -> None:
        self._db.execute("UPDATE requests SET job = NULL, answer = ? WHERE id = ?", (_pack(answer), request))

    def has_request(self, request: str) -> bool:
        return bool(self._one("SELECT 1 FROM requests WHERE id = ?", request))

    def request_with_key(self, key: str) -> str | None:
        request: str | None = self._one("SELECT id FROM requests WHERE key = ?", key)
        return request

    def answer(self, request: str) -> Message | None:
        return _unpack(self._one("SELECT answer FROM requests WHERE id = ?", request))

    def unanswered_jobs(self) -> list[Message]:
        rows = self._db.execute("SELECT job FROM requests INDEXED BY unanswered WHERE answer IS NULL ORDER BY rowid")
        return [decode(msgpack.unpackb(job)) for (job,) in rows]

    def _one(self, query: str, *values: object) -> Any:
        with as_store_error("The store can't be read"):
            row = self._db.execute(query, values).fetchone()
        return row and row[0]


def lock_store(directory: Path) -> TextIO:
    """Whoever holds this open has the store alone. Raises BlockingIOError if another does."""
    lock = (directory / LOCK_NAME).open("a")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        lock.close()
        raise
    return lock


def copy_store(source: Path, copy: Path, *, verify: bool = False, at_rest: bool = False) -> str:
    """Make a consistent copy in one file, and give the original's id. A store `at_rest` may be on a read-only disk."""
    address = source.absolute().as_uri() + ("?immutable=1" if at_rest else "?mode=rw")
    with closing(sqlite3.connect(address, uri=True)) as original, closing(sqlite3.connect(copy)) as db:
        _require_known_format(original, source.parent)
        original.backup(db)
        if verify and db.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
            raise StoreError(f"{source} is damaged. Restore an earlier backup.")
        rows = db.execute("SELECT body FROM settings WHERE name = 'store'").fetchall()
        # Its numbers will part from the original's, so loggers must see it as another store.
        db.executescript("DELETE FROM settings WHERE name = 'store'; PRAGMA journal_mode = DELETE")
    return str((_unpack(rows[0][0] if rows else None) or {}).get("id", ""))


def _require_known_format(db: sqlite3.Connection, directory: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise StoreError(f"{directory / FILE_NAME} isn't a store of epsmu.")
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
        raise StoreError(
            f"The store in {directory} has format {version}, and this epsmu knows only {FORMAT_VERSION}. Upgrade epsmu."
        )


@contextmanager
def as_store_error(what: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"{what}: {getattr(error, 'strerror', None) or error}.") from None


def _pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(encode(value))
    return packed


def _unpack(body: bytes | None) -> Message | None:
    return decode(msgpack.unpackb(body)) if body else None
