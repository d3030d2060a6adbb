"""Open sweeps from files, with their standards if they have any. It needs no analyser, and stores nothing."""

import re
import tempfile
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any
from weakref import WeakSet

from nicegui import events, ui

from epsmu.clients.web.jobs import UPLOADS
from epsmu.clients.web.option_fields import OptionFields, asked_of_files
from epsmu.clients.web.results.display import MAX_OVERLAYS, Display
from epsmu.clients.web.results.summary import standing_badge
from epsmu.clients.web.results.unstored import Unstored
from epsmu.clients.web.sample_fields import SampleFields, orientation_field
from epsmu.clients.web.series.view import SeriesView
from epsmu.clients.web.session import Session
from epsmu.clients.web.tag_field import tag_field, typed_tags
from epsmu.clients.web.uploaded import Upload, work_out
from epsmu.clients.web.widgets import box, button, choice, explain, field, file_button, folded, named, typed
from epsmu.core import InputError, Result
from epsmu.core.files.text import MAX_BYTES
from epsmu.core.files.write import safe_file_name
from epsmu.core.option_declaration import Group
from epsmu.core.tags import Tags, updated

_MOST_FILES = 100
_MOST_BYTES = 4 * MAX_BYTES
_HEADER_BYTES = 1 << 16  # within which a result's CSV names its columns
_UPLOAD_FOLDERS: WeakSet[tempfile.TemporaryDirectory[str]] = WeakSet()
_OF_THE_LINE = (Group.HOLDER, Group.LINE)
_ROLES = {
    "sample": "a sample",
    "short": "a short",
    "empty": "the empty line",
    "check": "a later empty line",
    "result": "a result",
}


class _File:
    """Its row in the list."""

    def __init__(self, path: Path, name: str) -> None:
        self.path = path
        self._name = name
        place = re.search(r"(?i)short_(-?\d+(?:\.\d+)?)(mm)?\.", path.name)
        ui.label(name).classes("value")
        with box("stack about"):
            with box("pair"):
                self._role = choice("It is", _ROLES, _likely_role(path))
                with self._only_for("short"):
                    self._position = field("Its position", f"{place[1]} mm" if place else "")
                with self._only_for("sample"):
                    self._length = field("Its own length", example="as below")
            with self._only_for("sample", "result"), folded("Its own tags and orientation"):
                self._tags = tag_field(label="Its own tags", help="")
                with self._only_for("sample"):
                    self._orientation = orientation_field()

    def _only_for(self, *roles: str) -> ui.element:
        return box().bind_visibility_from(self._role, "value", lambda role: role in roles)

    def described(self, length: str, tags: Tags) -> Upload:
        """The length and the tags are those given for all samples."""
        if self._role.value == "short" and not typed(self._position):
            raise InputError("Give each short's position, such as 28.6 mm.")
        return Upload(
            path=str(self.path),
            name=self._name,
            role=self._role.value,
            position=typed(self._position),
            length=typed(self._length) or length,
            orientation=self._orientation.value,
            tags=updated(tags, typed_tags(self._tags)),
        )


def _likely_role(path: Path) -> str:
    with path.open("rb") as file:
        if path.suffix.lower() == ".npz" or b"u_eps_real" in file.read(_HEADER_BYTES):
            return "result"
    return next((role for role in ("short", "check", "empty") if role in path.name.lower()), "sample")


def delete_uploads() -> None:
    """Of every tab. The server ends by SIGTERM itself, and Python then deletes no temporary folder."""
    for folder in _UPLOAD_FOLDERS:
        folder.cleanup()


