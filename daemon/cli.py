"""`epsmud`: the commands that run on the server. Each imports only what it needs."""

import os
import sys
import threading
import time
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epsmu.core.bus.keys import MAX_PORT, MAX_SETTINGS_BYTES, Key
from epsmu.core.bus.records import DEFAULT_ADDRESS
from epsmu.core.errors import EpsmuError, InputError
from epsmu.core.system import require_linux
from epsmu.core.version import software

if TYPE_CHECKING:
    from epsmu.daemon.bus.keyring import Keyring

app = typer.Typer(
    help="The epsmu daemon, its worker, and an emulated HP 8720B.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
keys_app = typer.Typer(help="The keys that may connect from other hosts.", no_args_is_help=True)
app.add_typer(keys_app, name="keys")

ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="Settings in TOML.")]
Data = Annotated[Path | None, typer.Option(metavar="DIR", help="The store; ~/.local/state/epsmu if not given.")]
Keys = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The directory of keys. With it, every client needs one.")
]
Resource = Annotated[str | None, typer.Option(metavar="VISA", help="The analyser; GPIB0::16::INSTR if not given.")]
Bench = Annotated[
    str | None, typer.Option(metavar="NAME", help="The emulated bench: ideal (the default), careful or typical.")
]
KeyName = Annotated[str, typer.Argument(help="Whose it is, such as desk.")]
Child = Annotated[bool, typer.Option("--child", hidden=True)]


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


@app.command()
def serve(
    config: ConfigFile = None,
    resource: Resource = None,
    emulate: Annotated[bool, typer.Option("--emulate", help="Start an emulator, and use that.")] = False,
    bench: Bench = None,
    listen: Annotated[str | None, typer.Option(metavar="ADDRESS", help=f"{DEFAULT_ADDRESS} if not given.")] = None,
    data: Data = None,
    keys: Keys = None,
    child: Child = False,
) -> None:
    """Hold the analyser, store and publish its sweeps, and keep a worker running."""
    import asyncio

    from epsmu.daemon import service
    from epsmu.daemon.config import load_config

    settings = load_config(
        config, resource=resource, emulate=emulate or None, bench=bench, listen=listen, data=data, keys=keys
    )
    _start(child)
    asyncio.run(service.serve(settings))
    os._exit(0)  # a thread stuck in a VISA library would hold up an ordinary exit


@app.command()
def worker(
    connect: Annotated[str, typer.Option(metavar="ADDRESS", help="The daemon's address.")] = DEFAULT_ADDRESS,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="A key with the role worker.")] = None,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With no keys: worker.token in the daemon's data directory.")
    ] = None,
    child: Child = False,
) -> None:
    """A worker by itself, as on another host."""
    from epsmu.core.files.text import read_text
    from epsmu.daemon.worker import work

    # The daemon's own worker is given its token and its key in the environment.
    token = read_text(token_file, MAX_SETTINGS_BYTES).text if token_file else os.environ.get("EPSMU_WORKER_TOKEN")
    curve_key = Key.read(key) if key else _key_from_environment()
    if not token and not curve_key:
        raise InputError("A worker must prove that it is one. Give --key, or on the daemon's host, --token-file.")
    _start(child)
    work(connect, token, curve_key)


def _key_from_environment() -> Key | None:
    text = os.environ.get("EPSMU_WORKER_KEY")
    return Key(**tomllib.loads(text)) if text else None


@app.command()
def emulate(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=0, max=MAX_PORT, help="For VXI-11; any free port if not given.")] = 0,
    hands_port: Annotated[int, typer.Option(min=0, max=MAX_PORT, help="For the hands.")] = 0,
    noise: Annotated[float, typer.Option(min=0, max=1, help="Of each real and imaginary part, at 3 kHz.")] = 3e-4,
    speed: Annotated[float, typer.Option(min=0, help="1 for realistic timing; 0 for instant sweeps.")] = 0,
    seed: Annotated[int | None, typer.Option(min=0, help="For the noise, the slips and the bench's faults.")] = None,
    perfect_test_set: Annotated[bool, typer.Option("--perfect-test-set", help="No errors to calibrate out.")] = False,
    prologix: Annotated[bool, typer.Option("--prologix", help="Be a Prologix adapter, not a VXI-11 gateway.")] = False,
    quirks: Annotated[
        list[str] | None, typer.Option("--quirk", metavar="NAME", help="Set an unverified behaviour the other way.")
    ] = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="The analyser, such as 8720ES or 8753D.")] = "8720B",
    bus_rate: Annotated[float, typer.Option(min=0, help="Bytes a second on the bus, whatever the speed.")] = 0,
    lacks: Annotated[list[str] | None, typer.Option(metavar="COMMAND", help="Make it a syntax error.")] = None,
    ignores: Annotated[list[str] | None, typer.Option(metavar="COMMAND", help="Take it, and do nothing.")] = None,
    slow: Annotated[list[str] | None, typer.Option(metavar="COMMAND=SECONDS", help="Make it take that long.")] = None,
    bench: Bench = None,
    child: Child = False,
) -> None:
    """An HP analyser with its applicator. Prints its VISA name, then the address of its hands."""
    from epsmu.daemon import emulator

    _start(child)
    # Each option has the name of an argument of `run`.
    emulator.run(**{name: value for name, value in context.params.items() if name != "child" and value is not None})


