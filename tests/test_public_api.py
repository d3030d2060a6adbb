"""What users may rely on. No word of public_api.txt is ever changed or removed; running this file adds new ones."""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import typer

import epsmu.clients
import epsmu.core
import epsmu.daemon.commands
from epsmu.clients import cli
from epsmu.clients.bus.blocking import Stream
from epsmu.clients.cli.terminal import summary_of
from epsmu.clients.output.formats import FORMATS
from epsmu.clients.output.logger import INDEX_COLUMNS
from epsmu.clients.web.results.files_of import ENDINGS
from epsmu.core.bus.records import RECORD_TYPES
from epsmu.core.components import Components
from epsmu.core.result_data import FLAGS, ResultData
from epsmu.daemon import cli as daemon_cli
from epsmu.daemon.analyser import DriverSettings
from epsmu.daemon.bus.registry import COMMANDS, Request
from epsmu.daemon.config import Config
from support.manual import page
from support.model import BAND, slab

PINNED = Path(__file__).with_name("public_api.txt")


def parameters(function):
    """One word each, so that a later release may add more. A positional one has its place."""
    for place, each in enumerate(
        each for each in inspect.signature(function).parameters.values() if each.name != "self"
    ):
        default = "" if each.default is each.empty else f"={each.default!r}".replace(" ", "")
        mark = {each.VAR_KEYWORD: "**", each.KEYWORD_ONLY: ""}.get(each.kind, f"{place}:")
        yield f"{mark}{each.name}{default}"


def fields_of(kind):
    names = (
        [field.name for field in dataclasses.fields(kind)]
        if dataclasses.is_dataclass(kind)
        else getattr(kind, "_fields", ())
    )
    return [name for name in names if not name.startswith("_")]


def with_their_parts(kinds):
    """The classes, and those of ours that their public fields hold."""
    found = {}
    while kinds:
        kind, *kinds = kinds
        kinds += typing.get_args(kind)
        if kind is Components:  # a result carries them, but only its methods are for users
            continue
        if inspect.isclass(kind) and kind.__module__.startswith("epsmu") and found.setdefault(kind.__name__, kind):
            kinds += [typing.get_type_hints(kind)[name] for name in fields_of(kind)]
    return list(found.values())


def own_members(kind):
    """`ResultData` is no more than the first half of `Result`."""
    return {**vars(ResultData), **vars(kind)} if kind is epsmu.core.Result else vars(kind)


def python_names():
    exported = []
    for module in (epsmu.core, epsmu.clients):
        yield module.__name__, module.__all__
        exported += [getattr(module, name) for name in module.__all__]
    for function in filter(inspect.isfunction, exported):
        yield f"{function.__name__}()", parameters(function)
    for kind in with_their_parts([*exported, Stream, epsmu.core.result_data.Summary]):
        if issubclass(kind, Exception):
            yield kind.__name__, [f"code={kind.code}"]
            continue
        members = {
            name: value
            for name, value in inspect.getmembers(kind)
            if not name.startswith("_") and not hasattr(tuple, name)
        }
        yield kind.__name__, dict.fromkeys([*fields_of(kind), *members])
        if kind.__name__.endswith(("Client", "Hands", "Sweep", "dChanger", "tChanger")):
            yield f"{kind.__name__}()", (word.replace("=<factory>", "") for word in parameters(kind))
        for name, member in members.items():
            if inspect.isfunction(member) and name in own_members(kind) and kind is not epsmu.clients.Client:
                yield f"{kind.__name__}.{name}()", parameters(member)


def command_line(name, command):
    shown = [each for each in command.params if not getattr(each, "hidden", False)]
    yield (
        name,
        [
            word
            for each in shown
            for word in (*each.opts, *each.secondary_opts, each.envvar and f"${each.envvar}")
            if word
        ],
    )
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_line(f"{name} {word}", inner)


def surface():
    result = epsmu.core.extract(slab(BAND, 0.02, 2.0), 0.02)
    record = epsmu.clients.ResultRecord(**vars(result))
    groups = [
        *python_names(),
        *command_line("epsmu", typer.main.get_command(cli.app)),
        *command_line("epsmud", typer.main.get_command(daemon_cli.app)),
        *(
            (f"bus {name}", [f"for={each.role}", *each.arguments.model_fields])
            for name, each in COMMANDS.items()
            if each.role != "worker"
        ),
        ("bus request", Request.model_fields),
        ("bus records", RECORD_TYPES),
        ("configuration", [*Config.model_fields, *(f"analyser.{name}" for name in DriverSettings.model_fields)]),
        ("flags", (f"{bit}:{name}" for bit, name in enumerate(FLAGS))),
        ("formats", FORMATS),
        ("page downloads", (f"/download/ID.{ending}" for ending in ENDINGS)),
        ("result CSV", (f"{place}:{name}" for place, name in enumerate(result.columns()))),
        ("derived CSV", result.derived_columns("1mm")),
        ("result JSON", summary_of(record)),
        ("index CSV", (f"{place}:{name}" for place, name in enumerate(INDEX_COLUMNS))),
    ]
    return {name: list(words) for name, words in groups}


def pinned():
    return {
        name: words.split() for name, _, words in (line.partition(" |") for line in PINNED.read_text().splitlines())
    }


def lacking(wanted, found):
    missing = {name: set(words) - set(found[name]) if name in found else "all" for name, words in wanted.items()}
    return {name: words for name, words in missing.items() if words}


def test_nothing_that_was_released_has_gone():
    assert lacking(pinned(), surface()) == {}


def test_nothing_is_public_by_accident():
    assert lacking(surface(), pinned()) == {}


def test_the_two_clients_take_the_same_arguments():
    for name, method in inspect.getmembers(epsmu.clients.AsyncClient, inspect.isfunction):
        if not name.startswith("_"):
            assert list(parameters(getattr(epsmu.clients.Client, name))) == list(parameters(method))


def test_the_protocol_page_names_every_command_argument_and_field():
    text = page("protocol.md")
    for name, command in COMMANDS.items():
        (row,) = re.findall(rf"(?m)^\| `{name}` \|.*", text)
        assert all(f"`{argument}`" in row for argument in command.arguments.model_fields), row
    sent = [*RECORD_TYPES.values(), epsmu.clients.State, epsmu.clients.HistoryEntry, epsmu.clients.MonitorTrace]
    fields = {name for kind in with_their_parts(sent) if kind is not epsmu.core.Options for name in fields_of(kind)}
    assert {name for name in fields | set(Request.model_fields) if f"`{name}`" not in text} == set()


if __name__ == "__main__":
    assert lacking(pinned(), surface()) == {}
    PINNED.write_text("".join(f"{name} | {' '.join(words)}".rstrip() + "\n" for name, words in surface().items()))
