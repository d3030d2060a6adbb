"""The data folder: who has it, and whether the store in it is still the one that was there."""

import fcntl
import time
import uuid
from contextlib import closing, suppress
from pathlib import Path
from typing import TextIO

import structlog

from epsmu.core.errors import StoreError
from epsmu.daemon.store.copying import id_of_kept_copy, migrate, restored_id, sync
from epsmu.daemon.store.tables import FILE_NAME, FORMAT_VERSION, Tables, open_tables, seal

LOCK_NAME = "lock"
IDENTITY_NAME = "identity"
_EXTENT_NAME = "extent"
_log = structlog.get_logger()


def lock_store(directory: Path) -> TextIO:
    """Whoever holds this open has the store alone. Raises BlockingIOError if another does."""
    lock = (directory / LOCK_NAME).open("a")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        lock.close()
        raise
    return lock


def open_store(directory: Path) -> Tables:
    """Made if the folder never held one, and migrated if it is old."""
    path = directory / FILE_NAME
    if not path.exists():
        if (directory / IDENTITY_NAME).exists() or Path(f"{path}-wal").exists():
            raise StoreError(f"The store {path} has vanished. Restore a backup, or to begin anew, empty the folder.")
        new = directory / ".new"
        new.unlink(missing_ok=True)
        with closing(Tables.create(new)) as tables:
            tables.db.execute("INSERT INTO settings VALUES ('store', ?)", (seal("store", {"id": uuid.uuid4().hex}),))
            tables.db.execute("COMMIT")
        sync(new)
        new.replace(path)
        sync(directory)
    tables = open_tables(path)
    if tables.version < FORMAT_VERSION:
        tables.close()
        _log.info("migrating the store", data=str(directory))
        found = migrate(directory, tables.version)
        _log.info("store migrated", records=found.records, damage=str(found) or None)
        return open_tables(path)
    return tables


def identify(directory: Path, stored: str | None, records: int) -> tuple[str, bool]:
    """The store's id, which a file beside it remembers; and whether it has just been restored.

    A backup has none. It gets a new one, and so does an earlier copy that was put back: both will give again
    numbers that have been used, and by the id loggers know that.
    """
    path = directory / IDENTITY_NAME
    known = path.read_text(errors="replace").strip() if path.exists() else ""
    if stored and known and stored not in (known, id_of_kept_copy(known)):
        raise StoreError(f"The store in {directory} has been replaced by another. If that is meant, delete {path}.")
    if stored and records >= _former_extent(directory, stored):
        is_kept_copy = bool(known) and stored != known
        return stored, is_kept_copy
    return restored_id(time.strftime("%Y%m%d-"), uuid.uuid4().hex), True


def remember(directory: Path, store: str) -> None:
    path = directory / IDENTITY_NAME
    if not path.exists() or path.read_text(errors="replace").strip() != store:
        path.write_text(store + "\n")


def note_extent(directory: Path, store: str, records: int) -> None:
    """How many records there have been. If this is lost, only an earlier copy may go unnoticed."""
    with suppress(OSError):
        (directory / _EXTENT_NAME).write_text(f"{store} {records}\n")


def _former_extent(directory: Path, store: str) -> int:
    with suppress(OSError, ValueError):
        name, records = (directory / _EXTENT_NAME).read_text().split()
        return int(records) if name == store else 0
    return 0


class Presence:
    """SQLite goes on writing to a file that has been deleted, and what it writes there is gone at the next start."""

    def __init__(self, directory: Path) -> None:
        self._store = directory / FILE_NAME
        self._size = 0
        self._inodes = {path: path.stat().st_ino for path in (self._store, Path(f"{self._store}-wal"))}

    def problem(self) -> str:
        try:
            size = self._store.stat().st_size
            if size >= self._size and all(path.stat().st_ino == inode for path, inode in self._inodes.items()):
                self._size = size
                return ""
        except OSError:
            pass
        return (
            f"The store {self._store} was deleted, cut short or replaced while the daemon ran, so nothing more is "
            "recorded. Stop the daemon, and restore a backup."
        )
