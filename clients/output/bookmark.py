"""How far a logger or a run has come, kept in a small JSON file."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from epsmu.core.bus.loading import load
from epsmu.core.errors import InputError, ProtocolError
from epsmu.core.files.text import read_text
from epsmu.core.files.write import write_text

T = TypeVar("T")


def read_bookmark(path: Path, kind: type[T]) -> T | None:
    if not path.exists():
        return None
    try:
        return load(kind, json.loads(read_text(path).text))
    except (ValueError, ProtocolError):
        raise InputError(f"{path} is damaged. Remove it to begin anew.") from None


def write_bookmark(path: Path, place: Any) -> None:
    write_text(path, json.dumps(asdict(place)) + "\n")
