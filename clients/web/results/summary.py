"""The words around the plots: what is shown, how it stands, its figures, and what it is compared with."""

import time
from collections.abc import Sequence

from nicegui import ui

from epsmu.clients import MonitorTrace, ResultRecord, SweepRecord
from epsmu.clients.output.provenance import describe_amendment
from epsmu.clients.web.results.views import Shown, label_of, result_in
from epsmu.clients.web.widgets import TextTable, box, explain, folded, heading, toned
from epsmu.clients.web.wording import for_page, users_words
from epsmu.core import Result
from epsmu.core.limits import FAIL, PASS, RULE, Spec, judge
from epsmu.core.quantities import format_length, format_ranges
from epsmu.core.result_data import QUANTITIES
from epsmu.core.showing.words import headline_rows, medians
from epsmu.core.tags import describe_tags

_MEANINGS = {"eps_real": "permittivity", "eps_loss": "its loss", "mu_real": "permeability", "mu_loss": "its loss"}
_STANDINGS = {
    "good": "",
    "doubtful": "It may be wrong.",
    "superseded": "A later result corrects it.",
    "withdrawn": "Someone has withdrawn it.",
}


def standing_badge(standing: str) -> ui.label:
    badge = ui.label().classes("badge standing")
    show_standing(badge, standing)
    return badge


def show_standing(badge: ui.label, standing: str) -> None:
    toned(badge, "good" if standing == "good" else "warn").set_text(standing.upper())


def _reason_of(result: Result | None) -> str:
    if result is None or result.standing == "good":
        return ""
    return for_page(result.standing_reason or _STANDINGS[result.standing], users_words(result))


class Title:
    """Above the plots, and never more than a few lines. `Summary` has the rest."""

    def __init__(self) -> None:
        with box("head"):
            with box("grow"):
                with box("title-row"):
                    self._title = heading("No result yet").classes(replace="title")
                    self._standing = standing_badge("good")
                with box("title-row wrap") as self.under_the_name:
                    self.badge = ui.label().classes("badge")
            self.beside_the_name = box("contents")
        self._caution = ui.label().classes("warn caution")
        self.show(None)

    def show(self, shown: Shown | None) -> None:
        result = result_in(shown)
        self._title.set_text(_name_of(shown))
        show_standing(self._standing, result.standing if result else "good")
        self._standing.set_visibility(isinstance(shown, Result))
        count = len(result.warnings) if result else 0
        warnings = {0: "", 1: "It has a warning: press More."}.get(count, f"It has {count} warnings: press More.")
        self._caution.set_text(_reason_of(result) or warnings)
        self._caution.set_visibility(bool(self._caution.text))


class Summary:
    def __init__(self) -> None:
        self._medians = {}
        with box("four") as self._figures:
            for name, symbol in QUANTITIES.items():
                with box():
                    ui.label(f"{symbol}, {_MEANINGS[name]} (median)").classes("dim")
                    self._medians[name] = ui.label("–").classes("figure").props(f"data-median={name}")
        with box("headline"):
            self._headline = TextTable("The headline")
        self._facts = ui.label().classes("detail facts")
        with box("verdict") as self._judged:
            with box("title-row wrap"):
                self._verdict = ui.label().classes("badge")
                self._verdict_reason = ui.label()
            self._rule = explain("")
        self._notes = box("stack")
        self._said: object = None
        self.show(None, ())

    def show(self, shown: Shown | None, spec: Spec) -> None:
        result = result_in(shown)
        self._facts.set_text(" · ".join(filter(None, [*_origin_of(shown), *_facts_of(result)])))
        rows = headline_rows(result) if result else []
        self._headline.show(rows)
        self._figures.set_visibility(result is not None and not rows)
        for name, text in medians(result).items() if result else ():
            self._medians[name].set_text(text)
        self._judged.set_visibility(bool(result and spec))
        if result and spec:
            verdict, reason = judge(result, spec)
            toned(self._verdict, {PASS: "good", FAIL: "bad"}.get(verdict, "warn")).set_text(verdict.upper())
            self._verdict_reason.set_text(reason)
            self._rule.set_text(f"The limits: {'; '.join(map(str, spec))}. {RULE}")
        self._show_notes(result)

    def _show_notes(self, result: Result | None) -> None:
        amendments = getattr(result, "amendments", ())
        said = result and (_reason_of(result), result.warnings, amendments, result.model, result.notes, result.tags)
        if said == self._said:
            return
        self._said = said
        self._notes.clear()
        if result is None:
            return
        with self._notes:
            if result.tags:
                ui.label(f"Tags: {describe_tags(result.tags)}").classes("written tags")
            if result.notes:
                ui.label(f"Notes: {result.notes}").classes("written")
            if result.model:
                explain(f"Model: {result.model}.")
            if result.standing != "good":
                ui.label(f"It is {result.standing}: {_reason_of(result)}").classes("warning written")
            for warning in result.warnings:
                ui.label(for_page(warning, users_words(result))).classes("warning")
            if amendments:
                with folded(f"Amended {len(amendments)} {'time' if len(amendments) == 1 else 'times'}"):
                    for amendment in amendments:
                        explain(describe_amendment(amendment)).classes("written")


def comparison(results: Sequence[Result]) -> list[list[str]]:
    """A header, and a row for each result or axis. A median can mislead, so it says where one does."""
    rows = []
    for result in results:
        for axis, part in result.by_axis().items():
            remarks = [
                f"along {axis}" if axis else "",
                "changes across the band" if headline_rows(part) else "",
                "emulated" if result.emulated else "",
                describe_tags(result.tags),
            ]
            figures = [text.replace("nan", "unknown") for text in medians(part).values()]
            rows.append([label_of(result), format_length(result.length), *figures, "; ".join(filter(None, remarks))])
    return [["result", "length", *(f"median {symbol}" for symbol in QUANTITIES.values()), "remarks"], *rows]


def _name_of(shown: Shown | None) -> str:
    if shown is None:
        return "No result yet"
    record = shown.sweep if isinstance(shown, MonitorTrace) else shown
    if isinstance(record, SweepRecord):
        return record.name or str(record.applicator.contents)
    return record.name


def _origin_of(shown: Shown | None) -> list[str]:
    if shown is None:
        return []
    record = shown.sweep if isinstance(shown, MonitorTrace) else shown
    emulated = "emulated" if record.emulated else ""
    if isinstance(record, SweepRecord):
        what = f"Sweep {record.id}" if record.id else "Monitor, not stored"
    elif isinstance(record, ResultRecord):
        what = f"Result {record.id}"
    else:
        return ["Not stored", emulated]
    return [what, time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record.time)), emulated]


def _facts_of(result: Result | None) -> list[str]:
    if result is None:
        return []
    calibration = getattr(result, "calibration_id", 0)
    check = getattr(result, "check_id", 0)
    parts = getattr(result, "parts", ())
    return [
        f"{format_length(result.length)} long",
        result.shape,
        result.orientation,
        result.options.method,
        (result.options.correction or "").removeprefix("deembed"),
        f"calibration {calibration}" if calibration else "",
        f"drift corrected by check {check}" if check else "",
        f"{result.valid.sum()} of {len(result.valid)} points valid",
        f"combined from results {format_ranges(sorted(parts))}" if parts else "",
    ]
