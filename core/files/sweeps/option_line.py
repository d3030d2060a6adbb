"""Touchstone's option line, such as `# GHz S RI R 50`. A user names the form of a bare table in the same words."""

import re
from typing import NamedTuple

from epsmu.core.errors import InputError

USUAL_OHMS = 50.0

_CHOICES = {"unit": ("hz", "khz", "mhz", "ghz"), "kind": ("s", "y", "z", "g", "h"), "form": ("ri", "ma", "db")}
_OHMS = r"\+?\d+(?:[.,]\d*)?(?:e[-+]?\d{1,3})?"
_RESISTANCE = re.compile(rf"\br[\s,;]*({_OHMS}(?:[\s;]+{_OHMS})*)")  # version 2.1 allows one for each port
_WORD = re.compile(r'[^\s,;"#]+')


class OptionLine(NamedTuple):
    """With the specification's defaults."""

    unit: str = "ghz"
    kind: str = "s"
    form: str = "ma"
    resistances: tuple[float, ...] = (USUAL_OHMS,)


def parse_option_line(text: str) -> OptionLine | None:
    """None if this is anything else, such as a comment that starts with #."""
    text = text.lower().partition("!")[0].strip('" \t,;')
    if not text.startswith("#"):
        return None
    resistance = _RESISTANCE.search(text)
    words = _WORD.findall(_RESISTANCE.sub(" ", text))
    if len(words) > 1:
        words = [word for word in words if word != "r"]  # HFSS leaves out its number
    given = {name: word for name, choices in _CHOICES.items() for word in words if word in choices}
    if len(given) != len(words):  # one is unknown, or two are of one kind
        return None
    return OptionLine(**given, resistances=ohms_in(resistance[1]) if resistance else (USUAL_OHMS,))


def ohms_in(text: str) -> tuple[float, ...]:
    return tuple(float(number.replace(",", ".")) for number in re.findall(_OHMS, text))


def parse_form(form: str) -> OptionLine:
    """The form of a table with no header, as a user names it."""
    option = parse_option_line("# " + form.replace("-", " "))
    words = re.findall("[a-z]+", form.lower())
    if not option or option.unit not in words or option.form not in words:
        raise InputError(f"The form {form[:40]!r} must name a frequency unit, and RI, MA or DB, as in 'Hz DB'.")
    return option
