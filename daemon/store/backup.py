"""Backups of the store: making one, keeping a series, and putting one back."""

import fcntl
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from epsmu.core.errors import StoreError
from epsmu.daemon.store.copying import Findings, read_through, sync
from epsmu.daemon.store.folder import IDENTITY_NAME, LOCK_NAME, lock_store
from epsmu.daemon.store.tables import FILE_NAME, as_store_error

_RECEIPT = "receipt.txt"
_NUMBERED = re.compile(r"\d{6}-\d{8}-\d{6}")  # a serial number, the date and the time


def verify_store(path: Path) -> Findings:
    """Of a data folder, a backup, or the file in either."""
    with as_store_error(f"Can't verify {path}"):
        return read_through(path if path.is_file() else _store_in(path))


def back_up(directory: Path, target: Path) -> Path:
    """A consistent copy of a store, even one in use, as a new data directory."""
    with as_store_error(f"Can't back up {directory} to {target}"):
        source = _store_in(directory)
        if (target / FILE_NAME).exists():
            raise StoreError(f"There is a store in {target} already. Name a new directory.")
        target.mkdir(parents=True, exist_ok=True)
        with _partial_in(target) as partial:
            found = read_through(source, partial)
            partial.replace(target / FILE_NAME)
        sync(target)
    _require_whole(found, source, target)
    return target


def back_up_in_series(directory: Path, folder: Path, keep: int) -> Path:
    """Add a backup to a folder. Only when it is intact and on the disk are this store's oldest ones deleted."""
    with as_store_error(f"Can't back up {directory} to {folder}"):
        source = _store_in(directory)
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / ".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            earlier = _series(folder)
            # The number gives the order, since a clock can step back.
            number = int(earlier[-1].name.partition("-")[0]) + 1 if earlier else 1
            made = folder / f"{number:06d}-{_now()}"
            unfinished = folder / ".epsmu-unfinished"
            shutil.rmtree(unfinished, ignore_errors=True)  # of a run that was killed
            unfinished.mkdir()
            try:
                found = read_through(source, unfinished / FILE_NAME)
                receipt = _receipt(made, found.store) if found.is_whole else str(found)
                (unfinished / _RECEIPT).write_text(receipt)
                sync(unfinished / _RECEIPT, unfinished)
                unfinished.rename(made)
            finally:
                shutil.rmtree(unfinished, ignore_errors=True)
            sync(folder)
            _require_whole(found, source, made)
            ours = [each for each in earlier if _is_ours(each, found.store)] + [made]
            for old in ours[:-keep]:
                shutil.rmtree(old)
    return made


def restore_backup(backup: Path, directory: Path) -> Path | None:
    """Put a backup in a data directory, for that directory's owner. Gives where the former store went, if any."""
    with as_store_error(f"Can't restore {backup} to {directory}"):
        source = backup if backup.is_file() else _store_in(backup)
        if source.resolve() == (directory / FILE_NAME).resolve():
            raise StoreError(f"{backup} is the store itself. Name a backup.")
        directory.mkdir(parents=True, exist_ok=True)
        try:
            lock = lock_store(directory)
        except BlockingIOError:
            raise StoreError(f"A daemon is using the store in {directory}. Stop it, then restore.") from None
        with lock, _partial_in(directory) as partial:
            _give_to_owner(directory / LOCK_NAME, directory)
            found = read_through(source, partial, accept_losses=True)
            if found.damaged or found.other_damage:
                raise StoreError(
                    f"{source} is damaged. {found} Restore an earlier backup; or save what is left of this one with "
                    "`epsmud backup`, and restore that."
                )
            _give_to_owner(partial, directory)
            aside = _set_aside(directory)
            partial.replace(directory / FILE_NAME)
            sync(directory)
    return aside


def _require_whole(found: Findings, source: Path, made: Path) -> None:
    if not found.is_whole:
        raise StoreError(f"{source} is damaged. {found} All the rest is saved in {made}, which can be restored.")


def _store_in(directory: Path) -> Path:
    if (directory / FILE_NAME).is_file():
        return directory / FILE_NAME
    series = _series(directory) if directory.is_dir() else []
    hint = f" Name one of the backups in it; the newest is {series[-1]}." if series else ""
    raise StoreError(f"There is no store in {directory}.{hint}")


def _series(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if _NUMBERED.fullmatch(path.name))


def _receipt(backup: Path, store: str) -> str:
    return f"`epsmud backup --keep` made {backup.name} from the store {store}. Rename the folder to keep it for good.\n"


def _is_ours(backup: Path, store: str) -> bool:
    """Made by us from this store, and since then neither renamed, added to, nor used by a daemon."""
    try:
        untouched = not backup.is_symlink() and {path.name for path in backup.iterdir()} == {FILE_NAME, _RECEIPT}
        return untouched and (backup / _RECEIPT).read_bytes() == _receipt(backup, store).encode()
    except OSError:
        return False


def _set_aside(directory: Path) -> Path | None:
    """Move the store unread, since it may be damaged. Its newest records may be in the files beside it."""
    possible = [directory / f"{FILE_NAME}{end}" for end in ("", "-wal", "-shm", "-journal")]
    files = [path for path in possible if path.exists()]
    (directory / IDENTITY_NAME).unlink(missing_ok=True)
    if not files:
        return None
    candidates = (directory / f"replaced-{_now()}-{number}" for number in count(1))
    aside = next(path for path in candidates if not path.exists())
    aside.mkdir()
    _give_to_owner(aside, directory)
    for path in files:
        path.rename(aside / path.name)
    sync(aside)
    return aside


def _give_to_owner(path: Path, directory: Path) -> None:
    """To the directory's owner, as whom the daemon runs."""
    owner = directory.stat()
    if owner.st_uid != path.lstat().st_uid:
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)


@contextmanager
def _partial_in(folder: Path) -> Iterator[Path]:
    partial = folder / f".{uuid.uuid4().hex}.partial"
    try:
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def _now() -> str:
    return time.strftime("%Y%m%d-%H%M%S")
