"""From the columns of any number of blocks and files to one checked `Sweep`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import InputError
from epsmu.core.files.facts import read_facts
from epsmu.core.files.sweeps.column import Block, Column, Contents, Parameter, too_many_ports
from epsmu.core.files.sweeps.standing import stated_doubt
from epsmu.core.files.sweeps.stated_sizes import stated_thickness
from epsmu.core.files.sweeps.trace import is_complete, noise_of, trace_of
from epsmu.core.files.text import TextFile
from epsmu.core.sweep import Sweep, TransmissionSweep, require_same_grid

Place = tuple[int, int]  # in the matrix, from 0
_S11 = (0, 0)
_S21 = (1, 0)
_S22 = (1, 1)
# Beyond these, a column has been taken for another, or its unit is wrong.
_LARGEST_S = 1e6
_HIGHEST_FREQUENCY = 1e14  # Hz
_LINES_COMPARED = 5  # with the last, to see if that is cut short
_TAIL = 3000  # characters, which hold those lines


def assemble(files: Sequence[Contents]) -> Sweep:
    where = " and ".join(each.file.path for each in files)
    blocks = [(each.file, _rising(each.file, block)) for each in files for block in each.blocks]
    frequency = _common_frequency(blocks)
    columns, notes = _of_one_mode([column for _, block in blocks for column in block.columns], where)
    by_place = _by_place(columns)
    # The reverse direction isn't needed, so half of a trace there is passed over.
    needed = {place: own for place, own in by_place.items() if place in (_S11, _S21) or is_complete(own)}
    traces = {place: trace_of(own) for place, own in (needed or by_place).items()}
    for place, trace in traces.items():
        _require_sensible(trace, by_place[place][0].file, blocks)
    noise = {place: noise_of(trace, by_place[place]) for place, trace in traces.items()}
    if traces.keys() == {_S22}:
        traces = {_S11: traces[_S22]}
        noise = {_S11: noise[_S22]}
        notes.append(CodedWarning("file-s22-alone", f"{where}: it holds S22 alone, which is read as a one-port."))
    if _S11 not in traces and _S21 not in traces:
        raise InputError(f"{where}: it has no S11 and no S21. The forward direction is needed.")
    facts = [read_facts(each.file) for each in files]
    stated_noise = {place: each for place, each in noise.items() if each is not None}
    kind = Sweep if _S11 in traces else TransmissionSweep
    return kind(
        frequency,
        _matrix(traces),
        noise=_matrix(stated_noise) if stated_noise.keys() == traces.keys() else None,
        name=" + ".join(Path(each.file.path).name for each in files),
        emulated=any(own.get("emulated", "").lower() == "yes" for own in facts),
        doubt=next(filter(None, map(stated_doubt, facts)), ""),
        geometry=_common_geometry(files),
        warnings=(*_joined(files), *(note for each in files for note in _warnings_of(each)), *notes),
    )


def held_columns(contents: Contents) -> list[Column]:
    """Those that say something. An analyser fills in zeros for what it didn't measure."""
    return _without_blanks([column for block in contents.blocks for column in block.columns])


def _rising(file: TextFile, block: Block) -> Block:
    """In the order of frequency, and without 0 Hz, where ε and μ have no meaning."""
    frequency = block.frequency
    is_wild = ~((frequency >= 0) & (frequency < _HIGHEST_FREQUENCY))
    if is_wild.any():
        raise _out_of_range(file, block.lines[int(is_wild.argmax())])
    steps = np.sign(np.diff(frequency))
    direction = -1 if steps.sum() < 0 else 1
    if (steps != direction).any():
        index = int((steps != direction).argmax()) + 1
        fault = "is there twice" if steps[index - 1] == 0 else "is out of order"
        cause = f"the frequency {frequency[index]:.10g} Hz {fault}. A file holds one sweep."
        raise file.error(cause, block.lines[index])
    keep = np.flatnonzero(frequency > 0)[::direction]
    if not len(keep):
        raise file.error("it has no points above 0 Hz.")
    columns = [column._replace(values=column.values[keep]) for column in block.columns]
    return Block(frequency[keep], np.array(block.lines)[keep].tolist(), columns)


def _common_frequency(blocks: list[tuple[TextFile, Block]]) -> FloatArray:
    def described(file: TextFile, block: Block) -> str:
        is_one_of_several = sum(other is file for other, _ in blocks) > 1
        return f"{file.path} from line {min(block.lines)}" if is_one_of_several else file.path

    (first_file, first), *others = blocks
    for file, block in others:
        require_same_grid(first.frequency, described(first_file, first), block.frequency, described(file, block))
    return first.frequency


