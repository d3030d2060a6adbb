"""Names in any script, in figures and reports. The machine's own fonts are hidden, so that any machine does alike."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from pypdf import PdfReader

from epsmu.clients import report, save
from epsmu.core import extract, tabulate
from epsmu.core.errors import MissingFontWarning
from epsmu.core.limits import Limit
from epsmu.core.result_data import Axis
from epsmu.core.series.figure import plot_series
from epsmu.core.showing.figures import as_png, plot_results
from epsmu.core.showing.fonts import MISSING_NOTE, isolated, lettering_of, with_names_isolated
from support.lab import run
from support.model import BAND, slab

NAME = "試料"


@pytest.fixture(scope="module")
def plain():
    return extract(slab(BAND[::10], 0.02, 2.05), "20mm", uncertainty=False)


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    """The font files that the machine seems to have."""
    files = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    return files


def write_font(path, family, letters):
    """Each letter is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    names = [".notdef", *(f"uni{ord(letter):04X}" for letter in letters)]
    font = FontBuilder(1000)
    font.setupGlyphOrder(names)
    font.setupCharacterMap(dict(zip(map(ord, letters), names[1:], strict=True)))
    font.setupGlyf(dict.fromkeys(names, pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys(names, (900, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": family, "styleName": "Regular", "psName": family.replace(" ", "")})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_an_installed_font_sets_the_letters_in_text_and_figures(plain, installed, tmp_path, no_figures):
    installed.append(write_font(tmp_path / "a.ttf", "Triangles", NAME))
    (tmp_path / "damaged.ttf").write_text("no font")
    installed.append(str(tmp_path / "damaged.ttf"))
    result = replace(plain, name=NAME, tags={NAME: NAME})
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of each letter that it draws as a box
        save(result, tmp_path / "a.png")
        as_png(plot_results([result, plain], quantities=["eps_real", "eps_loss"]), 20)
        series = plot_series(tabulate([result]), ["eps_real"], by=NAME)
        as_png(series, 20)
        report(result, tmp_path / "a.pdf")
    assert [label.get_text() for label in series.axes[0].get_xticklabels()] == [NAME]
    page = PdfReader(tmp_path / "a.pdf").pages[0]
    assert NAME in page.extract_text() and "[U+" not in page.extract_text()
    assert any("Triangles" in font.get_object()["/BaseFont"] for font in page["/Resources"]["/Font"].values())


def test_with_no_font_a_figure_gives_codes_and_says_so(plain):
    with pytest.warns(MissingFontWarning, match=r"U\+8A66"):
        figure = plot_results([replace(plain, name=NAME)])
    assert figure.get_suptitle() == "[U+8A66][U+6599]" and figure.get_supylabel().split() == MISSING_NOTE.split()


def test_a_letter_that_no_font_has_is_told_on_the_terminal_and_in_the_report(plain, tmp_path, monkeypatch):
    monkeypatch.setenv("MPL_IGNORE_SYSTEM_FONTS", "1")
    save(replace(plain, name=NAME), tmp_path / "a.csv")
    done = run("report", tmp_path / "a.csv", "-o", tmp_path / "a.pdf")
    assert done.returncode == 0 and done.stderr.startswith("warning: No font on this computer has [U+6599]")
    text = PdfReader(tmp_path / "a.pdf").pages[0].extract_text()
    assert "[U+8A66][U+6599]" in text and MISSING_NOTE in text


def test_a_font_that_claims_every_letter_is_passed_over(installed, tmp_path):
    installed.append(write_font(tmp_path / "a.ttf", "Last Resort", NAME))
    assert lettering_of(NAME).missing == set(NAME)


def test_the_joiners_of_persian_are_kept():
    name = "نمونه\u200cها"
    assert lettering_of(name).spelt(name) == name


def test_a_name_from_right_to_left_keeps_its_own_number_and_leaves_the_next_alone():
    name = "דגימה 12"
    sentence = f"declared as {isolated(name)}, 20 mm long"
    assert sentence == f"declared as \u2068{name}\u2069, 20 mm long"
    assert with_names_isolated(f"declared as {name}, 20 mm long") == with_names_isolated(sentence) == sentence


def test_an_anisotropic_result_is_drawn_as_its_axes_and_not_as_their_mean(plain):
    unknown = np.full_like(plain.mu, np.nan)
    axes = {
        axis: Axis(0 * plain.eps + eps, mu, plain.uncertainty)
        for axis, eps, mu in (("x", 3, 5 * plain.mu), ("y", 4, 5 * plain.mu), ("z", 5, unknown))
    }
    figure = plot_results([replace(plain, axes=axes)])
    assert [text.get_text() for text in figure.legends[0].texts] == ["along x", "along y", "along z"]
    assert [line.get_ydata()[0] for line in figure.axes[0].lines[::2]] == [3, 4, 5]
    assert figure.axes[2].get_ylim()[0] > 4  # the axis with no μ doesn't stretch the panel


def test_twelve_curves_all_look_different_and_only_a_near_limit_is_drawn(plain):
    panel = plot_results([plain] * 12, spec=(Limit("eps_real", 0.5e9, 1e9, min=2.03, max=50),)).axes[0]
    *curves, limit = panel.lines[::2]
    assert len({(line.get_color(), line.get_linestyle()) for line in curves}) == 12
    assert limit.get_xydata().tolist() == [[0.5, 2.03], [1, 2.03]] and panel.get_ylim()[0] < 2.03
