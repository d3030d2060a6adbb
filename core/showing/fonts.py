"""Which of this machine's fonts have the letters of a text, for figures and reports alike. This needs the extra `plot`.

Matplotlib and Typst shape the letters and put them in order. Neither looks for a font and says if there is none.
"""

import re
import unicodedata
import warnings
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from epsmu.core.errors import MissingFontWarning
from epsmu.core.showing.words import code_of

OWN_FAMILY = "DejaVu Sans"  # it comes with matplotlib, and has Greek, Cyrillic, Hebrew, Arabic and the primes
MISSING_NOTE = "No font on the computer that made this has the letters that are written as codes, [U+…]."

_OPEN, _CLOSE = "\u2068", "\u2069"  # what lies between keeps its own direction
# These steer the shaping of their neighbours, and need no glyph: joiners, marks of direction, and variation selectors.
_STEERING = re.compile(f"[\u200c-\u200f\u061c{_OPEN}{_CLOSE}\ufe00-\ufe0f\U000e0100-\U000e01ef]")
_NOT_FOR_TEXT = re.compile(r"(?i)last ?resort|adobe ?(blank|notdef)")  # these claim every letter, and draw a box
_PLAIN_STYLES = ("regular", "book", "normal", "roman")
_MOST_NAMED = 6
# By Unicode's bidirectional class: R runs from right to left, 1 may end a name, and brackets are the isolating marks.
_KINDS = {"R": "R", "AL": "R", "EN": "1", "AN": "1", "NSM": "1", "BN": "1", "FSI": "(", "PDI": ")"}
_ISOLATED_OR_A_NAME = re.compile(r"\([^)]*\)|(?P<name>R(?:[R1 ]*[R1])?)")  # in those kinds


class Font(NamedTuple):
    family: str
    path: str
    letters: frozenset[str]  # those that it is there for

    @property
    def is_for_arabic(self) -> bool:
        """Letters join only within one font, so this one must set the whole word, and go before our own."""
        return any(unicodedata.bidirectional(letter) == "AL" for letter in self.letters)


class Lettering(NamedTuple):
    """The fonts that a text needs beside our own, and the letters that no font has."""

    fonts: tuple[Font, ...]
    missing: frozenset[str]

    def spelt(self, text: str) -> str:
        """On one line, with a code for each control and each missing letter."""
        spaced = re.sub(r"\s", " ", text)
        return "".join(each if _can_be_set(each) and each not in self.missing else code_of(each) for each in spaced)

    def warn(self) -> None:
        if not self.missing:
            return
        named = [f"{code_of(each)} {unicodedata.name(each, '')}".strip() for each in sorted(self.missing)]
        more = f" and {len(named) - _MOST_NAMED} more" if named[_MOST_NAMED:] else ""
        warnings.warn(
            f"No font on this computer has {', '.join(named[:_MOST_NAMED])}{more}, so codes stand in their place. "
            "Install a font for that script, such as one of Noto's, and do this again.",
            MissingFontWarning,
            stacklevel=2,
        )


def isolated(text: str) -> str:
    """A name, fit to stand in a sentence. One that runs from right to left would turn the numbers beside it around."""
    plain = re.sub(f"[{_OPEN}{_CLOSE}]", "", text)
    if not any(unicodedata.bidirectional(each) in ("R", "AL", "AN") for each in plain):
        return plain
    return "\n".join(f"{_OPEN}{line}{_CLOSE}" for line in plain.split("\n"))


def with_names_isolated(line: str) -> str:
    """For a sentence that was made without `isolated`. A name is taken to end at a comma, a quote or a Latin letter."""
    kinds = "".join(map(_kind, line))
    pieces = []
    done = 0
    for found in _ISOLATED_OR_A_NAME.finditer(kinds):
        if found["name"]:
            pieces += [line[done : found.start()], _OPEN, line[found.start() : found.end()], _CLOSE]
            done = found.end()
    return "".join(pieces) + line[done:]


def _kind(character: str) -> str:
    """One of `_KINDS`; a space for what may be inside a name; and L for all else."""
    return " " if character in " -_./" else _KINDS.get(unicodedata.bidirectional(character), "L")


def lettering_of(text: str) -> Lettering:
    """With as few fonts as can be."""
    wanted = {each for each in set(text) if each.isprintable() and not _STEERING.match(each)} - _own_letters()
    candidates = _installed_fonts_with(wanted) if wanted else []
    fonts = []
    while candidates := [font for font in candidates if font.letters & wanted]:
        best = max(candidates, key=lambda font: len(font.letters & wanted))
        fonts.append(best._replace(letters=best.letters & wanted))
        wanted -= best.letters
    return Lettering(tuple(fonts), frozenset(wanted))


def own_font_files() -> list[Path]:
    import matplotlib

    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    return [folder / "DejaVuSans.ttf", folder / "DejaVuSans-Bold.ttf"]


def _can_be_set(character: str) -> bool:
    return character.isprintable() or bool(_STEERING.match(character))


@cache
def _own_letters() -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    regular, bold = (FT2Font(str(path)).get_charmap().keys() for path in own_font_files())
    return frozenset(map(chr, regular & bold))


def _installed_fonts_with(letters: Collection[str]) -> list[Font]:
    """The plainest first. The files are listed anew, since matplotlib's own list misses a font installed later."""
    from matplotlib.font_manager import findSystemFonts
    from matplotlib.ft2font import FT2Font

    ranked = []
    for path in findSystemFonts():
        with suppress(OSError, RuntimeError, ValueError):  # a damaged file is no reason to stop
            face = FT2Font(path)
            found = frozenset(letter for letter in letters if face.get_char_index(ord(letter)))
            if found and face.scalable and not _NOT_FOR_TEXT.search(face.family_name):
                rank = (face.style_name.lower() not in _PLAIN_STYLES, "Sans" not in face.family_name, path)
                ranked.append((rank, Font(face.family_name, path, found)))
    return [font for _, font in sorted(ranked)]
