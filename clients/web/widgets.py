"""The page's own few controls. Each has a label, and room for a word of explanation."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

from nicegui import events, ui

from epsmu.core import InputError
from epsmu.core.files.text import MAX_BYTES

_MOST_DIGITS = 9  # more than any count or id has


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def heading(text: str) -> ui.label:
    return ui.label(text).classes("heading").props("role=heading aria-level=2")


def explain(text: str) -> ui.label:
    return ui.label(text).classes("help")


def named[E: ui.element](element: E, name: str) -> E:
    """For a screen reader. Set like this, the name may be a user's own text."""
    element.props["aria-label"] = name
    return element


def toned[E: ui.element](element: E, tone: str) -> E:
    """good, warn, bad, dim, or none."""
    return element.classes(remove=" ".join({"good", "warn", "bad", "dim"} - {tone}), add=tone)


def button(text: str, on_click: Callable[..., Any] | None = None, main: bool = False) -> ui.button:
    return ui.button(text, on_click=on_click).props(
        "no-caps " + ("unelevated text-color=on-primary" if main else "outline")
    )


def field(label: str, value: str = "", example: str = "", help: str = "") -> ui.input:
    with box("field"):
        return _explained(ui.input(label, value=value, placeholder=example).props("dense outlined stack-label"), help)


def choice(label: str, options: Any, value: object, help: str = "") -> ui.select:
    with box("field"):
        return _explained(ui.select(options, label=label, value=value).props("dense outlined behavior=menu"), help)


def tick(label: str, help: str = "") -> ui.checkbox:
    with box("field"):
        return _explained(ui.checkbox(label).props("dense"), help)


def file_button(
    text: str,
    receive: Callable[[events.UploadEventArguments], Awaitable[None]],
    tell: Callable[[str], None],
    multiple: bool = False,
) -> None:
    """It uploads the files that are chosen. One that a dropped connection loses is sent again."""
    upload = ui.upload(multiple=multiple, auto_upload=True, max_file_size=MAX_BYTES, on_upload=receive)
    upload.classes("hidden")
    upload.on_rejected(lambda: tell(f"A file may be up to {MAX_BYTES >> 20} MB."))
    uploader = f"getElement({upload.id}).$refs.qRef"
    upload.on("uploaded", js_handler=f"() => {uploader}.removeUploadedFiles()")

    def refused() -> None:
        upload.reset()
        tell("A file was refused on its way to the page. It may be too large for a proxy.")

    upload.on("failed", refused, js_handler=f"(failure) => epsmu.uploadFailed({upload.id}, failure, emit)")
    button(text).on("click", js_handler=f"() => {uploader}.pickFiles()")


class TextTable:
    """Rows of plain text under a header. It is one element, however many cells it has."""

    def __init__(self, name: str) -> None:
        self._html = named(ui.html(sanitize=False), name).classes("table").props("role=region tabindex=0")
        self.show([])

    def show(self, rows: Sequence[Sequence[str]]) -> None:
        def row_of(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row_of(cells, "td") for cells in rows[1:])
        self._html.set_content(f"<table><thead>{row_of(rows[0], 'th')}</thead>{body}</table>" if rows else "")
        self._html.set_visibility(bool(rows))


def _explained[E: ui.element](element: E, help: str) -> E:
    return element.props(f"aria-describedby={explain(help).html_id}") if help else element


@contextmanager
def folded(title: str) -> Iterator[ui.element]:
    with box("folded", "details") as details:
        with box(tag="summary"):
            ui.label(title)
        with box("stack"):
            yield details


def on_enter(form: ui.element, submit: Callable[[], Any]) -> None:
    """In any of the text fields that it holds by now."""
    for element in form.descendants():
        if isinstance(element, ui.input) and not isinstance(element, ui.textarea):
            element.on("keydown.enter", submit, [])


def focus(element: ui.element) -> None:
    """Once it has been drawn, so that the keyboard goes on from there."""
    element.client.run_javascript(f"epsmu.focus({element.id})")


@contextmanager
def dialog(title: str, wide: bool = False) -> Iterator[ui.dialog]:
    """Opened at once, and forgotten when it closes."""
    with (
        ui.context.client.content,
        named(ui.dialog(), title).props("transition-duration=0") as window,
        box("card stack dialog wide" if wide else "card stack dialog"),
    ):
        heading(title)
        yield window
    window.on("hide", window.delete)
    window.open()


def typed(element: ui.input) -> str:
    return (element.value or "").strip()


def whole(element: ui.input) -> int:
    if not typed(element).isdecimal() or len(typed(element)) > _MOST_DIGITS:
        raise InputError(f"{element.label} must be a whole number.")
    return int(typed(element))
