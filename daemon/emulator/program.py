"""The emulator as a program: the analyser on one port, and the hands on another."""

import asyncio
import math
import signal
import struct
from collections.abc import Collection
from contextlib import closing, suppress

import zmq
import zmq.asyncio

from epsmu.core.bus.codec import MAX_MESSAGE_BYTES
from epsmu.core.errors import InputError
from epsmu.daemon.emulator.analyser.defects import Defects
from epsmu.daemon.emulator.analyser.gpib import GpibInterface
from epsmu.daemon.emulator.analyser.instrument import Instrument
from epsmu.daemon.emulator.analyser.models import model_named
from epsmu.daemon.emulator.gateways.prologix import Adapter
from epsmu.daemon.emulator.gateways.vxi11 import Gateway
from epsmu.daemon.emulator.hands.control import Control
from epsmu.daemon.emulator.hands.panel import Panel
from epsmu.daemon.emulator.quirks import QUIRKS
from epsmu.daemon.emulator.setup import Setup

HOST = "127.0.0.1"


def run(
    *,
    port: int = 0,
    hands_port: int = 0,
    noise: float = 3e-4,
    speed: float = 0,
    seed: int | None = None,
    perfect_test_set: bool = False,
    prologix: bool = False,
    quirks: Collection[str] = (),
    model: str = "8720B",
    bus_rate: float = 0,
    lacks: Collection[str] = (),
    ignores: Collection[str] = (),
    slow: Collection[str] = (),
    bench: str = "ideal",
) -> None:
    """Serve until SIGTERM or SIGINT. Prints the VISA name, then the hands' address."""
    for what, value in (("noise", noise), ("speed", speed), ("seed", seed or 0), ("bus rate", bus_rate)):
        if not 0 <= value < math.inf:
            raise InputError(f"The emulator's {what} must be zero or more, not {value}.")
    unknown = set(quirks) - QUIRKS.keys()
    if unknown:
        raise InputError(f"There is no quirk {unknown.pop()!r:.40}. There are: {', '.join(QUIRKS)}.")
    setup = Setup(bench, seed, perfect_test_set)
    instrument = Instrument(
        setup.cables.raw, noise=noise, speed=speed, rng=setup.noise_rng, quirks=quirks, model=model_named(model)
    )
    bus = GpibInterface(instrument, bus_rate, Defects.parse(lacks, ignores, slow))
    adapter = Adapter(bus) if prologix else None
    control = Control(setup.hands, Panel(instrument, bus, setup.cables, adapter))
    asyncio.run(_serve(adapter or Gateway(bus), control, port, hands_port))


async def _serve(front_end: Adapter | Gateway, control: Control, port: int, hands_port: int) -> None:
    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A peer that leaves or talks nonsense is dropped.
        with closing(writer), suppress(EOFError, OSError, struct.error):
            await front_end.converse(reader, writer)

    try:
        server = await asyncio.start_server(converse, HOST, port)
    except OSError as error:
        raise _cant_listen("its analyser", port, error.errno) from None
    with closing(server), zmq.asyncio.Context() as context, context.socket(zmq.REP) as hands:
        hands.linger = 0
        hands.maxmsgsize = MAX_MESSAGE_BYTES
        try:
            hands.bind(f"tcp://{HOST}:{hands_port or '*'}")
        except zmq.ZMQError as error:
            raise _cant_listen("its hands", hands_port, error.errno) from None

        serving = asyncio.create_task(_answer(hands, control))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
        print(front_end.resource(HOST, server.sockets[0].getsockname()[1]), flush=True)
        print(hands.getsockopt_string(zmq.LAST_ENDPOINT), flush=True)
        await asyncio.wait([serving])
        if not serving.cancelled():
            serving.result()


async def _answer(hands: zmq.asyncio.Socket, control: Control) -> None:
    while True:
        await hands.send_multipart(control.answer(await hands.recv_multipart()))


def _cant_listen(what: str, port: int, errno: int | None) -> InputError:
    return InputError(
        f"The emulator can't use port {port} for {what} ({zmq.strerror(errno or 0).lower()}). "
        "Choose another port, or 0 for any free one."
    )
