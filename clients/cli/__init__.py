"""`epsmu`: the command line. Each command imports only what it needs, so that all start quickly."""

import io
import sys
from typing import Annotated

import typer

from epsmu.clients.cli import bench, calibrating, files, hands, records, running, services
from epsmu.core.errors import CalibrationError, EpsmuError, InputError, NotFoundError
from epsmu.core.version import software

app = typer.Typer(
    help="Complex permittivity and permeability: from files, or live from the daemon.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (files, bench, calibrating, running, records, services):
    app.add_typer(module.app)
app.add_typer(hands.app, name="hands")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(software())
        raise typer.Exit


@app.callback()
def _flags(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has ε
    try:
        app()
    except EpsmuError as error:
        print(f"epsmu: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | CalibrationError | NotFoundError) else 1)
