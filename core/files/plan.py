"""A list of samples for a changer, as CSV or TOML."""

import csv
import difflib
import io
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any

from epsmu.core.bus.records import MAX_NAME_LENGTH, MAX_NOTES_LENGTH, MAX_REPEATS
from epsmu.core.errors import InputError
from epsmu.core.files.text import TextFile, read_text
from epsmu.core.keywords import hint
from epsmu.core.layers import split_layers
from epsmu.core.one_line import is_one_line
from epsmu.core.option_declaration import Use
from epsmu.core.option_kinds import parse_yes_or_no
from epsmu.core.options import DECLARED, SHAPE_OPTIONS, Options, is_length, options_for
from epsmu.core.orientation import parse_orientation
from epsmu.core.quantities import parse_ground_spacing, parse_size
from epsmu.core.tags import TAG_PREFIX, parse_tags, tags_among

MAX_SAMPLES = 10_000
_MAX_BYTES = 4 << 20
_IS_TOML = re.compile(r"(?mi)^\s*(\[\[\s*samples?\s*\]\]|samples?\s*=\s*\[)")  # `[[sample]]`, or `samples = [`
_TAG_IN_HEADER = re.compile(r"(?i)tag ?: ?(.*?)(?: ?[(\[]([^][()]+)[)\]])?")  # `tag:lot`, or `tag:temperature (C)`
_UNIT_IN_HEADER = re.compile(r"(.*?)[\s_/]*[\s_/(\[](mm|cm|m|in|mil|um|μm)[)\]]?")  # `length (mm)`, or `length_mm`
_WHOLE_NUMBER = re.compile(r"([0-9]{1,9})([.,]0{1,2})?")  # a spreadsheet may write 2 as 2,00
_LINES_TO_HEADER = 100  # a title may stand above it
_LONGEST_HEADER = 5000  # characters
# How like a column's name a heading must be, from 0 to 1, to be taken for a slip.
_LIKE_ANY_NAME = 0.8
_LIKE_A_COMMON_NAME = 0.65


@dataclass(frozen=True)
class PlannedSample:
    """One row of a plan, in SI units."""

    name: str
    length: float
    slot: str = ""
    position: float = 0.0
    orientation: str = ""
    ground_spacing: float | None = None  # None leaves the grounds as they are
    repeats: int = 1
    method: str = "nrw"
    notes: str = ""
    on_error: str | None = None  # stop or skip; None leaves it to the run
    sample_width: float | None = None
    air_gap: float | None = None
    slabs: bool = False
    strip_gap: float | None = None
    u_gap: float | None = None
    allow_empty: bool = False  # it is meant to look like the empty line
    front: str = ""  # known layers, from the sample outward, with spaces between: 1.7mm:2.05
    back: str = ""  # the same, and metal
    # any options in its row that have no field above, as keywords for `measure`
    other_options: dict[str, Any] = field(default_factory=dict, hash=False)
    tags: dict[str, str] = field(default_factory=dict, hash=False)  # from columns such as `tag:temperature`


def layer_options(sample: PlannedSample) -> dict[str, Any]:
    return {side: split_layers(text) for side, text in (("front", sample.front), ("back", sample.back)) if text}


def shape_options(sample: PlannedSample) -> dict[str, Any]:
    """None of them, if the sample fills the line."""
    values = vars(sample) | sample.other_options
    return Options(**{name: values[name] for name in SHAPE_OPTIONS if name in values}).given()


def measure_keywords(sample: PlannedSample) -> dict[str, Any]:
    """All that `measure` is told of it, but for its name and length."""
    keywords = {name: getattr(sample, name) for name in ("orientation", "notes", "repeats", "method", "position")}
    keywords["expect_sample"] = not sample.allow_empty
    return keywords | shape_options(sample) | layer_options(sample) | sample.other_options


@dataclass(frozen=True)
class Plan:
    samples: tuple[PlannedSample, ...]
    check_every: int = 0
    warnings: tuple[str, ...] = ()


_FIELD_COLUMNS = tuple(each.name for each in fields(PlannedSample) if each.name not in ("other_options", "tags"))
_OPTION_COLUMNS = options_for(Use.PLAN)
_OTHER_OPTION_COLUMNS = tuple(name for name in _OPTION_COLUMNS if name not in _FIELD_COLUMNS)
_COLUMNS = (*_FIELD_COLUMNS, *_OTHER_OPTION_COLUMNS)
_LENGTH_COLUMNS = ("length", *filter(is_length, _OPTION_COLUMNS))
Rows = Iterator[tuple[str, dict[str, Any]]]  # where each is, and its cells


