"""`epsmu log`: a CSV for every result, and an index of them, with no gap and no double."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict, fields
from pathlib import Path

import filelock

from epsmu.clients.bus.blocking import Client
from epsmu.clients.bus.streams import damaged_result
from epsmu.clients.output.bench_provenance import bench_provenance
from epsmu.clients.output.bookmark import StoreMark, read_bookmark, write_bookmark
from epsmu.clients.output.bundle import file_stem
from epsmu.clients.output.formats import save
from epsmu.clients.output.provenance import timestamp
from epsmu.core.bus.records import HistoryEntry, ResultRecord, State
from epsmu.core.errors import InputError, StoreError, UnreachableError
from epsmu.core.files.facts import read_facts
from epsmu.core.files.text import read_text
from epsmu.core.files.write import (
    HeldOpenError,
    is_held_open,
    make_folder,
    noticing_holder,
    spreadsheet_text,
    write_text,
)
from epsmu.core.quantities import parse_time
from epsmu.core.tags import describe_tags

_STANDING = ("standing", "standing_reason")
_AFTER_FILE = (*_STANDING, "warning_codes", "tags", "combination")  # later columns go last, so the others stay
INDEX_COLUMNS = (*(field.name for field in fields(HistoryEntry) if field.name not in _AFTER_FILE), "file", *_AFTER_FILE)
_RESTORED = re.compile(r"restored-[0-9a-f-]+")  # the id of a store that was a backup

Row = dict[str, str]


def log_results(bench: Client, folder: Path, once: bool, say: Callable[[str], None] = print) -> Iterator[Path]:
    """Yields each new file when it is written. With `once`, it ends when it has caught up.

    A file that another program holds open is left until it is closed, and the others are written meanwhile.
    """
    make_folder(folder)
    with _alone_in(folder), closing(bench.states()) as states, ExitStack() as inner:
        log = None
        run = ""
        reported: set[Path] = set()
        for state in [bench.status()] if once else filter(None, states):
            try:
                if not log or state.run != run:
                    inner.close()
                    log = _log_for(bench, state, folder, inner)
                    run = state.run
                yield from log.catch_up(state)
            except UnreachableError:
                if once:  # otherwise, the next heartbeat brings us back here
                    raise
                continue
            for path in sorted(log.held - reported):
                if once:
                    raise HeldOpenError(f"{HeldOpenError.of(path)} Nothing is lost: then run this command again.")
                say(f"warning: {HeldOpenError.of(path)} Nothing is lost: logging goes on, and it will catch up.")
            reported = set(log.held)


def _log_for(bench: Client, state: State, folder: Path, locks: ExitStack) -> _Log:
    """A store that went back gives numbers again, so its files can't lie among the others."""
    log = _Log(bench, folder, state)
    if log.place.is_in(bench, state) and log.begun_here:
        return log
    if not log.begun_here or (log.place.store != state.store and not _RESTORED.fullmatch(state.store)):
        raise InputError(f"{folder} holds the results of another store, whose numbers differ. Name a new folder.")
    inner = folder / ("restored-copy" if log.place.store == state.store else state.store)
    make_folder(inner)
    locks.enter_context(_alone_in(inner))
    return _log_for(bench, state, inner, locks)