def _of_one_mode(columns: list[Column], where: str) -> tuple[list[Column], list[CodedWarning]]:
    """A simulator may give several. The lowest is taken, and what turns one into another is passed over."""
    same = [column for column in columns if column.parameter.to.mode == column.parameter.source.mode]
    if not same:
        raise InputError(f"{where}: it holds only what turns one mode into another.")
    lowest, *others = sorted({column.parameter.to.mode for column in same})
    note = CodedWarning("file-modes", f"{where}: it holds {1 + len(others)} modes, and mode {lowest} is used.")
    return [column for column in same if column.parameter.to.mode == lowest], [note] if others else []


def _without_blanks(columns: list[Column]) -> list[Column]:
    groups: dict[tuple[int, int, Parameter], list[Column]] = defaultdict(list)
    for column in columns:
        groups[id(column.file), column.line, column.parameter].append(column)
    return [column for own in groups.values() if any(each.values.any() for each in own) for column in own]


def _by_place(columns: list[Column]) -> dict[Place, list[Column]]:
    """Of two ports with other numbers, the lower is port 1. Of named ones, it is the one that is driven."""
    driven = {column.parameter.source.name for column in columns}
    ports = {port.name for column in columns for port in column.parameter}
    if len(ports) > 2:
        raise too_many_ports(columns[0].file, len(ports))
    if ports <= {"1", "2"}:
        order = ["1", "2"]
    elif all(name.isdecimal() for name in ports):
        order = sorted(ports, key=int)
    else:
        order = sorted(ports, key=lambda name: (name not in driven, name))
    by_place: dict[Place, list[Column]] = defaultdict(list)
    for column in columns:
        by_place[order.index(column.parameter.to.name), order.index(column.parameter.source.name)].append(column)
    # Zeros give way to a reading, if another file has one.
    return {place: _without_blanks(own) if _is_in_several_files(own) else own for place, own in by_place.items()}


def _is_in_several_files(columns: list[Column]) -> bool:
    return len({id(column.file) for column in columns}) > 1 and is_complete(_without_blanks(columns))


def _require_sensible(trace: ComplexArray, file: TextFile, blocks: list[tuple[TextFile, Block]]) -> None:
    is_wild = ~(np.abs(trace) < _LARGEST_S)
    if is_wild.any():
        lines = next(block.lines for own, block in blocks if own is file)
        raise _out_of_range(file, lines[int(is_wild.argmax())])


def _out_of_range(file: TextFile, line: int) -> InputError:
    return file.error("a value is out of any sensible range. Check the units and the format.", line)


def _matrix(traces: dict[Place, ComplexArray]) -> ComplexArray:
    ports = 1 + max(max(place) for place in traces)
    matrix = np.zeros((len(next(iter(traces.values()))), ports, ports), complex)
    for (row, column), trace in traces.items():
        matrix[:, row, column] = trace
    return matrix


def _common_geometry(files: Sequence[Contents]) -> dict[str, float]:
    geometry: dict[str, float] = {}
    for each in files:
        own = each.geometry or stated_thickness(each.file)
        if any(geometry.get(name, size) != size for name, size in own.items()):
            raise InputError(f"{each.file.path} states another size than the other files, so they aren't one sweep.")
        geometry |= own
    return geometry


def _joined(files: Sequence[Contents]) -> list[CodedWarning]:
    def holding(contents: Contents) -> str:
        parameters = sorted({str(column.parameter) for column in held_columns(contents)})
        return f"{Path(contents.file.path).name} holds {' and '.join(parameters)}"

    if len(files) == 1:
        return []
    return [CodedWarning("files-joined", f"These files are taken as one sweep: {'; '.join(map(holding, files))}.")]


def _warnings_of(contents: Contents) -> list[CodedWarning]:
    notes = list(contents.warnings)
    if _is_cut_short(contents.file):
        notes.append(CodedWarning("file-cut-short", "its last number looks cut short, so the last point may be wrong."))
    return [CodedWarning(note.code, f"{contents.file.path}: {note}") for note in notes]


def _is_cut_short(file: TextFile) -> bool:
    """As by a full floppy: no final newline, and a last number far shorter than those above it."""
    lines = file.text[-_TAIL:].splitlines()[-_LINES_COMPARED - 1 :]
    if file.ends_in_newline or len(lines) <= _LINES_COMPARED:
        return False
    *above, last = (re.split(r"[\s,;]", line.strip())[-1].lstrip("+-") for line in lines)
    return last[-1:].isdigit() and len(last) < min(map(len, above)) - 1