def read_plan(path: str | os.PathLike[str]) -> Plan:
    file = read_text(path, _MAX_BYTES)
    warnings = []
    if file.guessed:
        warnings.append(f"{file.path} isn't Unicode, and is read as Windows-1252. Check the names.")
    check_every: object = 0
    if _IS_TOML.search(file.text):
        content = file.toml()
        check_every = content.pop("check_every", 0)
        rows = _toml_rows(file, content)
    else:
        rows = _csv_rows(file, warnings)
    if type(check_every) is not int or check_every < 0:
        raise file.error("check_every must be a whole number of samples.")
    samples: list[PlannedSample] = []
    for where, cells in rows:
        texts = {name: str(value).strip() for name, value in cells.items()}
        try:
            samples.append(_sample({name: text for name, text in texts.items() if text}))
            if (samples[0].ground_spacing is None) != (samples[-1].ground_spacing is None):
                raise InputError("Give a ground spacing for every sample, or for none.")
        except InputError as error:
            raise InputError(f"{file.path}, {where}: {error}") from None
        if len(samples) > MAX_SAMPLES:
            raise file.error(f"it has more than the limit of {MAX_SAMPLES:,} samples.")
    if not samples:
        raise file.error("it lists no samples.")
    return Plan(tuple(samples), check_every, tuple(warnings))


def _toml_rows(file: TextFile, content: dict[str, Any]) -> Rows:
    """Keys above the first [[sample]] hold for every sample."""
    tables = content.pop("sample" if "sample" in content else "samples", [])
    content = _with_flat_tags(content)
    for number, given in enumerate(tables if isinstance(tables, list) else [tables], 1):
        table = _with_flat_tags(given) if isinstance(given, dict) else given
        if not isinstance(table, dict) or any(isinstance(value, dict | list) for value in table.values()):
            raise file.error(f"sample {number} should be a table of texts and numbers.")
        for key in content | table:
            if key not in _COLUMNS and not key.startswith(TAG_PREFIX):
                raise file.error(f"the key {key[:40]!r} is unknown. {hint(key, _COLUMNS)}")
        yield f"sample {number}", content | table


def _with_flat_tags(table: dict[str, Any]) -> dict[str, Any]:
    """`tags = {lot = "7"}` is the same as `"tag:lot" = "7"`."""
    if not isinstance(table.get("tags"), dict):
        return table
    rest = {key: value for key, value in table.items() if key != "tags"}
    return rest | {TAG_PREFIX + key: value for key, value in table["tags"].items()}


