"""`epsmu`: the command line. Each command imports only what it needs, so that all start quickly."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from itertools import pairwise
from typing import Annotated, Any

import typer

from epsmu.clients.cli import exit_status
from epsmu.clients.cli.spelling import spell_out_what_cannot_be_printed
from epsmu.clients.cli.terminal import keep_output_for_json, report_error, warn
from epsmu.core.errors import CalibrationError, EpsmuError, InputError, MissingFontWarning, NotFoundError
from epsmu.core.system import is_closed_pipe
from epsmu.core.version import software

_COMMANDS = (  # files in commands/, in the order of --help
    *("extract", "plan", "examples"),
    *("status", "configure", "measure", "recompute", "cancel", "watch", "check", "verify", "calibrate", "run"),
    *("history", "show", "table", "amend", "export", "report", "combine"),
    *("log", "web", "demo", "hands"),
)


def _make_app(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        help="Complex permittivity and permeability: from files, or live from the daemon.",
        callback=_flags,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in names:
        module = import_module(f"epsmu.clients.cli.commands.{name}")
        entry = typer.Typer()
        app.add_typer(entry)  # one each, or Typer would list those with subcommands last
        if hasattr(module, "app"):
            entry.add_typer(module.app, name=name)
        else:
            entry.command(cls=getattr(module, "Parser", None))(getattr(module, name))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _make_app(_COMMANDS)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(software())
        raise typer.Exit


def _flags(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _word_our_warnings() -> None:
    """Like any other of ours: once, and with no line of code."""
    as_python_does = warnings.showwarning
    said = set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **keywords: Any) -> None:
        if category is not MissingFontWarning:
            as_python_does(message, category, *rest, **keywords)
        elif str(message) not in said:
            said.add(str(message))
            warn([str(message)])

    warnings.showwarning = show


def _prints_json(words: list[str]) -> bool:
    prints_csv = any(pair in (("-o", "-"), ("--output", "-")) for pair in pairwise(words))
    return "--json" in words and not prints_csv and "--help" not in words


def main() -> None:
    spell_out_what_cannot_be_printed()
    _word_our_warnings()
    words = sys.argv[1:]
    if _prints_json(words):
        keep_output_for_json()
    try:
        app = _make_app(words[:1] if words and words[0] in _COMMANDS else _COMMANDS)  # preparing them all is slow
        app(words)  # left to find them itself on Windows, Typer would expand wildcards and variables in names and notes
    except EpsmuError as error:
        print(f"epsmu: {error}", file=sys.stderr)
        report_error(error.code, str(error))
        is_input = isinstance(error, InputError | CalibrationError | NotFoundError)
        sys.exit(exit_status.WRONG_INPUT if is_input else exit_status.FAILED)
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush would fail too
        sys.exit(exit_status.FAILED)
    except SystemExit as end:
        if describe := getattr(end.__context__, "format_message", None):  # Typer has refused the arguments
            report_error(InputError.code, describe())
        raise
