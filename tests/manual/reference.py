"""The pages of the reference that are written from the code."""

import dataclasses
import inspect
import re
import typing
from functools import cached_property

import typer

import epsmu.clients
import epsmu.core
from epsmu.clients import cli
from epsmu.clients.bus.blocking import Stream
from epsmu.core.option_declaration import Use
from epsmu.core.options import DECLARED
from epsmu.core.result_data import ResultData
from epsmu.daemon import cli as daemon_cli
from support.manual import ROOT

_MADE = "`make docs` writes this page from the code."
_SHARED = ("connect", "key")


def all_commands():
    def below(name, command):
        yield name, command
        for word, inner in getattr(command, "commands", {}).items():
            yield from below(f"{name} {word}", inner)

    apps = {"epsmu": cli.app, "epsmud": daemon_cli.app}
    return dict(each for name, app in apps.items() for each in below(name, typer.main.get_command(app)))


def _table(header, rows):
    rows = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)


def _flag(parameter):
    assert parameter.help, f"{parameter.name} has no help"
    if not parameter.opts[0].startswith("-"):
        return f"`{parameter.metavar or parameter.name.upper()}`", parameter.help
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    notes = [f"Default: `{parameter.default}`."] * bool(parameter.default and not parameter.is_flag)
    notes += ["Needed."] * parameter.required + [f"Or set `{parameter.envvar}`."] * bool(parameter.envvar)
    return f"`{', '.join(parameter.opts + parameter.secondary_opts)}{value}`", " ".join([parameter.help, *notes])


def _is_option(parameter):
    return parameter.name in DECLARED and parameter.help.startswith(DECLARED[parameter.name].help)


def _where(option):
    use = DECLARED[option.name].use
    if Use.BENCH not in use:
        return "Not for the live bench, but for a plan's column." if Use.PLAN in use else "Not for the live bench."
    return "Also a plan's column." if Use.PLAN in use else ""


def commands():
    found = all_commands()
    options = [each for each in found["epsmu extract"].params if _is_option(each)]
    parts = [
        f"# The commands\n\n`epsmu` is for the people who measure, and `epsmud` for the server. {_MADE}",
        "A `VALUE` that is a length or a frequency carries its unit, as in `20mm` or `2GHz`. "
        "[`--json` and exit statuses](json.md) have their own page. Every command that needs the daemon takes these:",
        _table(["Flag", ""], [_flag(each) for each in found["epsmu status"].params if each.name in _SHARED]),
        "## Options of a result\n\nThey choose how ε and μ are worked out. In Python they are keywords.",
        _table(["Flag", "", ""], [(*_flag(each), _where(each)) for each in options]),
    ]
    for name, command in found.items():
        shown = [each for each in command.params if not getattr(each, "hidden", False) and each.name not in _SHARED]
        shared = [each for each in shown if _is_option(each) and len(shown) > len(options)]
        rows = [_flag(each) for each in command.params if each in shown or (name == "epsmud worker" and each.help)]
        rows = [row for row in rows if row not in map(_flag, shared)]
        more = " It also takes the [options of a result](#options-of-a-result)." * bool(shared)
        parts += [f"## {name}\n\n{inspect.cleandoc(command.help)}{more}", *[_table(["", ""], rows)] * bool(rows)]
    return "\n\n".join(parts) + "\n"


def configuration():
    return (
        "# The configuration\n\n`epsmud serve --config FILE` reads its settings from a TOML file. Under systemd that "
        "is `/etc/epsmu/main.toml`.\nThis is `systemd/bench.toml`, which names every key. To set one, remove the `#` "
        "before it. "
        f"{_MADE}\n\n```toml\n{(ROOT / 'systemd' / 'bench.toml').read_text()}```\n"
    )


def _signature(name, function):
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    returned = signature.return_annotation
    gives = "" if returned in (None, signature.empty) or inspect.isclass(function) else f" -> {_type(returned)}"
    return f"{name}{inspect.Signature(bare)}".replace("<factory>", "...") + gives


def _type(annotation):
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:\w+\.)+|~", "", text.replace("uint8", "byte"))
    return re.sub(r"NDArray\[([a-z]+?)[\d_]*\]", r"\1 array", text)


def _field_names(kind):
    if dataclasses.is_dataclass(kind):
        return [each.name for each in dataclasses.fields(kind)]
    if not issubclass(kind, tuple) or kind is tuple:
        return []
    return list(dict.fromkeys([*kind._fields, *inspect.get_annotations(kind)]))  # that underscore doesn't mean private


def _fields(kind):
    """With the comment that stands beside each in the source."""
    source = "".join(inspect.getsource(each) for each in kind.__mro__ if each.__module__.startswith("epsmu"))
    hints = typing.get_type_hints(kind)
    inherited = _field_names(kind.__base__)
    public = kind.__base__.__name__ in epsmu.core.__all__
    for name in _field_names(kind):
        if not (public and name in inherited):
            comment = re.search(rf"(?m)^    {name}: .*  # (.*)|^    # (.*)\n    {name}: ", source)
            yield f"`{name}`", f"`{_type(hints[name])}`", comment[1] or comment[2] if comment else ""


def _own_members(kind):
    """`ResultData` is no more than the first half of `Result`."""
    return {**vars(ResultData), **vars(kind)} if kind is epsmu.core.Result else vars(kind)


def _class(name, kind):
    base = kind.__base__.__name__
    yield f"### {name}\n\n{inspect.getdoc(kind)}" + f" It is a `{base}` too." * (base in epsmu.core.__all__)
    if kind is epsmu.core.Options:
        yield "Its fields are the [options of a result](commands.md#options-of-a-result)."
        return
    if name.endswith(("Client", "Hands", "Sweep", "dChanger", "tChanger", "Stimulus")):
        yield f"`{_signature(name, kind)}`"
    if fields := list(_fields(kind)):
        yield _table(["Field", "Type", ""], fields)
    rows = [
        (
            f"`{member if isinstance(value, property | cached_property) else _signature(member, value)}`",
            " ".join(value.__doc__.split()),
        )
        for member, value in _own_members(kind).items()
        if not member.startswith("_") and (isinstance(value, property | cached_property) or inspect.isfunction(value))
    ]
    if rows and kind is not epsmu.clients.Client:
        yield _table(["Member", ""], rows)


def python():
    parts = [
        "# Python\n\nOnly the names on this page are public, with the types of their fields. "
        "[Scripting](../scripting.md) shows them in use, and [the protocol](../protocol.md#what-is-sent) explains "
        f"the stored records. {_MADE}",
        "A length or a frequency is a number in metres or hertz, or text with its unit. `**options` and "
        "`**keywords` are the [options of a result](commands.md#options-of-a-result).",
    ]
    for module, more in ((epsmu.core, {}), (epsmu.clients, {"Stream": Stream})):
        named = {name: getattr(module, name) for name in module.__all__} | more
        errors = {name: each for name, each in named.items() if name.endswith("Error")}
        parts.append(f"## {module.__name__}")
        for name, each in named.items():
            if inspect.isfunction(each):
                parts.append(f"### {name}\n\n`{_signature(name, each)}`\n\n{inspect.getdoc(each)}")
        for name, each in named.items():
            if inspect.isclass(each) and name not in errors:
                parts += _class(name, each)
        if errors:
            parts += ["### Errors", _table(["", ""], [(f"`{name}`", each.__doc__) for name, each in errors.items()])]
    return "\n\n".join(parts) + "\n"


PAGES = {f"reference/{write.__name__}.md": write for write in (commands, configuration, python)}
