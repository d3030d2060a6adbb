"""The one reader of quantities. Numbers are SI; text carries its unit."""

import cmath
import math
import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real

from epsmu.core.errors import InputError

Quantity = float | str
Moment = float | str | date

_LENGTH_UNITS = {
    "m": "1",
    "cm": "1e-2",
    "mm": "1e-3",
    "um": "1e-6",
    "μm": "1e-6",
    "in": "0.0254",
    "inch": "0.0254",
    "inches": "0.0254",
    '"': "0.0254",
    "mil": "25.4e-6",
}
FREQUENCY_UNITS = {"hz": "1", "khz": "1e3", "mhz": "1e6", "ghz": "1e9", "thz": "1e12"}
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d{1,3})?)\s*(\D*)", re.ASCII)
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # 1,000 may be a thousand, or one
LOWEST_BARE_HERTZ = 1e6  # a smaller frequency with no unit is more likely in MHz or GHz
_GROUND_SPACINGS = (1e-4, 1.0)  # metres; outside them, the unit is surely a slip
_LONGEST_TEXT = 64


def parse_length(value: Quantity, what: str = "length") -> float:
    """Metres, from a number of metres or text such as `20mm`, `0.75 in` or `2,5 cm`."""
    return _parse(value, what, _LENGTH_UNITS, "20mm or 0.75in")


def parse_frequency(value: Quantity, what: str = "frequency") -> float:
    """Hertz, from a number of hertz or text such as `130MHz`."""
    return _parse(value, what, FREQUENCY_UNITS, "130MHz or 2GHz")


def parse_power(value: Quantity) -> float:
    """dBm, from a number or text such as `-10dBm`."""
    return _parse(value, "power", {"dbm": "1", "": "1"}, "-10dBm")


def parse_number(value: Quantity, what: str) -> float:
    return _parse(value, what, {"": "1"}, "3e-4")


def parse_size(value: Quantity, what: str) -> float:
    """A length that must be above zero."""
    size = parse_length(value, what)
    if size <= 0:
        raise InputError(f"The {what} must be above zero, not {format_length(size)}.")
    return size


def parse_ground_spacing(value: Quantity) -> float:
    """Rounded, so that a spacing is the same in any unit."""
    metres = round(parse_size(value, "ground spacing"), 7)
    least, most = _GROUND_SPACINGS
    if not least <= metres <= most:
        raise InputError(f"A ground spacing of {format_length(metres)} can't be right. Check its unit.")
    return metres


def parse_material(value: complex | str, symbol: str) -> complex:
    try:
        number = complex("".join(value.replace("−", "-").split()) if isinstance(value, str) else value)
    except TypeError, ValueError:
        number = complex("nan")
    if not cmath.isfinite(number) or number.real <= 0:
        raise InputError(f"The stated {symbol} must be above zero, written like 2.05 or 4.4-0.09j, not {value!r:.40}.")
    if number.imag > 0:
        raise InputError(f"The stated {symbol} has gain. Loss is written with a minus sign, as in 4.4-0.09j.")
    return number


def parse_time(moment: Moment) -> float:
    """Unix time. A date or a time with no zone is local."""
    if isinstance(moment, Real):
        return float(moment)
    try:
        return datetime.fromisoformat(str(moment).strip()).timestamp()
    except ValueError, OverflowError, OSError:  # Windows has no local time before 1970
        raise InputError(
            f"Can't read the time {moment!r:.40}. Write it like 2026-12-21 or '2026-12-21 14:00'."
        ) from None


def end_of(moment: Moment) -> float:
    """Unix time. A date with no time of day stands for the midnight that ends it."""
    try:
        day = date.fromisoformat(str(moment).strip()) if not isinstance(moment, Real) else None
        return parse_time(day + timedelta(days=1) if day else moment)
    except ValueError, OverflowError:
        return parse_time(moment)


def format_length(metres: float) -> str:
    return f"{round(metres * 1e3, 4):zg} mm"


def format_frequency(hertz: float) -> str:
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(hertz) >= size:
            return f"{hertz / size:.7g} {unit}"
    return f"{hertz:.7g} Hz"


def _parse(value: object, what: str, units: dict[str, str], example: str) -> float:
    if isinstance(value, str):
        number = _parse_text(value, what, units, example)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    else:
        raise InputError(f"The {what} must be a number or text such as {example}, not {value!r:.40}.")
    if not math.isfinite(number):
        raise InputError(f"The {what} must be finite, not {value!r:.40}.")
    return number


def _parse_text(text: str, what: str, units: dict[str, str], example: str) -> float:
    tidy = " ".join(text.split()).casefold().replace("−", "-")
    match = _NUMBER_AND_UNIT.fullmatch(tidy) if len(tidy) <= _LONGEST_TEXT else None
    if not match:
        raise InputError(f"Can't read the {what} {text[:40]!r}. Write it like {example}.")
    number, unit = match.groups()
    if unit not in units:
        fault = f"an unknown unit, {unit!r}" if unit else "no unit"
        raise InputError(f"The {what} {text!r} has {fault}. Write it like {example}.")
    if MAYBE_THOUSANDS.fullmatch(number):
        raise InputError(
            f"The {what} {text!r} is ambiguous. Write {number.replace(',', '')} or "
            f"{number.replace(',', '.')} before the unit."
        )
    # Decimal, so that 28.6mm and 0.0286 are the same float.
    return float(Decimal(number.replace(",", ".")) * Decimal(units[unit]))


def format_ranges(numbers: list[int]) -> str:
    """Rising ids, such as 3, 7–12."""
    known = set(numbers)
    starts = [number for number in numbers if number - 1 not in known]
    ends = [number for number in numbers if number + 1 not in known]
    return ", ".join(str(start) if start == end else f"{start}–{end}" for start, end in zip(starts, ends, strict=True))


def plus_minus(value: float | None, deviation: float | None) -> str:
    """The one way to write ±: two standard deviations to two digits, and the value, if any, to the same place."""
    if not deviation or not math.isfinite(deviation):
        return "" if value is None else f"{value:z.5g}"
    exponent = int(f"{2 * deviation:.1e}".partition("e")[2])
    places = 1 - exponent

    def rounded(number: float) -> str:
        return f"{round(number, places):z.{max(places, 0)}f}"

    return f"± {rounded(2 * deviation)}" if value is None else f"{rounded(value)} ± {rounded(2 * deviation)}"
