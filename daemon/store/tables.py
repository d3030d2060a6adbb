"""The store's tables on the disk. Reading them survives damage, and notices it."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from epsmu.core.bus.codec import Message, decode, encode
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import ResultRecord
from epsmu.core.bus.summaries import result_label, result_summary
from epsmu.core.errors import ProtocolError, StoreError

FORMAT_VERSION = 3
FILE_NAME = "epsmu.sqlite"
KINDS = ("sweep", "correction", "calibration", "check", "result", "verification", "amendment")  # only ever added to
REMEDY = (
    "`epsmud verify` lists the damage. Restore a backup, or save what is left with `epsmud backup` and restore that."
)
LOST = b"lost"  # in place of a body that a copy couldn't save
LOSS_ACCEPTED = b"lost, and known to be"
_APPLICATION_ID = 0x45505355  # "EPSU"
_KEYS_PER_KIND = 1 << 40  # a record's key holds both its kind and its number
_CHECKSUM_BYTES = 4

# A record's listing lies apart from its body, so that one bad page can't take both. Each blob is sealed.
_SCHEMA = f"""
PRAGMA page_size = 16384;
CREATE TABLE settings (name TEXT PRIMARY KEY, body BLOB NOT NULL);
CREATE TABLE bodies (key INTEGER PRIMARY KEY, body BLOB NOT NULL);
CREATE TABLE listings (key INTEGER PRIMARY KEY, time REAL NOT NULL, label TEXT NOT NULL, summary BLOB NOT NULL);
CREATE TABLE requests (id TEXT PRIMARY KEY, key TEXT UNIQUE, job BLOB, answer BLOB);
CREATE INDEX unanswered ON requests (id) WHERE answer IS NULL;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
"""


class Listing(NamedTuple):
    time: float
    label: str
    summary: Message


def key_of(kind: str, number: int) -> int:
    return KINDS.index(kind) * _KEYS_PER_KIND + min(number, _KEYS_PER_KIND - 1)


def seal(place: object, value: object) -> bytes:
    """A msgpack array of a message's frames, then a CRC-32 of that and of the place where it belongs."""
    packed: bytes = msgpack.packb(encode(value))
    return packed + _checksum(place, packed)


def request_row(request: str, key: str | None, job: object, answer: object) -> tuple[object, ...]:
    return request, key, seal(request, job) if job else None, seal(request, answer) if answer else None


def _checksum(place: object, packed: bytes | memoryview) -> bytes:
    return zlib.crc32(packed, zlib.crc32(str(place).encode())).to_bytes(_CHECKSUM_BYTES)


class Tables:
    """What is damaged reads as None."""

    def __init__(self, db: sqlite3.Connection, version: int = FORMAT_VERSION) -> None:
        self.db = db
        self.version = version
        db.text_factory = lambda text: text.decode(errors="replace")

    @classmethod
    def create(cls, path: Path) -> Tables:
        """For filling at once, under a name that nobody opens: it has no journal."""
        db = sqlite3.connect(path, isolation_level=None)
        db.executescript(f"{_SCHEMA} PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN;")
        return cls(db)

    def close(self) -> None:
        self.db.close()

    def unseal(self, place: object, blob: object) -> Message | None:
        if not isinstance(blob, bytes) or len(blob) <= _CHECKSUM_BYTES:
            return None
        packed = memoryview(blob)[:-_CHECKSUM_BYTES]
        if _checksum(place, packed) != blob[-_CHECKSUM_BYTES:]:
            return None
        return decode(msgpack.unpackb(packed))

    def row(self, query: str, *values: object) -> Any:
        try:
            return self.db.execute(query, values).fetchone()
        except sqlite3.DatabaseError as error:
            if is_damage(error):
                return None
            raise

    def latest(self, kind: str) -> int:
        first = key_of(kind, 0)
        query = "SELECT key FROM {} WHERE key < ? ORDER BY key DESC LIMIT 1"
        rows = [self.row(query.format(table), first + _KEYS_PER_KIND) for table in ("bodies", "listings")]
        return max([0, *(int(row[0]) - first for row in rows if row)])

    def blob(self, kind: str, number: int) -> object:
        row = self.row("SELECT body FROM bodies WHERE key = ?", key_of(kind, number))
        return row[0] if row else None

    def body(self, kind: str, number: int) -> Message | None:
        return self.unseal(key_of(kind, number), self.blob(kind, number))

    def listing(self, kind: str, number: int) -> Listing | None:
        key = key_of(kind, number)
        row = self.row("SELECT time, label, summary FROM listings WHERE key = ?", key)
        summary = row and self.unseal(key, row[2])
        return Listing(row[0], row[1], summary) if summary else None

    def put(self, kind: str, number: int, body: object, listing: Listing | None) -> None:
        """The body is a record, or one of the marks `LOST` and `LOSS_ACCEPTED`."""
        key = key_of(kind, number)
        blob = body if isinstance(body, bytes) else seal(key, body)
        self.db.execute("INSERT INTO bodies VALUES (?, ?)", (key, blob))
        if listing:
            row = key, listing.time, listing.label.casefold(), seal(key, listing.summary)
            self.db.execute("INSERT INTO listings VALUES (?, ?, ?, ?)", row)


