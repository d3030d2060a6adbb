"""What a column holds, from the words that name it: which parameter, which part, and which unit."""

import re
from typing import NamedTuple

from epsmu.core.files.sweeps.column import MAGNITUDES, PHASES, Parameter, Part, Port

# A name's own comma may have been changed along with the file's separator.
_COMMA = r"[,;\t] ?"
_CST_PORT = r"(\d{1,2}|[xyz]m(?:in|ax))\((\d{1,2})\)"
_HFSS_PORT = r"(\w{1,40})(?::(\d{1,2}))?"
_BARE_PORT = r"([1-9])()"
# Each has four groups: the port that receives and its mode, then the port that is driven and its mode.
_PARAMETERS = (
    # CST, with modes: S2(1),1(1) or SZmin(1),Zmax(1)
    re.compile(rf"s{_CST_PORT}{_COMMA}{_CST_PORT}"),
    # HFSS: S(2,1), S(2:1,1:1) or S(FloquetPort2:1,FloquetPort1:1)
    re.compile(rf"st?\({_HFSS_PORT}{_COMMA}{_HFSS_PORT}\)"),
    # Analysers and people: S21, S2,1, S_2_1 or S[2,1]
    re.compile(rf"s[\[(_ ]?{_BARE_PORT}[,;_ ]?{_BARE_PORT}(?!\d)"),
)
_PLAIN_PARAMETER = re.compile(r"‹(\w+):(\d+)\.(\w+):(\d+)›")  # the same four, as `plain_names` spells them
_NUMBERED_PORT = re.compile(r"(?:\w*port_?|p)?0*(\d{1,4})")  # 2, P2, Port_2 or FloquetPort2
_FREQUENCY = re.compile(r"\W*(freq|f\b|f_|stimulus|[kmg]?hz\b)")
_FREQUENCY_UNIT = re.compile(r"[kmgt]?hz")
_UNCERTAINTY = re.compile(r"\bu[(_]|\b(unc|std|sigma)")
_VARIABLE = re.compile(r"\w+='[^']*'")  # of a simulator's parametric sweep
_BRACKETS = re.compile(r"\[([^][]*)\]")

# The first that a name has counts, so a unit comes before the quantity that it belongs to.
_WORDS = {
    Part.OTHER: {"delay", "swr", "vswr", "impedance", "admittance", "ohm", "ohms"},
    Part.REAL: {"re", "real"},
    Part.IMAGINARY: {"im", "imag", "imaginary"},
    Part.RADIANS: {"rad", "radian", "radians"},
    Part.DEGREES: {"deg", "degree", "degrees", "°"},
    Part.PHASE: {"phase", "ang", "cang", "angle", "arg", "ph"},
    Part.DB: {"db", "logmag", "log"},
    Part.LINEAR: {"lin", "linmag", "linear"},
    Part.MAGNITUDE: {"mag", "magnitude", "abs", "amp", "amplitude", "|"},
}
_LETTERS = {"r": Part.REAL, "i": Part.IMAGINARY}


class Meaning(NamedTuple):
    """None stands for what the words don't say."""

    parameter: Parameter | None
    part: Part | None
    is_uncertainty: bool = False


def plain_names(text: str) -> str:
    """In lower case, with each S-parameter in one spelling that has no separator in it."""
    text = text.lower()
    for pattern in _PARAMETERS:
        text = pattern.sub(lambda found: f"‹{found[1]}:{found[2] or 1}.{found[3]}:{found[4] or 1}›", text)
    return re.sub(rf"/(abs|arg){_COMMA}", r"/\1/", text)  # CST's S1,1/arg,degrees


def as_shown(name: str) -> str:
    """A plain name, for a message."""
    return _PLAIN_PARAMETER.sub(lambda found: str(_parameter(found)), name)[:60]


def names_a_parameter(name: str) -> bool:
    return bool(_PLAIN_PARAMETER.search(name))


def has_magnitude_bars(name: str) -> bool:
    """As in |S11|."""
    return "|‹" in name


def is_frequency(name: str) -> bool:
    return bool(_FREQUENCY.match(name)) and not names_a_parameter(name)


def frequency_unit(name: str) -> str | None:
    found = _FREQUENCY_UNIT.search(name)
    return found[0] if found else None


def meaning_of(name: str) -> Meaning:
    found = _PLAIN_PARAMETER.search(name)
    rest = _VARIABLE.sub(" ", _PLAIN_PARAMETER.sub(" ", name))
    is_uncertainty = bool(_UNCERTAINTY.search(f"{rest.replace('_', ' ')} {rest}"))
    return Meaning(_parameter(found) if found else None, part_of(rest), is_uncertainty)


def part_of(words: str) -> Part | None:
    named = _first_part(words)
    stated_unit = _first_part(" ".join(_BRACKETS.findall(words)))
    # HFSS writes ang_deg(S(1,1)) [rad] if its units were changed.
    return stated_unit if named in PHASES and stated_unit in (Part.DEGREES, Part.RADIANS) else named


def with_unit(named: Part | None, unit: Part | None) -> Part | None:
    """From a column's name, and a unit that is stated elsewhere. It raises ValueError if they contradict each other."""
    if named is None or unit is None or named is unit or named is Part.OTHER:
        return named or unit
    if unit is Part.LINEAR and named in (Part.REAL, Part.IMAGINARY):
        return named
    for unitless, family in ((Part.MAGNITUDE, MAGNITUDES), (Part.PHASE, PHASES)):
        if named in family and unit in family and unitless in (named, unit):
            return unit if named is unitless else named
    raise ValueError(f"its name says {named}, but its unit says {unit}")


def _first_part(text: str) -> Part | None:
    words = re.findall(r"[a-z]+|[°|]", text)
    by_words = (part for part, spellings in _WORDS.items() if spellings.intersection(words))
    by_letters = (_LETTERS[word] for word in words if word in _LETTERS)
    return next(by_words, None) or next(by_letters, None)


def _parameter(found: re.Match[str]) -> Parameter:
    return Parameter(_port(found[1], found[2]), _port(found[3], found[4]))


def _port(name: str, mode: str) -> Port:
    numbered = _NUMBERED_PORT.fullmatch(name)
    return Port(numbered[1] if numbered else name, int(mode))
