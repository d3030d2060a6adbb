"""The data folder: who has it, and whether the store in it is still the one that was there."""

import fcntl
import time
import uuid
from contextlib import closing
from pathlib import Path
from typing import TextIO

import structlog

from epsmu.core.errors import StoreError
from epsmu.daemon.store.copying import migrate, sync
from epsmu.daemon.store.tables import FILE_NAME, Format1, Tables, open_tables, seal

LOCK_NAME = "lock"
IDENTITY_NAME = "identity"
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
        (new := directory / ".new").unlink(missing_ok=True)
        with closing(Tables.create(new)) as tables:
            tables.db.execute("INSERT INTO settings VALUES ('store', ?)", (seal("store", {"id": uuid.uuid4().hex}),))
            tables.db.execute("COMMIT")
        sync(new)
        new.replace(path)
        sync(directory)
    if isinstance(tables := open_tables(path), Format1):
        tables.close()
        _log.info("migrating the store", data=str(directory))
        found = migrate(directory, 1)
        _log.info("store migrated", records=found.records, damage=str(found) or None)
        return open_tables(path)
    return tables


def identify(directory: Path, stored: str | None) -> str:
    """The store's id, which a file beside it remembers. Only a backup has none, and loggers know it by its new one."""
    path = directory / IDENTITY_NAME
    known = path.read_text(errors="replace").strip() if path.exists() else ""
    if stored and known and stored != known:
        raise StoreError(f"The store in {directory} has been replaced by another. If that is meant, delete {path}.")
    prefix = time.strftime("restored-%Y%m%d-")
    name = stored or prefix + uuid.uuid4().hex[len(prefix) :]
    if name != known:
        path.write_text(name + "\n")
    return name


class Presence:
    """SQLite goes on writing to a file that has been deleted, and what it writes there is gone at the next start."""

    def __init__(self, directory: Path) -> None:
        self._store, self._size = directory / FILE_NAME, 0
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