class _Log:
    def __init__(self, bench: Client, folder: Path, state: State) -> None:
        self._bench = bench
        self._folder = folder
        self._bookmark = folder / ".logger.json"
        self._index = folder / "index.csv"
        self.place = read_bookmark(self._bookmark, StoreMark) or StoreMark(state.store)
        self.begun_here = self._bookmark.exists() or not self._index.exists()
        self.held: set[Path] = set()  # files that are out of date, because another program has them open
        self._revision: int | None = None
        self._files: dict[str, Path] = {}  # by the number that starts their names, as of the last revision

    def catch_up(self, state: State) -> Iterator[Path]:
        is_released = not all(map(is_held_open, self.held))
        if state.revision != self._revision or is_released or (self.place.last and not self._index.exists()):
            self._revision = None  # until it has been done, since the daemon may go meanwhile
            self.held.clear()
            with self._unless_held(self._index):
                self._revise()
            self._revision = state.revision
        while self.place.last < state.latest["result"]:
            result = self._fetch(self.place.last + 1)
            path = self._path_for(result)
            with self._unless_held(path):
                self._save(result, path)
            if not self.held & {path, self._index}:
                with self._unless_held(self._index):
                    self._append(_row(HistoryEntry.of(result), path))
            self.place = StoreMark(self.place.store, result.id, result.time)
            self._keep_place()
            yield path

    def _path_for(self, result: ResultRecord) -> Path:
        """A logger that was stopped may have written it already: before it was renamed, or in another spelling."""
        earlier = self._files.get(f"{result.id:06d}")
        if earlier and _holds(earlier, result):
            return earlier
        return self._folder / f"{file_stem(result)}.csv"

    @contextmanager
    def _unless_held(self, path: Path) -> Iterator[None]:
        try:
            with noticing_holder(path):
                yield
        except HeldOpenError:
            self.held.add(path)

    def _keep_place(self) -> None:
        with self._unless_held(self._bookmark):
            write_bookmark(self._bookmark, self.place)

    def _revise(self) -> None:
        """Bring the index, and the files whose results have been amended or doubted, up to date with the store."""
        self._files = {path.name.partition("-")[0]: path for path in self._folder.glob("[0-9]*-*.csv")}
        entries = self._bench.history(before=self.place.last + 1, limit=self.place.last)[::-1]
        text = self._index.read_text("utf-8-sig", errors="replace") if self._index.exists() else ""
        listed = {
            row.get("id"): {"standing": "good", "standing_reason": "", "tags": ""} | row
            for row in csv.DictReader(io.StringIO(text))
        }
        rows = []
        for entry in entries:
            path = self._files.get(f"{entry.id:06d}", self._folder / f"{file_stem(entry)}.csv")
            before = listed.get(str(entry.id), {})
            row = _row(entry, path)
            if any(before.get(name) != row[name] for name in ("name", "notes", "orientation", "tags", *_STANDING)):
                if is_held_open(self._index):  # a file may change only together with its row
                    raise HeldOpenError.of(self._index)
                result = self._fetch(entry.id)
                if result.sweep_ids or not path.exists():  # of a damaged result, ours may be the only copy
                    with self._unless_held(path):
                        self._save(result, path)
            if path not in self.held:
                is_damaged = not entry.time
                rows.append(before if before and is_damaged else row)
            elif before:  # a row says what its file says, which is how the next revision finds the file
                rows.append(before)
        self._keep_place()
        revised = _lines(rows, header=True)
        if (rows or text) and revised != text:
            write_text(self._index, revised)

    def _fetch(self, number: int) -> ResultRecord:
        try:
            return self._bench.result(number)
        except StoreError as error:
            return damaged_result(self._bench.history(before=number + 1, limit=1)[0], str(error))

    def _save(self, result: ResultRecord, path: Path) -> None:
        """With no checks, since most of them are yet to come."""
        save(result, path, bench_provenance(self._bench, result, with_checks=False))

    def _append(self, row: Row) -> None:
        with self._index.open("ab") as file:
            file.write(_lines([row], header=not file.tell()).encode())
            file.flush()
            os.fsync(file.fileno())


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    try:
        with filelock.FileLock(folder / ".lock", blocking=False):
            for unfinished in folder.glob(".*.partial"):
                with suppress(PermissionError):  # another program may have it open
                    unfinished.unlink()
            yield
    except filelock.Timeout:
        raise InputError(f"Another logger is writing to {folder}.") from None
    except OSError as error:
        raise InputError(f"Can't write to {folder}: {error.strerror}.") from None


def _holds(path: Path, result: ResultRecord) -> bool:
    """Its time tells it from a result of another store, whose file someone has put here."""
    try:
        facts = read_facts(read_text(path))
        return facts.get("result") == str(result.id) and abs(parse_time(facts.get("time", "")) - result.time) <= 1
    except InputError:
        return False


def _row(entry: HistoryEntry, path: Path) -> Row:
    cells = asdict(entry) | {"time": timestamp(entry.time), "file": path.name}
    cells["warning_codes"] = " ".join(entry.warning_codes)
    cells["tags"] = describe_tags(entry.tags)
    return {name: _cell(value) for name, value in cells.items()}


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(" ".join(value.split()))
    return "" if value is None else str(value)


def _lines(rows: Iterable[Row], header: bool) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, INDEX_COLUMNS, extrasaction="ignore", lineterminator="\n")
    if header:
        writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
