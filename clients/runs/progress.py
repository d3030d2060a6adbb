"""What an interrupted run needs to go on. The measurements themselves are in the daemon's store, under keys."""

import hashlib
import time
import uuid
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from epsmu.clients.bus.blocking import Client
from epsmu.clients.output.bookmark import StoreMark, read_bookmark, write_bookmark
from epsmu.core.bus.records import ResultRecord, State
from epsmu.core.errors import InputError
from epsmu.core.files.plan import PlannedSample, layer_options, shape_options


@dataclass(frozen=True)
class _Place:
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    begun: float = field(default_factory=time.time)
    passed: tuple[int, ...] = ()  # results that a passed check of the empty line has followed
    doubtful: tuple[int, ...] = ()  # and those that a failed one has
    mark: StoreMark = StoreMark()


def _digest(sample: PlannedSample) -> str:
    """A run begun by an earlier release may be resumed, so what a sample of that release gives must never change."""
    facts: list[object] = [sample.name, sample.slot, sample.length, sample.position, sample.orientation]
    facts += [sample.ground_spacing, sample.repeats, sample.method, sample.notes]
    facts += shape_options(sample).items()
    if sample.allow_empty:
        facts.append("empty")
    facts += layer_options(sample).items()
    facts += sample.other_options.items()
    facts += sample.tags.items()
    return hashlib.sha256(repr(tuple(facts)).encode()).hexdigest()[:24]


class Progress:
    def __init__(self, plan: Path, restart: bool) -> None:
        self._path = plan.with_name(plan.name + ".progress")
        earlier = None if restart else read_bookmark(self._path, _Place)
        self.resumed = earlier is not None
        self.place = earlier or _Place()

    def keys(self, samples: Iterable[PlannedSample]) -> list[str]:
        """By content, not by row, so that a plan may be mended before it is resumed."""
        seen: Counter[str] = Counter()
        keys = []
        for each in samples:
            digest = _digest(each)
            seen[digest] += 1
            keys.append(f"{self.place.run}:{digest}:{seen[digest]}")
        return keys

    def unchecked(self, results: Iterable[int]) -> list[int]:
        return sorted(set(results) - {*self.place.passed, *self.place.doubtful})

    def judge(self, results: Iterable[int], passed: bool) -> None:
        new = self.unchecked(results)
        if passed:
            self._save(replace(self.place, passed=(*self.place.passed, *new)))
        else:
            self._save(replace(self.place, doubtful=(*self.place.doubtful, *new)))

    def require_same_store(self, bench: Client, state: State) -> None:
        if not self.place.mark.is_in(bench, state):
            raise InputError(
                "This run was begun with another store, or the store has gone back to an earlier copy, so its results "
                "may be gone. Give --restart to begin anew."
            )

    def begin_in(self, store: str) -> None:
        self._save(replace(self.place, mark=replace(self.place.mark, store=store)))

    def reach(self, result: ResultRecord) -> None:
        mark = self.place.mark
        if result.id > mark.last:
            self._save(replace(self.place, mark=StoreMark(mark.store, result.id, result.time)))

    def finish(self) -> None:
        self._path.unlink(missing_ok=True)

    def _save(self, place: _Place) -> None:
        self.place = place
        write_bookmark(self._path, place)
