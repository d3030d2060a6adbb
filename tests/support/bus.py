"""The bus with no client in the way, and a link that can be cut."""

import asyncio
import threading
import uuid
from contextlib import contextmanager, suppress

import zmq

from epsmu.core.bus.codec import decode, encode


class Wire:
    """Bare sockets, which do nothing that they aren't told to."""

    def __init__(self, address, key=None):
        self.address = address
        self._key = key
        self._context = zmq.Context()
        self.commands = self.socket(zmq.DEALER, address)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._context.destroy(linger=0)

    def socket(self, kind, address, **options):
        socket = self._context.socket(kind)
        for name, value in ({"rcvtimeo": 30_000} | (self._key.socket_options() if self._key else {}) | options).items():
            setattr(socket, name, value)
        socket.connect(address)
        return socket

    def subscribe(self, *topics, port=None, **options):
        port = port or self.ask("hello")["ok"]["publish_port"]
        socket = self.socket(zmq.SUB, f"tcp://127.0.0.1:{port}", **options)
        for topic in topics:
            socket.subscribe(topic)
        return socket

    def request(self, command, lifetime=60, **args):
        """A queued command, ready to send."""
        hello = self.ask("hello")["ok"]
        return _request(command, args) | {"run": hello["run"], "expires": hello["clock"] + lifetime}

    def ask(self, command, **args):
        return self.exchange(_request(command, args))

    def send(self, request):
        self.commands.send_multipart(encode(request))

    def exchange(self, request):
        self.send(request)
        return self.reply_to(request["id"])

    def reply_to(self, request_id):
        while (reply := decode(self.commands.recv_multipart()))["id"] != request_id or reply.get("pending"):
            pass
        return reply


def _request(command, args):
    return {"version": 1, "id": uuid.uuid4().hex, "command": command, "args": args}


class Cable:
    """Carries ports of 127.0.0.1 to the same ports of 127.0.0.2. Once cut, it swallows all and closes nothing."""

    def __init__(self):
        self._generation = 0
        self._whole = True
        self._tasks = set()  # asyncio itself would let one that waits for ever be collected

    def cut(self):
        self._whole = False
        self._generation += 1

    def mend(self):
        """Connections from before stay dead."""
        self._generation += 1
        self._whole = True

    async def carry(self, ports, ready, stop):
        servers = [await asyncio.start_server(self._connect, "127.0.0.2", port) for port in ports]
        ready.set()
        await asyncio.to_thread(stop.wait)
        for server in servers:
            server.close()

    async def _connect(self, reader, writer):
        generation = self._generation
        self._tasks.add(asyncio.current_task())

        async def pump(source, sink):
            with suppress(OSError):
                while data := await source.read(1 << 16):
                    if self._whole and generation == self._generation:
                        sink.write(data)
                        await sink.drain()
            if generation == self._generation:
                sink.close()

        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", writer.get_extra_info("sockname")[1])
            try:
                await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))
            finally:
                far_writer.close()
        writer.close()


@contextmanager
def cable(*ports):
    link = Cable()
    ready = threading.Event()
    stop = threading.Event()
    thread = threading.Thread(target=lambda: asyncio.run(link.carry(ports, ready, stop)))
    thread.start()
    try:
        assert ready.wait(30)
        yield link
    finally:
        stop.set()
        thread.join()
