"""The mock's Prologix adapter, on loopback."""

import re
import socketserver
import threading
import time
from contextlib import contextmanager, suppress

from support.mock_hp.analyser import NOTHING_TO_SAY, Analyser


class Adapter(socketserver.BaseRequestHandler):
    def handle(self):
        pending = b""
        with suppress(ConnectionError):
            while data := self.request.recv(65536):
                pending += data
                while line := re.match(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", pending, re.DOTALL):
                    pending = pending[line.end() :]
                    if line[1].startswith(b"++"):
                        self.request.sendall(self._command(*line[1][2:].decode().split()))
                    elif self.server.settings["addr"] == "16":
                        self.server.analyser.listen(re.sub(rb"\x1b(.)", rb"\1", line[1], flags=re.DOTALL))

    def _command(self, name, value=None):
        settings = self.server.settings
        analyser = self.server.analyser
        if name in settings and value is None:
            return f"{settings[name]}\r\n".encode()
        if name in settings:
            settings[name] = value
        elif name == "clr":
            analyser.replies.clear()
            analyser.opc = False
            analyser.loading = None
        elif name == "read":
            patience = int(settings["read_tmo_ms"]) / 1000
            busy = analyser.busy_until - time.monotonic()
            if settings["addr"] == "16" and busy < patience:
                time.sleep(max(busy, 0))
                if analyser.replies:
                    return analyser.replies.popleft()
                analyser.errors.append(NOTHING_TO_SAY)
            time.sleep(patience)
        elif name != "loc":
            return b"Unrecognized command\r\n"
        return b""


@contextmanager
def running_mock(model):
    """Gives the VISA resource and the analyser, whose `bench` a test moves."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Adapter) as server:
        server.daemon_threads = True
        server.analyser = Analyser(model)
        server.settings = dict.fromkeys(("mode", "auto", "eos", "eoi", "eot_enable", "savecfg"), "1")
        server.settings |= {"addr": "5", "read_tmo_ms": "500"}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"PRLGX-TCPIP0::127.0.0.1::{server.server_address[1]}::INTFC", server.analyser
        finally:
            server.shutdown()