class Files:
    def __init__(self, session: Session, display: Display, series: SeriesView) -> None:
        self._session = session
        self._display = display
        self._series = series
        # Windows deletes no file that a job is still reading.
        self._folder = tempfile.TemporaryDirectory(prefix="epsmu-upload-", ignore_cleanup_errors=True)
        _UPLOAD_FOLDERS.add(self._folder)
        self._files: list[_File] = []
        ui.context.client.on_delete(self._folder.cleanup)
        explain(
            "Sweeps of one sample or many, as Touchstone, CITIfile, CSV or a workbook; or results that you "
            "downloaded. Add the shorts and the empty line if you have them. Nothing is stored."
        )
        file_button("Choose files", self._add, session.tell, multiple=True)
        self._list = box("stack")
        self._holder = OptionFields()
        with box("stack") as form:
            self._sample = SampleFields(self._line, "or from its header")
            with folded("The line and the files"), box("pair"):
                self._holder.add(*asked_of_files(*_OF_THE_LINE))
                self._short_thickness = field(
                    "Thickness of the short", example="unknown", help="It lets port 2 be used."
                )
                self._form = field("Form of a bare table", example="such as Hz DB", help="If it has no header.")
            with folded("Other options, and uncertainties"), box("pair"):
                self._holder.add(*asked_of_files(*(group for group in Group if group not in _OF_THE_LINE)))
            self._tags = tag_field(help="For all these samples. Put commas between them.")
        for name in asked_of_files(*_OF_THE_LINE):
            self._holder.elements[name].on_value_change(self._sample.draw)
        session.button("Work it out", self._extract, None, main=True, form=form)
        self._results = box("stack worked-out")

    def _line(self) -> dict[str, Any]:
        return {name: value for name, value in self._holder.values().items() if name in asked_of_files(*_OF_THE_LINE)}

    async def _add(self, event: events.UploadEventArguments) -> None:
        size = event.file.size() + sum(each.path.stat().st_size for each in self._files)
        if len(self._files) >= _MOST_FILES or size > _MOST_BYTES:
            self._session.tell(f"There may be {_MOST_FILES} files, of {_MOST_BYTES >> 20} MB in all. Remove some.")
            return
        path = self._free_path(safe_file_name(event.file.name))
        await event.file.save(path)
        with self._list, box("file") as row:
            file = _File(path, event.file.name)
            self._files.append(file)
            named(button("Remove", lambda: self._remove(file, row)), f"Remove {event.file.name}")

    def _free_path(self, name: str) -> Path:
        """Files share a folder unless their names clash, since their paths tell which are of one sample."""
        paths = (Path(self._folder.name, str(number), name) for number in count())
        path = next(each for each in paths if not each.exists())
        path.parent.mkdir(exist_ok=True)
        path.touch()
        return path

    def _remove(self, file: _File, row: ui.element) -> None:
        self._files.remove(file)
        with suppress(PermissionError):  # then it goes with the folder
            file.path.unlink()
        row.delete()

    async def _extract(self) -> None:
        uploads = [each.described(typed(self._sample.length), typed_tags(self._tags)) for each in self._files]
        if not any(each.role in ("sample", "result") for each in uploads):
            raise InputError("Choose a file of the sample first.")
        uploads.sort(key=lambda each: each.name)  # they arrive in any order
        options = self._sample.options() | self._holder.values()
        job = UPLOADS.run(work_out, uploads, typed(self._short_thickness) or None, typed(self._form) or None, options)
        self._results.clear()
        try:
            found, problems = await self._session.while_present(job)
        except InputError as error:
            raise InputError(self._plain(str(error))) from None
        results = [self._without_folders(result) for result in found]
        if results:
            self._list_results(results)
            self._display.pin_beside(results[0], results[1:])
        if len(results) > 1 + MAX_OVERLAYS:
            self._series.open(results)
        if problems:
            more = f" {len(problems) - 1} more gave no result." if problems[1:] else ""
            raise InputError(self._plain(problems[0]) + more)

    def _list_results(self, results: list[Result]) -> None:
        with self._results:
            button("Table and plot of these", lambda: self._series.open(results))
            for result in results:
                show = partial(self._display.pin, result, scroll=True)
                with box("entry"), box("grow", "button").on("click", show), box("title-row"):
                    ui.label(result.name).classes("value")
                    standing_badge(result.standing)

    def _without_folders(self, result: Result) -> Result:
        if not isinstance(result, Unstored):
            return result
        details = {name: self._plain(text) for name, text in result.details.items()}
        return replace(result, warnings=tuple(map(self._plain, result.warnings)), details=details)

    def _plain(self, text: str) -> str:
        """Without the server's own folders."""
        return re.sub(re.escape(self._folder.name) + r"[/\\]\w+[/\\]", "", text)
