"""The comments above our own tables, which say where the numbers came from: `# key: "JSON string"`."""

import csv
import json
import re
from collections.abc import Mapping
from contextlib import suppress

from epsmu.core.files.text import TextFile

_FACT = re.compile(r'(?m)^[ \t]*("?[#!][ \t]*(\w+):.*)$')  # the line, and its key
_MOST_FACTS = 10_000
# A spreadsheet splits the line at its separators. No piece may then look like a formula, a number or a quoted cell.
_STARTS_A_FORMULA = re.compile(r'([,;][\s\\"]*)([=+\-@])')
_BEFORE_A_VALUE = re.compile(r'[,;](?=\s*["\d.(])')


def written_facts(mark: str, facts: Mapping[str, str], only_ascii: bool = False) -> str:
    """Each keeps to its line, and comes through a spreadsheet."""
    lines = []
    for key, value in facts.items():
        text = _STARTS_A_FORMULA.sub(lambda found: found[1] + _escaped(found[2]), _json_string(value, only_ascii))
        text = _BEFORE_A_VALUE.sub(lambda found: _escaped(found[0]), text)
        lines.append(f"{mark} {key}: {text}\n")
    return "".join(lines)


def read_facts(file: TextFile) -> dict[str, str]:
    """Wherever they stand, since sorting a spreadsheet moves them."""
    facts: dict[str, str] = {}
    for line, key in _FACT.findall(file.text):
        if key.lower() not in facts and len(facts) < _MOST_FACTS:
            facts[key.lower()] = _value(line.strip())
    return facts


def numbered_facts(facts: Mapping[str, str], kind: str) -> dict[int, str]:
    """Those such as `warning_1` and `warning_2`, in the order of their numbers."""
    numbered = {}
    for key, text in facts.items():
        if found := re.fullmatch(rf"{kind}_(\d{{1,18}})", key):
            numbered[int(found[1])] = text
    return dict(sorted(numbered.items()))


def _value(line: str) -> str:
    for text in (line.rstrip(",;\t"), *(_rejoined(line, separator) for separator in ",;\t")):
        with suppress(ValueError, RecursionError):
            return str(json.loads(text.partition(":")[2]))
    return line.partition(":")[2].strip('",; \t')  # edited by hand, which mustn't lose a doubt or a warning


def _rejoined(line: str, separator: str) -> str:
    """As it was before a spreadsheet split it at its commas, quoted the pieces, and saved them with this separator."""
    try:
        return ",".join(next(csv.reader([line], delimiter=separator))).rstrip(",")
    except csv.Error:
        return line


def _escaped(character: str) -> str:
    return f"\\u{ord(character):04x}"


def _json_string(text: str, only_ascii: bool) -> str:
    """Whatever isn't printable is escaped, since a reader may drop it, or take it for the end of a line."""
    quoted = json.dumps(text, ensure_ascii=only_ascii)
    return "".join(character if character.isprintable() else json.dumps(character)[1:-1] for character in quoted)