class Format2(Tables):
    """It had the same tables, but its listings held less. They are made again, where the record can be read."""

    def listing(self, kind: str, number: int) -> Listing | None:
        stored = super().listing(kind, number)
        made = listing_of(kind, self.body(kind, number))
        return stored._replace(summary=made.summary) if stored and made else stored


class Format1(Tables):
    """It had one table of records and no checksums, so only what can't be decoded shows as damaged."""

    def unseal(self, place: object, blob: object) -> Message | None:
        with suppress(ValueError, TypeError, ProtocolError, msgpack.UnpackException):
            return decode(msgpack.unpackb(blob))
        return None

    def latest(self, kind: str) -> int:
        with suppress(sqlite3.DatabaseError):
            return int(self.db.execute("SELECT max(id) FROM records WHERE kind = ?", (kind,)).fetchone()[0] or 0)
        query = "SELECT max(id) FROM records INDEXED BY records_to_search WHERE kind = ?"
        return int(self.db.execute(query, (kind,)).fetchone()[0] or 0)

    def blob(self, kind: str, number: int) -> object:
        row = self.row("SELECT body FROM records WHERE kind = ? AND id = ?", kind, number)
        return row[0] if row else None

    def listing(self, kind: str, number: int) -> Listing | None:
        row = self.row("SELECT time FROM records WHERE kind = ? AND id = ?", kind, number)
        listing = listing_of(kind, self.body(kind, number))
        return listing._replace(time=row[0]) if row and listing else listing


def listing_of(kind: str, body: Message | None) -> Listing | None:
    """All that search, history and standing need of a record."""
    if not body:
        return None
    try:
        label = result_label(body["name"], body["notes"], body.get("tags", {})) if kind == "result" else ""
        return Listing(body["time"], label, _summary_of(kind, body))
    except KeyError, IndexError, ValueError, ProtocolError:
        return None


def _summary_of(kind: str, body: Message) -> Message:
    match kind:
        case "result":
            return result_summary(load(ResultRecord, body))
        case "sweep":
            return {"id": body["id"], "ground_moves": body["applicator"]["ground_moves"]}
        case "correction":
            return {"id": body["id"]}
        case "calibration":
            return {name: body[name] for name in ("id", "time", "standards")}
        case _:  # it has no arrays
            return dict(body)


def open_tables(path: Path, at_rest: bool = False) -> Tables:
    """Of any format up to this one. A store `at_rest` may be on a read-only disk."""
    if not path.stat().st_size:
        raise StoreError(f"{path} is empty, so it isn't a store. Restore a backup.")
    address = path.absolute().as_uri() + ("?immutable=1" if at_rest else "?mode=rw")
    db = sqlite3.connect(address, uri=True, isolation_level=None)
    try:
        db.execute("PRAGMA writable_schema = ON")  # or SQLite refuses all of a file whose end is missing
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise StoreError(f"{path} isn't a store of epsmu.")
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT_VERSION:
            raise StoreError(f"{path} has format {version}, and this epsmu knows only {FORMAT_VERSION}. Upgrade epsmu.")
    except BaseException:
        db.close()
        raise
    return {FORMAT_VERSION: Tables, 2: Format2}.get(version, Format1)(db, version)


def is_damage(error: Exception) -> bool:
    primary_code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # the higher bits only refine it
    return primary_code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def as_store_error(what: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if is_damage(error):
            raise StoreError(f"{what}: it is damaged ({error}). {REMEDY}") from None
        cause = getattr(error, "strerror", None) or error
        raise StoreError(f"{what}: {cause}.") from None
