"""The sample's length, and its holder, where a file's header states them."""

import itertools
import re
from contextlib import suppress

from epsmu.core.constants import SPEED_OF_LIGHT
from epsmu.core.errors import InputError
from epsmu.core.files.text import Line, TextFile
from epsmu.core.quantities import parse_frequency, parse_length, parse_size

_OF_THE_85071 = {"sample holder length": "holder", "sample thickness": "length", "distance to sample": "distance"}
_HEADER = 20_000  # characters
_THICKNESS = re.compile(
    r"""
    ^ [!#%" \t]{0,20} (?:comment[ ])?           # the marks of a comment
    (?:sample[ _]?)? thickness [ _]?
    (?: [\[(] [ ]? (\w{1,6}) [ ]? [\])] )?      # perhaps a unit in brackets
    [ "\t:=,;]{1,20}
    (\d[^\n]{0,40}) $                           # the value, perhaps with its unit
    """,
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)


def sizes_of_the_85071(file: TextFile, header: Line) -> dict[str, float]:
    """What Keysight's program writes above its table."""
    geometry = {}
    for line in itertools.takewhile(lambda line: line.number < header.number, file.lines()):
        label, _, value = line.text.lower().replace('"', "").partition("=")
        label = " ".join(label.split())
        value = re.sub(r"met(er|re)s?", "m", value.strip(",; \t"))
        value = re.sub(r"[,;\t ]+(?=[a-z]+$)", " ", value)  # the unit may have a cell of its own
        try:
            if label in _OF_THE_85071:
                geometry[_OF_THE_85071[label]] = parse_length(value, label)
            elif label == "sample holder fco":
                cutoff = parse_frequency(value, "cut-off frequency")
                if cutoff:  # coax has none
                    geometry["waveguide"] = SPEED_OF_LIGHT / (2 * cutoff)
        except InputError as error:
            raise file.error(str(error), line.number) from None
    # A size of zero is one that was never entered.
    return {name: size for name, size in geometry.items() if size or name == "distance"}


def stated_thickness(file: TextFile) -> dict[str, float]:
    """From a line such as `!thickness[mm]=3.000`. One with no unit, or two that differ, say nothing."""
    sizes = set()
    for unit, value in _THICKNESS.findall(file.text[:_HEADER]):
        with suppress(InputError):
            text = re.sub(r'[",;\t ]+(?=[^\d]*$)', " ", value).strip()  # separators around the unit
            sizes.add(parse_size(text + unit if text[-1].isdigit() else text, "thickness"))
    return {"length": sizes.pop()} if len(sizes) == 1 else {}
