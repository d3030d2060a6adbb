"""The daemon: its parts, started together and stopped in order."""

import asyncio
import secrets
import signal
from contextlib import AsyncExitStack
from pathlib import Path

import structlog

import epsmu.daemon.commands  # noqa: F401 (it registers them)
from epsmu.core.bus.records import HEARTBEAT_SECONDS
from epsmu.core.errors import StoreError
from epsmu.daemon.analyser.choice import choose_driver
from epsmu.daemon.bench.monitor import Monitor
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.bus.dispatch import Dispatcher
from epsmu.daemon.bus.keyring import Keyring
from epsmu.daemon.bus.sockets import Sockets
from epsmu.daemon.children import embedded_emulator, keep_worker_running
from epsmu.daemon.config import Config
from epsmu.daemon.notify import notify
from epsmu.daemon.store.database import Store
from epsmu.daemon.store.network import network_file_system

TOKEN_FILE = "worker.token"
_ANALYSER_CLOSING_SECONDS = 1.2  # so that SIGTERM ends the daemon within 2 s
_BUSY_HEARTBEAT_SECONDS = HEARTBEAT_SECONDS / 4  # while a command runs, so that its progress moves smoothly
_log = structlog.get_logger()


async def serve(config: Config) -> None:
    """Until SIGTERM or SIGINT. The first line of standard output is the address."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    keyring = Keyring(config.keys) if config.keys else None
    make_driver = choose_driver(config.analyser)
    async with AsyncExitStack() as stack:
        sockets = Sockets(config.listen, config.publish_port, keyring)
        stack.callback(sockets.close)
        _warn_of_network_folder(config.data)
        store = Store(config.data)
        stack.callback(store.close)
        resource = config.resource
        hands = None
        if config.emulate:
            resource, hands = await stack.enter_async_context(embedded_emulator(config.bench))
        bench = Bench(config, store, make_driver(resource), sockets.publish)
        bench.hands = hands
        stack.callback(bench.save_switch_count)
        stack.push_async_callback(bench.instrument.close, timeout=_ANALYSER_CLOSING_SECONDS)
        token = _worker_token(config)
        monitor = Monitor(bench, config, lambda: sockets.is_watched("monitor"))
        dispatcher = Dispatcher(bench, monitor, sockets.publish_port, token)
        stack.push_async_callback(dispatcher.close)

        loops = [
            sockets.serve(dispatcher.handle, bench.announce),
            bench.instrument.keep_connected(),
            monitor.run(lambda: dispatcher.idle),
            _heartbeat(bench),
        ]
        if config.worker == "local":
            key = keyring.key_for_own_worker() if keyring else None
            loops.append(keep_worker_running(sockets.address, token, key, bench.jobs))
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(loop) for loop in loops]
            print(sockets.address, flush=True)
            _log.info("listening", address=config.listen, data=str(config.data), resource=resource, run=bench.run)
            notify("READY=1")
            await stop.wait()
            notify("STOPPING=1")
            for task in tasks:
                task.cancel()
    _log.info("stopped")


async def _heartbeat(bench: Bench) -> None:
    """From the event loop, so that both clients and systemd's watchdog notice if it ever blocks."""
    while True:
        bench.announce()
        notify("WATCHDOG=1", f"STATUS={bench.instrument.identity or 'Waiting for the analyser'}")
        bench.save_switch_count()
        bench.store.checkpoint()
        await asyncio.sleep(_BUSY_HEARTBEAT_SECONDS if bench.request else HEARTBEAT_SECONDS)


def _warn_of_network_folder(data: Path) -> None:
    if kind := network_file_system(data):
        _log.warning(
            "the data folder is on a network file system, where the store can be damaged; move it to a local disk",
            data=str(data),
            file_system=kind,
        )


def _worker_token(config: Config) -> str:
    """Proves that a connection with no key is the worker. Whoever can read the store can read it."""
    path = config.data / TOKEN_FILE
    try:
        path.touch(mode=0o600)
        if not path.read_text():
            path.write_text(secrets.token_hex(16))
        return path.read_text()
    except OSError as error:
        raise StoreError(f"Can't write {path}: {error.strerror}.") from None
