"""Headings, paragraphs, tables and pictures on A4. Typst sets them, by `page.typ`."""

import io
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from epsmu.core.errors import EpsmuError
from epsmu.core.showing.drawing import View
from epsmu.core.showing.figures import ALERT
from epsmu.core.showing.fonts import (
    MISSING_NOTE,
    OWN_FAMILY,
    Lettering,
    lettering_of,
    own_font_files,
    with_names_isolated,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Block = dict[str, Any]  # as `page.typ` reads it

_TEMPLATE = Path(__file__).with_name("page.typ")
_TYPESETTER = Path(__file__).with_name("typeset.py")
_DOTS_PER_INCH = 200  # of what is too dense to stay as lines


class Section(NamedTuple):
    """It starts a page. One that `is_brief` is set smaller if it then needs no second page."""

    blocks: list[Block]
    is_brief: bool = False


class Margins(NamedTuple):
    """What every page has around its text."""

    lab: str
    logo: bytes  # a PNG, or nothing
    banner: str
    footer: str


def title(words: str) -> Block:
    return {"kind": "title", "text": words}


def heading(words: str) -> Block:
    return {"kind": "heading", "text": words}


def text(words: str, style: str = "body") -> Block:
    """Its style may also be note, alert, or a verdict."""
    return {"kind": "text", "text": words, "style": style}


def table(header: Sequence[str], rows: Iterable[Sequence[str]], shares: Sequence[float]) -> Block:
    """A column whose share is 0 is as wide as its cells. The others share what is left."""
    return {"kind": "table", "header": list(header), "rows": [list(row) for row in rows], "shares": list(shares)}


def picture(figure: Figure, description: str) -> Block:
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.image_inline": True}):  # whatever the user's own are
        figure.savefig(content, format="svg", dpi=_DOTS_PER_INCH)
    return {"kind": "picture", "file": content.getvalue(), "text": description}


def drawing(view: View) -> Block:
    shapes = [shape._asdict() for shape in view.shapes]
    return {"kind": "view", "bounds": view.bounds, "shapes": shapes, "caption": f"{view.title}. {view.caption}"}


def beside(left: list[Block], right: list[Block]) -> Block:
    return {"kind": "beside", "left": left, "right": right}


def as_pdf(document_title: str, sections: Sequence[Section], margins: Margins) -> bytes:
    report = {
        "title": document_title,
        "sections": [{"items": section.blocks, "is_brief": section.is_brief} for section in sections],
        **margins._asdict(),
        "logo": bool(margins.logo),
        "alert": ALERT,
    }
    lettering = lettering_of("".join(_texts_in(report)))
    lettering.warn()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        report = _prepared(report, lettering, folder)
        report["fonts"] = [OWN_FAMILY, *(font.family for font in lettering.fonts)]
        report["arabic_fonts"] = [font.family for font in lettering.fonts if font.is_for_arabic]
        report["missing"] = MISSING_NOTE if lettering.missing else ""
        (folder / "report.json").write_text(json.dumps(report), "ascii")
        (folder / "logo.png").write_bytes(margins.logo)
        shutil.copyfile(_TEMPLATE, folder / _TEMPLATE.name)
        # With these fonts and no others, the text has the same letters as the figures.
        for number, file in enumerate([*own_font_files(), *(Path(font.path) for font in lettering.fonts)]):
            shutil.copyfile(file, folder / f"font-{number}{file.suffix.lower()}")
        return _typeset(folder)


def _typeset(folder: Path) -> bytes:
    command = [sys.executable, "-P", str(_TYPESETTER), str(folder)]  # -P keeps the script's neighbours off its path
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise EpsmuError(f"Typst couldn't set the report (status {done.returncode}). {done.stderr[-400:].strip()}")
    return (folder / "report.pdf").read_bytes()


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(each)


def _prepared(value: Any, lettering: Lettering, folder: Path) -> Any:
    """With each text spelt for these fonts, and each picture replaced by the name of its file in the folder."""
    if isinstance(value, str):
        spelt = "\n".join(lettering.spelt(with_names_isolated(line)) for line in value.split("\n"))
        return re.sub(r"(?<=\d) ± ", "\u00a0±\u00a0", spelt)  # a figure keeps to one line
    if isinstance(value, bytes):
        path = folder / f"{len(list(folder.iterdir()))}.svg"
        path.write_bytes(value)
        return path.name
    if isinstance(value, dict):
        return {key: _prepared(each, lettering, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [_prepared(each, lettering, folder) for each in value]
    return value