@app.command()
def doctor(
    config: ConfigFile = None,
    resource: Resource = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="For the transcript.")] = None,
) -> None:
    """Try the driver's assumptions at an analyser, and put its settings back. Stop the daemon first."""
    from epsmu.daemon.analyser.hp.doctor import examine
    from epsmu.daemon.config import load_config

    settings = load_config(config, resource=resource)
    failed = False
    if settings.analyser.driver:
        raise InputError("The doctor speaks only to the HP family, and this configuration names another driver.")
    output = output or Path(time.strftime("epsmu-doctor-%Y%m%d-%H%M%S.txt"))
    try:
        transcript = output.open("w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Can't write {output}: {error.strerror}.") from None
    with transcript:
        print(f"{software()}, {settings.resource}, {settings.analyser}", file=transcript)
        for finding in examine(settings.resource, settings.analyser, transcript):
            print(finding, flush=True)
            print(finding, file=transcript)
            failed |= finding.verdict == "FAILED"
    print("The driver needs what FAILED." if failed else "The driver can work with this analyser.")
    print(f"Not tried, since it needs standards: which classes of your kit open a menu. The transcript is {output}.")
    raise typer.Exit(int(failed))


@app.command()
def backup(
    target: Annotated[Path, typer.Argument(help="A new data directory; with --keep, a folder for many.")],
    config: ConfigFile = None,
    data: Data = None,
    keep: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Add a dated backup, and delete all but the newest N.")
    ] = None,
) -> None:
    """Copy the store, even while the daemon runs. Of a damaged one it saves what it can, and exits 1."""
    from epsmu.daemon.config import load_config
    from epsmu.daemon.store.backup import back_up, back_up_in_series

    directory = load_config(config, data=data).data
    made = back_up_in_series(directory, target, keep) if keep else back_up(directory, target)
    print(f"Copied to {made}.")


@app.command()
def verify(
    path: Annotated[Path | None, typer.Argument(metavar="[BACKUP]", help="The daemon's store if not given.")] = None,
    config: ConfigFile = None,
    data: Data = None,
) -> None:
    """Check every record of the store or of a backup, even while the daemon runs. Exits 1 on damage."""
    from epsmu.daemon.config import load_config
    from epsmu.daemon.store.backup import verify_store

    path = path or load_config(config, data=data).data
    found = verify_store(path)
    if not found.is_whole:
        print(f"{path} isn't whole. {found}")
        print("Restore an earlier backup; or save what is left with `epsmud backup`, and restore that.")
        raise typer.Exit(1)
    lost = f" {found.accepted_losses} were lost earlier." if found.accepted_losses else ""
    print(f"{path} is sound: {found.records} records.{lost}")


@app.command()
def restore(
    source: Annotated[Path, typer.Argument(metavar="BACKUP", help="A folder that `epsmud backup` made.")],
    config: ConfigFile = None,
    data: Data = None,
) -> None:
    """Put a backup in place of the store, which is set aside. Stop the daemon first."""
    from epsmu.daemon.config import load_config
    from epsmu.daemon.store.backup import restore_backup

    directory = load_config(config, data=data).data
    if aside := restore_backup(source, directory):
        print(f"The store that was there is now in {aside}.")
    print(f"Restored {source} to {directory}. Start the daemon.")


@keys_app.command("add")
def add_key(
    name: KeyName,
    role: Annotated[str, typer.Option(help="viewer, operator or worker.")] = "viewer",
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The key file; NAME.key if not given.")] = None,
    config: ConfigFile = None,
    keys: Keys = None,
) -> None:
    """Make a key and list it. Give the key file to its holder."""
    output = output or Path(f"{name}.key")
    _keyring(config, keys).add(name, role, output)
    print(f"Listed {name} as {role}. Its holder needs {output}, and uses it with --key.")


@keys_app.command("remove")
def remove_key(name: KeyName, config: ConfigFile = None, keys: Keys = None) -> None:
    """Strike a key off. A running daemon turns it away within a second."""
    _keyring(config, keys).remove(name)


@keys_app.command("list")
def list_keys(config: ConfigFile = None, keys: Keys = None) -> None:
    """The listed keys and their roles."""
    for name, role, _ in _keyring(config, keys).entries():
        print(name, role)


def _keyring(config: Path | None, keys: Path | None) -> Keyring:
    from epsmu.daemon.bus.keyring import Keyring
    from epsmu.daemon.config import load_config

    if directory := load_config(config, keys=keys).keys:
        return Keyring(directory)
    raise InputError("Say where the keys are: give --keys, or a --config that sets `keys`.")


def _start(child: bool) -> None:
    """Set the logs up. A child also ends when its standard input closes, which shows that its parent has gone."""
    from epsmu.daemon.logs import configure_logs

    def follow_parent() -> None:
        with suppress(OSError):
            os.read(0, 1)
        os._exit(0)

    configure_logs()
    if child:
        threading.Thread(target=follow_parent, daemon=True).start()


def main() -> None:
    try:
        require_linux("The daemon", instead="start it there, and give `epsmu` its address with --connect")
        app()
    except EpsmuError as error:
        print(f"epsmud: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
