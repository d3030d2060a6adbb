"""`epsmu log`: a CSV for every result, and an index of them, with no gap and no double."""

import csv
import fcntl
import io
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from epsmu.clients.bus.blocking import Client
from epsmu.clients.output.bookmark import read_bookmark, write_bookmark
from epsmu.clients.output.bundle import file_stem
from epsmu.clients.output.formats import save
from epsmu.clients.output.provenance import timestamp
from epsmu.core.bus.records import HistoryEntry, ResultRecord, State
from epsmu.core.errors import InputError, StoreError
from epsmu.core.files.write import make_folder, spreadsheet_text

INDEX_COLUMNS = (*(field.name for field in fields(HistoryEntry)), "file")
_RESTORED = re.compile(r"restored-[0-9a-f-]+")  # the id of a store that was a backup


@dataclass(frozen=True)
class _Place:
    store: str
    last: int = 0


def log_results(bench: Client, folder: Path, once: bool) -> Iterator[Path]:
    """Yields each file when it is written. With `once`, it ends when it has caught up."""
    make_folder(folder)
    with _alone_in(folder):
        while True:
            state = _state(bench, wait=not once)
            try:
                yield from _log_store(bench, state, folder, once)
                return
            except StoreError:
                if _state(bench, wait=not once).store == state.store:
                    raise


def _state(bench: Client, wait: bool) -> State:
    with closing(bench.states()) as states:
        return next(filter(None, states)) if wait else bench.status()


def _log_store(bench: Client, state: State, folder: Path, once: bool) -> Iterator[Path]:
    bookmark, index = folder / ".logger.json", folder / "index.csv"
    place = read_bookmark(bookmark, _Place) or _Place(state.store)
    if place.store != state.store and _RESTORED.fullmatch(state.store):
        # It gives again the numbers that were used after its backup, so its files can't lie among the others.
        make_folder(inner := folder / state.store)
        with _alone_in(inner):
            yield from _log_store(bench, state, inner, once)
        return
    if place.store != state.store or (index.exists() and not bookmark.exists()):
        raise InputError(f"{folder} holds the results of another store, whose numbers differ. Name a new folder.")
    write_bookmark(bookmark, place)
    _drop_unconfirmed_row(index, place.last + 1)
    with closing(bench.results(after=place.last)) as results:
        while not once or place.last < state.latest["result"]:
            result = next(results)
            save(result, path := folder / f"{file_stem(result)}.csv")
            _append(index, _row(result, path))
            write_bookmark(bookmark, place := _Place(place.store, result.id))
            yield path


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    try:
        with (folder / ".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for unfinished in folder.glob(".*.partial"):
                unfinished.unlink()
            yield
    except BlockingIOError:
        raise InputError(f"Another logger is writing to {folder}.") from None
    except OSError as error:
        raise InputError(f"Can't write to {folder}: {error.strerror}.") from None


def _drop_unconfirmed_row(index: Path, number: int) -> None:
    """A logger that was killed may have written the next row, or a part of it."""
    content = index.read_bytes() if index.exists() else b""
    last, start = b"".join(content.splitlines(keepends=True)[-1:]), b"%d," % number
    if last and last[: len(start)] == start[: len(last)]:
        os.truncate(index, len(content) - len(last))


def _row(result: ResultRecord, path: Path) -> list[object]:
    cells = asdict(HistoryEntry.of(result)) | {"time": timestamp(result.time), "file": path.name}
    return [spreadsheet_text(" ".join(cell.split())) if isinstance(cell, str) else cell for cell in cells.values()]


def _append(index: Path, row: list[object]) -> None:
    with index.open("ab") as file:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([row] if file.tell() else [INDEX_COLUMNS, row])
        file.write(text.getvalue().encode())
        file.flush()
        os.fsync(file.fileno())
