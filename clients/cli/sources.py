"""Results and files, as the command line names them."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from epsmu.clients import Client
from epsmu.core.errors import InputError
from epsmu.core.result import Result

_IDS = re.compile(r"(?P<first>\d{1,18})(?:[-–](?P<last>\d{1,18}))?")  # a longer number fits no id


def expand_wildcards(words: list[str]) -> list[str]:
    """The shells of Windows leave * and ? to the program. A word that matches nothing stays, to be reported."""
    paths = []
    for word in words:
        pattern = word.replace("[", "[[]")  # brackets are common in names
        matches = [] if os.path.lexists(word) else sorted(glob.glob(pattern))  # noqa: PTH207
        paths += [match for match in matches if not Path(match).name.startswith("~$")] or [word]  # Excel's own locks
    return paths


def each_result(bench: Client, sources: Iterable[str]) -> Iterator[Result]:
    """From ids, ranges of them such as 4-9, and files."""
    from epsmu.core.files.result_table import read_result

    for source in sources:
        numbers = ids_in(source)
        yield from [read_result(source)] if numbers is None else map(bench.result, numbers)


def ids_in(source: str) -> range | None:
    """None if it names a file."""
    found = _IDS.fullmatch(source)
    if not found or (found["last"] and os.path.lexists(source)):
        return None
    first = int(found["first"])
    last = int(found["last"] or first)
    if first > last:
        raise InputError(f"The ids {source} must rise.")
    return range(first, last + 1)