def _csv_rows(file: TextFile, warnings: list[str]) -> Rows:
    header_line, separator, columns = _header(file, warnings)
    reader = csv.reader(
        itertools.islice(io.StringIO(file.text), header_line, None),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    start = header_line + 1
    try:
        for cells in reader:
            line = start
            start = header_line + reader.line_num + 1  # of the next row: a quoted cell may hold several lines
            cells = [cell.strip() for cell in cells]
            filled = [cell for cell in cells if cell]
            if not filled or _is_comment(filled):
                continue
            headed = [(name, unit, cell) for (name, unit), cell in zip(columns, cells, strict=False) if name and cell]
            if len(headed) < len(filled):
                raise file.error("it has a value under no heading. Put a decimal comma in quotes.", line)
            yield f"line {line}", {name: cell + unit if cell[-1].isdigit() else cell for name, unit, cell in headed}
    except csv.Error as error:
        raise file.error(f"this isn't valid CSV: {error}.", start) from None


def _is_comment(filled_cells: list[str]) -> bool:
    """A sample may be named like `#3`."""
    first, *others = filled_cells
    return first.startswith("# ") or (first.startswith("#") and not others)


def _header(file: TextFile, warnings: list[str]) -> tuple[int, str, list[tuple[str, str]]]:
    """Its line, its separator, and each column's name and unit."""
    lines = file.text.split("\n", _LINES_TO_HEADER)[:_LINES_TO_HEADER]
    for number, line in enumerate(lines, 1):
        for separator in ",;\t|":
            columns = [_column(cell) for cell in next(csv.reader([line[:_LONGEST_HEADER]], delimiter=separator), [])]
            names = [name for name, _ in columns]
            if "name" not in names or "length" not in names:
                continue
            ignored = _ignored_columns(file, number, names)
            warnings += [f"{file.path}: the column {name[:40]!r} is ignored." for name in ignored]
            return number, separator, columns
    raise file.error("a plan is CSV whose header has at least `name` and `length`, or TOML with [[sample]] tables.")


def _ignored_columns(file: TextFile, line: int, names: list[str]) -> list[str]:
    """The user's own. One that is there twice, or that looks like a slip, is refused."""
    ignored = []
    for name in filter(None, names):
        if names.count(name) > 1:
            raise file.error(f"the column {name[:40]!r} is there twice.", line)
        if name in _COLUMNS or name.startswith(TAG_PREFIX):
            continue
        if _looks_like_a_slip(name):
            raise file.error(f"the column {name[:40]!r} is unknown. {hint(name, _COLUMNS)}", line)
        ignored.append(name)
    return ignored


def _column(heading: str) -> tuple[str, str]:
    if tag := _TAG_IN_HEADER.fullmatch(heading.strip('" \t')):
        return TAG_PREFIX + tag[1], f" {tag[2]}" if tag[2] else ""
    text = heading.casefold().strip('#" \t')
    match = _UNIT_IN_HEADER.fullmatch(text)
    name, unit = match.groups() if match else (text, "")
    name = re.sub(r"[\s_-]+", "_", name)
    if name not in _COLUMNS:
        name = name.removeprefix("sample_")
    if name == "sample":
        name = "name"
    return name, unit if name in _LENGTH_COLUMNS else ""


def _looks_like_a_slip(word: str) -> bool:
    """The rarer names must be closer, or a column of the user's own, such as `lab`, would be taken for a slip.

    Other options don't count, so that declaring a new one can't make an old plan wrong.
    """
    word = word.lower()[:40]
    common = _FIELD_COLUMNS[: _FIELD_COLUMNS.index("sample_width")]
    return bool(
        difflib.get_close_matches(word, _FIELD_COLUMNS, cutoff=_LIKE_ANY_NAME)
        or difflib.get_close_matches(word, common, cutoff=_LIKE_A_COMMON_NAME)
    )


def _options(cells: dict[str, str]) -> dict[str, Any]:
    """Those in a row, checked, as keywords."""
    given = {name: DECLARED[name].kind.from_text(cells[name], name) for name in _OPTION_COLUMNS if name in cells}
    given.pop("ground_spacing", None)  # it moves the bench's grounds, and has limits of its own
    options = Options.of(**given)
    # Metal behind the sample changes the method, but a run's keys hold the one that was written.
    return options.given() | {"method": given.get("method", "nrw")}


def _sample(cells: dict[str, str]) -> PlannedSample:
    for name in ("name", "length"):
        if name not in cells:
            raise InputError(f"The sample has no {name}.")
    for name, limit in (("name", MAX_NAME_LENGTH), ("slot", MAX_NAME_LENGTH), ("notes", MAX_NOTES_LENGTH)):
        text = cells.get(name, "")
        if len(text) > limit or not is_one_line(" ".join(text.split()) if name == "notes" else text):
            raise InputError(f"The {name} must be up to {limit} characters, with no line breaks or control characters.")
    repeats = _WHOLE_NUMBER.fullmatch(cells.get("repeats", "1"))
    if not repeats or not 1 <= int(repeats[1]) <= MAX_REPEATS:
        raise InputError(f"The repeats must be a whole number from 1 to {MAX_REPEATS}, not {cells['repeats'][:20]!r}.")
    on_error = cells.get("on_error", "").lower()
    if on_error not in ("", "stop", "skip"):
        raise InputError(f"on_error must be stop or skip, not {on_error[:20]!r}.")
    options = _options(cells)
    return PlannedSample(
        name=cells["name"],
        length=parse_size(cells["length"], "length"),
        slot=cells.get("slot", ""),
        position=options.get("position", 0.0),
        orientation=parse_orientation(cells.get("orientation", "")),
        ground_spacing=parse_ground_spacing(cells["ground_spacing"]) if "ground_spacing" in cells else None,
        repeats=int(repeats[1]),
        method=options["method"],
        notes=cells.get("notes", ""),
        on_error=on_error or None,
        allow_empty=parse_yes_or_no(cells.get("allow_empty", "no"), "allow_empty"),
        front=cells.get("front", ""),
        back=cells.get("back", ""),
        tags=parse_tags(tags_among(cells)),
        other_options={name: options[name] for name in _OTHER_OPTION_COLUMNS if name in options},
        **{name: options[name] for name in SHAPE_OPTIONS if name in options and name in _FIELD_COLUMNS},
    )
