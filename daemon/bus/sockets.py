"""The daemon's two sockets: ROUTER for commands, and XPUB for all that it publishes."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import structlog
import zmq
import zmq.asyncio
from zmq.utils import z85

from epsmu.core.bus.codec import MAX_MESSAGE_BYTES, Message, decode, encode
from epsmu.core.bus.keys import is_loopback, split_address
from epsmu.core.errors import InputError, ProtocolError
from epsmu.daemon.bus.keyring import Keyring
from epsmu.daemon.bus.registry import Role

HIGH_WATER_MARK = 32  # messages kept for a client that has stalled; it fetches the rest from the store
_MAX_SUBSCRIPTION_BYTES = 1024
_SUBSCRIBE = b"\x01"  # the first byte of what an XPUB socket receives; the topic follows
_UNSUBSCRIBE = b"\x00"
_KEEPALIVE_IDLE_SECONDS = 10  # TCP's own probes find a client that has vanished
_KEEPALIVE_INTERVAL_SECONDS = 5
_KEY_POLL_SECONDS = 0.5  # so that a removed key is turned away within a second
_REBIND_SECONDS = 0.05
_CLOSING_MILLISECONDS = 100  # for the last replies to leave
_log = structlog.get_logger()

Handle = Callable[[Message, Role | None, Callable[[Message], None]], None]


class Sockets:
    def __init__(self, listen: str, publish_port: int, keyring: Keyring | None) -> None:
        host, port = split_address(listen)
        if keyring is None and not is_loopback(host):
            raise InputError(
                f"Listening on {listen} would let anyone in. Make a key with `epsmud keys add`, and give --keys."
            )
        self._host = "127.0.0.1" if host == "localhost" else host
        self._keyring = keyring
        self._context = zmq.asyncio.Context()
        self._topics: set[bytes] = set()
        try:
            if keyring:
                self._zap = self._context.socket(zmq.REP)
                self._zap.bind("inproc://zeromq.zap.01")
            self._router, self.port = self._bind(zmq.ROUTER, port)
            self._publisher, self.publish_port = self._bind(zmq.XPUB, publish_port)
        except InputError:
            self._context.destroy(linger=0)
            raise

    @property
    def address(self) -> str:
        """Where a client on this host connects."""
        anywhere = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}
        return f"tcp://{anywhere.get(self._host, self._host)}:{self.port}"

    def close(self) -> None:
        self._context.destroy(linger=_CLOSING_MILLISECONDS)

    def publish(self, topic: str, message: object) -> None:
        if not self._publisher.closed:
            _send(self._publisher, topic.encode(), encode(message))

    def is_watched(self, topic: str) -> bool:
        return topic.encode() in self._topics

    async def serve(self, handle: Handle, welcome: Callable[[], None]) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._answer_commands(handle))
            if self._keyring:
                tasks.create_task(self._authenticate(self._keyring))
            while True:
                following = tasks.create_task(self._follow_subscriptions(welcome))
                await self._key_removed()
                following.cancel()
                await self._drop_subscribers()

    async def _answer_commands(self, handle: Handle) -> None:
        while True:
            peer, *frames = await self._router.recv_multipart(copy=False)
            reply = partial(self._reply, peer.bytes)
            role = self._keyring.role(str(frames[0].get("User-Id"))) if self._keyring else "operator"
            try:
                message = decode([frame.buffer for frame in frames])
            except ProtocolError as error:
                _log.warning("message ignored", cause=str(error))
                reply({"id": None, "error": {"code": error.code, "message": str(error)}})
            else:
                handle(message, role, reply)
            del frames  # they may be huge, and the next message may be long in coming
            await asyncio.sleep(0)  # a flood of commands must not starve the rest

    def _reply(self, peer: bytes, message: Message) -> None:
        _send(self._router, peer, encode(message))

    async def _follow_subscriptions(self, welcome: Callable[[], None]) -> None:
        while True:
            event = (await self._publisher.recv_multipart())[0]
            action, topic = event[:1], event[1:]
            if action == _UNSUBSCRIBE:
                self._topics.discard(topic)
            elif action == _SUBSCRIBE and topic == b"monitor":
                self._topics.add(topic)
            elif action == _SUBSCRIBE and b"state".startswith(topic):  # a subscription is to a prefix
                welcome()
            await asyncio.sleep(0)

    async def _authenticate(self, keyring: Keyring) -> None:
        """ZAP: without it, CURVE lets any key in."""
        while True:
            version, request, _, address, _, mechanism, *credentials = await self._zap.recv_multipart()
            public = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            keyring.refresh()
            listed = keyring.role(public.decode()) is not None
            if not listed:
                _log.warning("key refused", address=address.decode(errors="replace"))
            await self._zap.send_multipart([version, request, b"200" if listed else b"400", b"", public, b""])

    async def _key_removed(self) -> None:
        if not self._keyring:
            await asyncio.Future()  # for ever
            return
        while not self._keyring.take_removals():
            await asyncio.sleep(_KEY_POLL_SECONDS)
            self._keyring.refresh()

    async def _drop_subscribers(self) -> None:
        """ZeroMQ can't turn one subscriber away, so all must show their keys again."""
        _log.info("a key was removed; subscribers will reconnect")
        self._publisher.close(linger=0)
        self._topics.clear()
        while self._publisher.closed:
            await asyncio.sleep(_REBIND_SECONDS)
            with suppress(InputError):  # the port is free a moment later
                self._publisher, _ = self._bind(zmq.XPUB, self.publish_port)

    def _bind(self, kind: int, port: int) -> tuple[zmq.asyncio.Socket, int]:
        socket = self._context.socket(kind)
        socket.sndhwm = HIGH_WATER_MARK
        socket.rcvhwm = HIGH_WATER_MARK
        socket.maxmsgsize = MAX_MESSAGE_BYTES if kind == zmq.ROUTER else _MAX_SUBSCRIPTION_BYTES
        socket.ipv6 = self._host.startswith("[")
        socket.tcp_keepalive = 1
        socket.tcp_keepalive_idle = _KEEPALIVE_IDLE_SECONDS
        socket.tcp_keepalive_intvl = _KEEPALIVE_INTERVAL_SECONDS
        if kind == zmq.XPUB:
            socket.xpub_verbose = True
        if self._keyring:
            socket.curve_secretkey = self._keyring.server_secret()
            socket.curve_server = True
            socket.zap_domain = b"epsmu"
            socket.zap_enforce_domain = True
        try:
            socket.bind(f"tcp://{self._host}:{port or '*'}")
        except zmq.ZMQError as error:
            socket.close(linger=0)
            cause = (
                "the port is in use. Is a daemon running already?"
                if error.errno == zmq.EADDRINUSE
                else f"{zmq.strerror(error.errno or 0)}."
            )
            raise InputError(f"Can't listen on tcp://{self._host}:{port}: {cause}") from None
        return socket, split_address(socket.getsockopt_string(zmq.LAST_ENDPOINT))[1]


def _send(socket: zmq.asyncio.Socket, first: bytes, frames: list[bytes]) -> None:
    """Never waits: both kinds of socket drop what a stalled peer has no room for."""
    socket.send_multipart([first, *frames], zmq.DONTWAIT, copy=False)
