"""What an interrupted run needs to go on. The measurements themselves are in the daemon's store, under keys."""

import hashlib
import time
import uuid
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from epsmu.clients.output.bookmark import StoreMark, read_bookmark, write_bookmark
from epsmu.core.files.plan import PlannedSample, layer_options, shape_options


@dataclass(frozen=True)
class _Place:
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    begun: float = field(default_factory=time.time)
    passed: tuple[int, ...] = ()  # results that a passed check of the empty line has followed
    doubtful: tuple[int, ...] = ()  # and those that a failed one has
    mark: StoreMark = StoreMark()


class Progress:
    def __init__(self, plan: Path, restart: bool) -> None:
        self._path = plan.with_name(plan.name + ".progress")
        earlier = None if restart else read_bookmark(self._path, _Place)
        self.resumed, self.place = earlier is not None, earlier or _Place()

    def keys(self, samples: Iterable[PlannedSample]) -> list[str]:
        """By content, not by row, so that a plan may be mended before it is resumed."""
        seen: Counter[str] = Counter()
        keys = []
        for each in samples:
            facts = each.name, each.slot, each.length, each.position, each.orientation, each.ground_spacing
            settings = (
                each.repeats,
                each.method,
                each.notes,
                *shape_options(each).items(),
                *["empty"] * each.allow_empty,
            )
            settings += tuple(layer_options(each).items())
            digest = hashlib.sha256(repr((*facts, *settings)).encode()).hexdigest()[:24]
            seen[digest] += 1
            keys.append(f"{self.place.run}:{digest}:{seen[digest]}")
        return keys

    def unchecked(self, results: Iterable[int]) -> list[int]:
        return sorted(set(results) - {*self.place.passed, *self.place.doubtful})

    def judge(self, results: Iterable[int], passed: bool) -> None:
        place, new = self.place, self.unchecked(results)
        self.place = (
            replace(place, passed=(*place.passed, *new)) if passed else replace(place, doubtful=(*place.doubtful, *new))
        )
        self.save()

    def reach(self, mark: StoreMark) -> None:
        self.place = replace(self.place, mark=mark)
        self.save()

    def save(self) -> None:
        write_bookmark(self._path, self.place)

    def finish(self) -> None:
        self._path.unlink(missing_ok=True)
