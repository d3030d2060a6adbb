"""How far a logger or a run has come, kept in a small JSON file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from epsmu.clients.bus.blocking import Client
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import State
from epsmu.core.errors import InputError, ProtocolError
from epsmu.core.files.text import read_text
from epsmu.core.files.write import write_text


@dataclass(frozen=True)
class StoreMark:
    """A place in one store. The time tells it from an earlier copy that was put back, and has gone its own way."""

    store: str = ""
    last: int = 0  # a result's id
    time: float = 0.0  # and its time, if known

    def is_in(self, bench: Client, state: State) -> bool:
        if self.store not in ("", state.store) or self.last > state.latest["result"]:
            return False
        return not self.time or bench.history(before=self.last + 1, limit=1)[0].time in (self.time, 0)


def read_bookmark[T](path: Path, kind: type[T]) -> T | None:
    if not path.exists():
        return None
    try:
        return load(kind, json.loads(read_text(path).text))
    except ValueError, ProtocolError:
        raise InputError(f"{path} is damaged. Remove it to begin anew.") from None


def write_bookmark(path: Path, place: Any) -> None:
    write_text(path, json.dumps(asdict(place)) + "\n")
