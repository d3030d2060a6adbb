"""Requests to the daemon. Each is repeated until it is answered, and the daemon runs it once."""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import zmq
import zmq.asyncio

from epsmu.core.bus.codec import Message, decode, encode
from epsmu.core.bus.keys import Key, split_address
from epsmu.core.bus.records import PROTOCOL_VERSION
from epsmu.core.errors import AccessError, InputError, ProtocolError, UnreachableError, error_from_code
from epsmu.core.system import accept_default_event_loop

_RESEND_SECONDS = 1.0
_RECONNECT_SECONDS = 2.5  # a link can drop without closing; only a new one will do then
_CONNECTING_SECONDS = 0.005  # between tries to send, while there is no connection yet
_TRIES_BEFORE_TIMEOUT = 3  # at least, however short the timeout is
_LINGER_MILLISECONDS = 200  # long enough for a last `cancel` to leave
_MOST_QUEUED_PUBLICATIONS = 32
_MOST_QUEUED_REPLIES = 1000  # there are only as many as we ask for
_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


@dataclass
class _Waiting:
    reply: asyncio.Future[Message]
    heard: float = field(default_factory=time.monotonic)


class Link:
    def __init__(self, address: str, key: Key | None, name: str, timeout: float) -> None:
        self.host, _ = split_address(address)
        self.address = address
        self._key = key
        self._name = name
        self._timeout = timeout
        self.lease: str | None = None
        self.closed = False
        accept_default_event_loop()
        self._context = zmq.asyncio.Context()
        self._waiting: dict[str, _Waiting] = {}
        self._socket: zmq.asyncio.Socket | None = None
        self._reader: asyncio.Task[None] | None = None
        self._alive = 0.0  # when the socket was opened, or last heard from

    async def close(self) -> None:
        self.closed = True
        if self._reader:
            self._reader.cancel()
            await asyncio.gather(self._reader, return_exceptions=True)
        if self._socket and not self._socket.closed:
            self._socket.disable_monitor()
        self._context.destroy(linger=_LINGER_MILLISECONDS)

    def connect(self, kind: int, address: str, prepare: Callable[[zmq.asyncio.Socket], None]) -> zmq.asyncio.Socket:
        self._require_open()
        socket = self._context.socket(kind)
        socket.linger = 0
        socket.rcvhwm = _MOST_QUEUED_PUBLICATIONS
        socket.ipv6 = "[" in address
        for name, value in (self._key.socket_options() if self._key else {}).items():
            setattr(socket, name, value)
        prepare(socket)
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"Can't connect to {address}: {error.strerror}.") from None
        return socket

    async def ask(self, command: str, timeout: float | None = None, /, **args: object) -> Any:
        """For commands that are answered at once, and do no harm if repeated."""
        return await self._exchange(self._request(command, args), timeout or self._timeout, None)

    async def order(self, command: str, /, **args: object) -> Any:
        """For commands that change the bench. None takes effect after this call has given up on it."""
        hello = await self.ask("hello")
        clock_offset = hello["clock"] - time.monotonic()
        request = self._request(command, args) | {"run": hello["run"]}
        try:
            return await self._exchange(request, self._timeout, clock_offset)
        except asyncio.CancelledError:
            if not self.closed:
                self._send(self._request("cancel", {"id": request["id"]}))
            raise

    def _request(self, command: str, args: dict[str, object]) -> Message:
        return {
            "version": PROTOCOL_VERSION,
            "id": uuid.uuid4().hex,
            "command": command,
            "args": args,
            "client": self._name,
            "lease": self.lease,
        }

    async def _exchange(self, request: Message, timeout: float, clock_offset: float | None) -> Any:
        """With a `clock_offset`, the daemon's clock less ours, the request expires when we stop waiting for it."""
        waiting = _Waiting(asyncio.get_running_loop().create_future())
        self._waiting[request["id"]] = waiting
        delivered = False
        try:
            while not waiting.reply.done():
                deadline = waiting.heard + timeout
                if time.monotonic() >= deadline:
                    raise self._silence(request["command"] if delivered and clock_offset is not None else None)
                if clock_offset is not None:
                    request["expires"] = deadline + clock_offset
                sent = self._send(request)
                delivered |= sent
                pause = min(_RESEND_SECONDS, timeout / _TRIES_BEFORE_TIMEOUT) if sent else _CONNECTING_SECONDS
                await asyncio.wait([waiting.reply], timeout=min(pause, deadline - time.monotonic()))
                if not sent:
                    self._notice_refusal()
        finally:
            del self._waiting[request["id"]]
        reply = waiting.reply.result()
        if "error" in reply:
            raise error_from_code(reply["error"]["code"], reply["error"]["message"])
        return reply["ok"]

    def _send(self, request: Message) -> bool:
        """False while there is no connection: nothing is ever queued for a daemon that is down."""
        frames = encode(request)
        oldest = min((waiting.heard for waiting in self._waiting.values()), default=time.monotonic())
        if not self._socket or time.monotonic() - max(oldest, self._alive) > _RECONNECT_SECONDS:
            self._open()
        self._require_open()
        assert self._socket and self._reader
        if self._reader.done():  # a client that is closing cancels all its tasks, and then gives up control
            self._reader = asyncio.create_task(self._read(self._socket))
        sending = asyncio.ensure_future(self._socket.send_multipart(frames, zmq.DONTWAIT))
        return sending.done() and not sending.exception()

    def _open(self) -> None:
        def prepare(socket: zmq.asyncio.Socket) -> None:
            socket.immediate = True
            socket.rcvhwm = _MOST_QUEUED_REPLIES
            self._events: Any = self._context.socket(zmq.PAIR, socket_class=zmq.Socket)  # type: ignore[arg-type]
            events = f"inproc://{uuid.uuid4().hex}"
            socket.monitor(events, _REFUSALS)
            self._events.connect(events)

        if self._socket and self._reader:
            self._reader.cancel()
            self._socket.disable_monitor()
            self._events.close(linger=0)
            self._socket.close(linger=0)
        self._socket = self.connect(zmq.DEALER, self.address, prepare)
        self._reader = asyncio.create_task(self._read(self._socket))
        self._alive = time.monotonic()

    async def _read(self, socket: zmq.asyncio.Socket) -> None:
        while True:
            frames = await socket.recv_multipart()
            self._alive = time.monotonic()
            with suppress(ProtocolError):
                reply = decode(frames)
                waiting = self._waiting.get(str(reply.get("id")))
                if waiting and not waiting.reply.done():
                    waiting.heard = self._alive
                    if not reply.get("pending"):
                        waiting.reply.set_result(reply)

    def _notice_refusal(self) -> None:
        self._require_open()
        refused = False
        while self._events.poll(0):
            refused = bool(self._events.recv_multipart())
        if refused:
            advice = "doesn't list this key, or uses no keys" if self._key else "wants a key (--key)"
            raise AccessError(f"The daemon at {self.address} {advice}. `epsmud keys add` on its host makes one.")

    def _require_open(self) -> None:
        if self.closed:
            raise InputError("This client is closed. Make a new one.")

    def _silence(self, command: str | None) -> UnreachableError:
        if command:
            return UnreachableError(
                f"The daemon at {self.address} fell silent during {command}. It can't take effect now, but may "
                "have: look at `epsmu status` and `epsmu history` when the daemon is back."
            )
        return UnreachableError(
            f"No daemon answers at {self.address}. Start one with `epsmud serve`, or check the address and the key."
        )
