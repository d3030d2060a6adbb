"""Tags: the conditions of a measurement, such as its temperature or its lot. They are text, as the user wrote it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import NamedTuple

from epsmu.core.errors import InputError
from epsmu.core.one_line import is_one_line
from epsmu.core.quantities import MAYBE_THOUSANDS

MAX_TAGS = 30
MAX_KEY_LENGTH = 40
MAX_VALUE_LENGTH = 200
TAG_PREFIX = "tag:"  # before its key, in a plan's column and in an amendment

Tags = dict[str, str]
GivenTags = Mapping[str, str | float]

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?) ?(\D{0,12})")
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_UNITS_WITH_PREFIXES = ("V", "A", "m", "Hz", "T", "Oe", "s", "W", "Pa", "bar", "g", "N", "V/m", "A/m")


class _Scale(NamedTuple):
    """A unit as a multiple of its base unit, and where its zero lies in that."""

    base: str
    size: float = 1.0
    zero: float = 0.0


_OTHER_UNITS = {
    **dict.fromkeys(("C", "°C", "degC"), _Scale("K", zero=273.15)),
    **dict.fromkeys(("F", "°F", "degF"), _Scale("K", size=5 / 9, zero=273.15 - 32 * 5 / 9)),
    "min": _Scale("s", size=60.0),
    "h": _Scale("s", size=3600.0),
    "d": _Scale("s", size=86400.0),
}


class Amount(NamedTuple):
    number: float
    unit: str

    def converted(self, unit: str) -> float | None:
        """None if that unit is of another kind."""
        if unit == self.unit:
            return self.number
        own = _scale_of(self.unit)
        other = _scale_of(unit)
        return (self.number * own.size + own.zero - other.zero) / other.size if own.base == other.base else None


def parse_tags(given: GivenTags | None) -> Tags:
    """Checked. A value may be empty, which removes a tag in an amendment, and finds any value in a search."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f'Tags are a dictionary, such as {{"temperature": "80 C"}}; not {given!r:.40}.')
    if len(given) > MAX_TAGS:
        raise InputError(f"There may be {MAX_TAGS} tags, not {len(given)}.")
    tags: Tags = {}
    for key, value in given.items():
        if not _is_a_key(key):
            raise InputError(
                f"A tag's name is 1 to {MAX_KEY_LENGTH} characters on one line, with no =; not {key!r:.60}."
            )
        if key_in(tags, key.strip()) is not None:
            raise InputError(f"The tag {key.strip()!r} is there twice.")
        tags[key.strip()] = _value(key.strip(), value)
    return tags


def tags_from_words(words: Iterable[str], value_is_needed: bool = True) -> Tags:
    """From words such as `temperature=80 C`."""
    tags: Tags = {}
    for word in words:
        key, equals, value = word.partition("=")
        if value_is_needed and not equals:
            raise InputError(f'A tag is written NAME=VALUE, such as temperature="80 C"; not {word[:60]!r}.')
        if key in tags:
            raise InputError(f"The tag {key[:60]!r} is there twice.")
        tags[key] = value
    return parse_tags(tags)


def tags_among(texts: Mapping[str, str]) -> Tags:
    """Those whose keys start with `tag:`, without that."""
    return {key.removeprefix(TAG_PREFIX): text for key, text in texts.items() if key.startswith(TAG_PREFIX)}


def describe_tags(tags: Mapping[str, str]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in tags.items())


def key_in(tags: Iterable[str], key: str) -> str | None:
    """As it is spelt there. Capitals make no difference."""
    return next((each for each in tags if each.casefold() == key.casefold()), None)


def value_of(tags: Mapping[str, str], key: str) -> str:
    """Empty if there is no such tag."""
    return tags.get(key_in(tags, key) or "", "")


def updated(tags: Mapping[str, str], changes: Mapping[str, str]) -> Tags:
    """An empty value removes its tag."""
    merged = dict(tags)
    for key, value in changes.items():
        merged[key_in(merged, key) or key] = value
    return {key: value for key, value in merged.items() if value}


def has_tags(tags: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    return all(
        value_of(tags, key) and (not value or is_same(value_of(tags, key), value)) for key, value in wanted.items()
    )


def common_tags(of_each: Sequence[Mapping[str, str]]) -> Tags:
    return {key: value for key, value in of_each[0].items() if all(has_tags(each, {key: value}) for each in of_each)}


def is_same(first: str, second: str) -> bool:
    """As text; or as amounts, so that 80 C is 80.0 °C."""
    if first.casefold() == second.casefold() and not amount_of(first):
        return True
    found = as_numbers([first, second])
    return found is not None and math.isclose(*found[0], rel_tol=1e-12)


def amount_of(value: str) -> Amount | None:
    found = _NUMBER_AND_UNIT.fullmatch(unicodedata.normalize("NFKC", value).replace("−", "-"))
    if not found or MAYBE_THOUSANDS.fullmatch(found[1]):
        return None
    return Amount(float(found[1].replace(",", ".")), found[2].strip())


def as_numbers(values: Sequence[str]) -> tuple[list[float], str] | None:
    """In the unit of the first, and that unit; or None, unless all are amounts of one kind."""
    amounts = list(filter(None, map(amount_of, values)))
    if not amounts:
        return None
    unit = amounts[0].unit
    converted = (amount.converted(unit) for amount in amounts)
    numbers = [number for number in converted if number is not None]
    return (numbers, unit) if len(numbers) == len(values) else None


def _scale_of(unit: str) -> _Scale:
    if unit[:1] in _PREFIXES and unit[1:] in _UNITS_WITH_PREFIXES:
        return _Scale(unit[1:], size=_PREFIXES[unit[0]])
    return _OTHER_UNITS.get(unit, _Scale(unit))


def _is_a_key(key: object) -> bool:
    return isinstance(key, str) and 0 < len(key.strip()) <= MAX_KEY_LENGTH and "=" not in key and is_one_line(key)


def _value(key: str, value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return f"{float(value):.15g}"
    if not isinstance(value, str) or len(value) > MAX_VALUE_LENGTH or not is_one_line(value):
        raise InputError(
            f"The tag {key!r} must be a number, or up to {MAX_VALUE_LENGTH} characters on one line; not {value!r:.60}."
        )
    return value.strip()
