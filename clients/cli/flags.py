"""Flags that several commands take."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

import typer

from epsmu.clients import Client
from epsmu.clients.output.formats import FORMATS, format_of
from epsmu.core.bus.records import DEFAULT_ADDRESS
from epsmu.core.errors import InputError
from epsmu.core.files.limits import read_spec
from epsmu.core.limits import Spec
from epsmu.core.option_declaration import Use, flag_of
from epsmu.core.option_kinds import LAYERS, SWITCH, TURNS
from epsmu.core.options import DECLARED, SIDES, options_for
from epsmu.core.system import require_allowed_name

Connect = Annotated[str, typer.Option(metavar="ADDRESS", envvar="EPSMU_CONNECT", help="The daemon's address.")]
KeyFile = Annotated[
    str | None, typer.Option("--key", metavar="FILE", envvar="EPSMU_KEY", help="For a daemon that wants a key.")
]
HandsAddress = Annotated[
    str | None,
    typer.Option(
        "--hands", metavar="ADDRESS", envvar="EPSMU_HANDS", help="Needed unless the daemon started the emulator."
    ),
]
Force = Annotated[bool, typer.Option("--force", help="Take control from whoever has it.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Strict = Annotated[
    bool,
    typer.Option("--strict", help="Exit 3 if a result isn't good, has no valid point, or doesn't pass its limits."),
]
Tag = Annotated[
    list[str] | None,
    typer.Option("--tag", metavar="NAME=VALUE", help='A condition, such as temperature="80 C". Give it for each.'),
]
WithTag = Annotated[
    list[str] | None,
    typer.Option("--tag", metavar="NAME=VALUE", help="Only results with this tag. A name alone finds any value."),
]
By = Annotated[str, typer.Option(metavar="TAG", help="Sort by this, and plot against it; or by name, time or length.")]
SpecFile = Annotated[
    str | None, typer.Option("--spec", metavar="FILE", help="Limits, with the columns quantity,start,stop,min,max.")
]
When = Annotated[
    str | None, typer.Option(metavar="TIME", help="Such as '2026-12-21 14:00'; or 2026-12-21, for all of that day.")
]
Everything = Annotated[bool, typer.Option("--all", help="With --tag, superseded and withdrawn results too.")]
OUTPUT_HELP = f".{', .'.join(FORMATS[:-1])} or .{FORMATS[-1]}; - for CSV on standard output."
Output = Annotated[str | None, typer.Option("--output", "-o", metavar="FILE", help=OUTPUT_HELP)]
Orientation = Annotated[str, typer.Option(metavar="AXES", help="The sample's axes along E and along H, such as xy.")]
Derived = Annotated[bool, typer.Option("--derived", help="Add columns for loss tangents and conductivity.")]
Layer = Annotated[
    str | None, typer.Option(metavar="VALUE", help="Add the reflection loss of a layer this thick, on metal.")
]

FILE_OPTIONS = options_for(Use.FILES)
BENCH_OPTIONS = options_for(Use.BENCH)

Command = Callable[..., None]


def quantity(text: str) -> Any:
    """A flag whose value carries its unit."""
    return typer.Option(metavar="VALUE", help=text)


def with_client(command: Command) -> Command:
    """Give a command --connect and --key in place of its argument `bench`."""

    def call(connect: str, key: str | None, **arguments: Any) -> None:
        with Client(connect, key=key) as bench:
            command(bench=bench, **arguments)

    return _replace(command, "bench", call, {"connect": (Connect, DEFAULT_ADDRESS), "key": (KeyFile, None)})


def with_options(names: Iterable[str]) -> Callable[[Command], Command]:
    """Give a command a flag for each of these options, in place of its argument `options`."""
    flags = {name: (_flag_annotation(name), None) for name in names}

    def decorate(command: Command) -> Command:
        def call(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in flags}
            options = {name: value for name, value in values.items() if value is not None}
            layers = {
                side: [_layer(text, arguments.get("bench")) for text in options[side]]
                for side in SIDES & options.keys()
            }
            command(options=options | layers, **arguments)

        return _replace(command, "options", call, flags)

    return decorate


def _flag_annotation(name: str) -> Any:
    kind = DECLARED[name].kind
    text = DECLARED[name].help
    if kind is SWITCH:
        on = flag_of(name)
        off = flag_of(f"no_{name}")
        return Annotated[bool | None, typer.Option(f"{on}/{off}", help=text, show_default=False)]
    words: Any = str
    if kind is TURNS:
        words = int
    elif kind is LAYERS:
        words = list[str]
        text += " The ε may be ε:μ, a result's CSV file, or #ID. Give it again for each layer."
    elif kind.parts > 1:
        words = GenericAlias(tuple, (str,) * kind.parts)
    return Annotated[words | None, typer.Option(metavar=kind.metavar, help=text)]


def limits_from(path: str | None) -> Spec | None:
    """Read before anything is measured."""
    return None if path is None else read_spec(path)


def _layer(text: str, bench: Client | None) -> object:
    """With the result that it names, if any."""
    from epsmu.core.files.result_table import RESULT_ENDINGS, read_result

    thickness, _, material = text.partition(":")
    if material[:1] == "#" and material[1:].isdecimal():
        if bench is None:
            raise InputError(
                "A stored result describes a layer only in live commands. Export it, and name its CSV file."
            )
        return thickness, bench.result(int(material[1:]))
    if material.lower().endswith(RESULT_ENDINGS):
        return thickness, replace(read_result(material), name=Path(material).name)
    return text


def _replace(command: Command, argument: str, call: Command, flags: dict[str, tuple[Any, Any]]) -> Command:
    """Typer reads a command's flags from its signature."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        each.replace(kind=keyword) for each in inspect.signature(command).parameters.values() if each.name != argument
    ]
    parameters += [
        inspect.Parameter(name, keyword, annotation=kind, default=default) for name, (kind, default) in flags.items()
    ]
    call = functools.wraps(command)(call)
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call


def check_output(output: str | None) -> None:
    if output is not None and output != "-":
        format_of(Path(output))
        require_allowed_name(Path(output))
