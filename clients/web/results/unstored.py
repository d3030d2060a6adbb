"""Results that the page works out itself, and how any result stands now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from epsmu.clients import ResultRecord
from epsmu.clients.web.feed import Feed
from epsmu.core import Result
from epsmu.core.physics.combining.kinds import COMBINATIONS
from epsmu.core.result import worst_standing
from epsmu.core.showing.words import title_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Unstored(Result):
    details: Mapping[str, str] = field(default_factory=dict)  # where it came from, for its files


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Combination(Unstored):
    """It stands as the worst of its parts does now."""

    kind: str
    made_from: tuple[Result, ...] = ()
    disagreement: str  # why it is doubtful even if every part is good; or nothing

    def with_parts(self, parts: Sequence[Result]) -> Combination:
        """The same parts, as they stand at another time."""
        standing, reason = worst_standing(parts)
        if standing == "good" and self.disagreement:
            standing = "doubtful"
        return replace(self, made_from=tuple(parts), standing=standing, standing_reason=reason or self.disagreement)


def combine(kind: str, parts: Sequence[Result]) -> Combination:
    # The parts' standing is kept out of it, or a withdrawal that is taken back would leave its mark.
    combined = COMBINATIONS[kind]([replace(part, standing="good", standing_reason="") for part in parts])
    details = {"combined_from": "; ".join(map(title_of, parts))}
    made = Combination(**vars(combined), details=details, kind=kind, disagreement=combined.standing_reason)
    return made.with_parts(parts)


def combination_of(result: Result | None) -> str:
    """Its kind, whether it is stored or not; or nothing, for one measurement."""
    return result.kind if isinstance(result, Combination) else getattr(result, "combination", "")


def details_of(results: Sequence[Result]) -> dict[str, str]:
    """Those that hold for all of them that aren't stored."""
    of_each = [getattr(each, "details", {}) for each in results if not isinstance(each, ResultRecord)]
    first, *others = of_each or [{}]
    return {name: text for name, text in first.items() if all(each.get(name) == text for each in others)}


def still_counts(result: Result) -> bool:
    return result.standing not in ("superseded", "withdrawn")


async def as_it_stands(result: Result, feed: Feed) -> Result:
    """A stored result, or a combination, as it stands now; or while the daemon is gone, as it last stood."""
    if isinstance(result, Combination):
        return result.with_parts(await as_they_stand(result.made_from, feed))
    if not isinstance(result, ResultRecord) or feed.state is None:
        return result
    revised = await feed.bench.result(result.id)
    return revised if revised.time == result.time else result  # another store's ids are other results


async def as_they_stand(results: Sequence[Result], feed: Feed) -> list[Result]:
    return [await as_it_stands(result, feed) for result in results]
