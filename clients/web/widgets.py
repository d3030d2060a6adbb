"""The page's own few controls. Each has a label, and room for a word of explanation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from nicegui import ui

from epsmu.core import InputError

E = TypeVar("E", bound=ui.element)


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def heading(text: str) -> ui.label:
    return ui.label(text).classes("heading").props("role=heading aria-level=2")


def explain(text: str) -> ui.label:
    return ui.label(text).classes("help")


def named(element: E, name: str) -> E:
    """For a screen reader. Set like this, the name may be a user's own text."""
    element.props["aria-label"] = name
    return element


def toned(element: E, tone: str) -> E:
    """good, warn, bad, dim, or none."""
    return element.classes(remove=" ".join({"good", "warn", "bad", "dim"} - {tone}), add=tone)


def button(text: str, on_click: Callable[..., Any] | None = None, main: bool = False) -> ui.button:
    return ui.button(text, on_click=on_click).props("no-caps " + ("unelevated text-color=black" if main else "outline"))


def field(label: str, value: str = "", example: str = "", help: str = "") -> ui.input:
    with box("field"):
        return _explained(ui.input(label, value=value, placeholder=example).props("dense outlined stack-label"), help)


def choice(label: str, options: Any, value: object, help: str = "") -> ui.select:
    with box("field"):
        return _explained(ui.select(options, label=label, value=value).props("dense outlined behavior=menu"), help)


def tick(label: str, help: str = "") -> ui.checkbox:
    with box("field"):
        return _explained(ui.checkbox(label).props("dense"), help)


def _explained(element: E, help: str) -> E:
    return element.props(f"aria-describedby={explain(help).html_id}") if help else element


@contextmanager
def folded(title: str) -> Iterator[None]:
    with box("folded", "details"):
        with box(tag="summary"):
            ui.label(title)
        with box("stack"):
            yield


def on_enter(form: ui.element, submit: Callable[[], Any]) -> None:
    """In any of the text fields that it holds by now."""
    for element in form.descendants():
        if isinstance(element, ui.input):
            element.on("keydown.enter", submit, [])


def focus(element: ui.element) -> None:
    """Once it has been drawn, so that the keyboard goes on from there."""
    element.client.run_javascript(f"epsmu.focus({element.id})")


@contextmanager
def dialog(title: str) -> Iterator[ui.dialog]:
    """Opened at once, and forgotten when it closes."""
    with (
        ui.context.client.content,
        named(ui.dialog(), title).props("transition-duration=0") as window,
        box("card stack dialog"),
    ):
        heading(title)
        yield window
    window.on("hide", window.delete)
    window.open()


def typed(element: ui.input) -> str:
    return (element.value or "").strip()


def whole(element: ui.input) -> int:
    if not typed(element).isdecimal() or len(typed(element)) > 9:
        raise InputError(f"{element.label} must be a whole number.")
    return int(typed(element))
