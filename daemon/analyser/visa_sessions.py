"""What pyvisa-py's sessions lack. Both are made good by reaching behind PyVISA, to the backend's own connection."""

import socket
from contextlib import suppress
from typing import Any

from pyvisa.constants import RENLineOperation
from pyvisa.resources import MessageBasedResource

_LOCAL_MILLISECONDS = 200


def go_to_local(session: MessageBasedResource) -> None:
    """Give the front panel back. pyvisa-py's `control_ren` reaches neither a VXI-11 gateway nor linux-gpib."""
    with suppress(Exception):  # the link may be dead, or carry no such message; and the panel has a LOCAL key
        session.timeout = _LOCAL_MILLISECONDS
        backend = _backend(session)
        interface: Any = getattr(backend, "interface", None)
        if hasattr(interface, "device_local"):
            interface.device_local(backend.link, flags=0, lock_timeout=0, io_timeout=_LOCAL_MILLISECONDS)
        elif hasattr(interface, "ibloc"):
            interface.ibloc()
        else:
            session.visalib.gpib_control_ren(session.session, RENLineOperation.address_gtl)


def notice_hangups(session: MessageBasedResource) -> None:
    """Make it an error that the other end has closed the connection.

    pyvisa-py takes the end of a TCP stream for silence, and tries again at once. A read then spins until its timeout,
    and the `clear` of a plain socket spins for ever.
    """
    backend = _backend(session)
    interface: Any = getattr(backend, "interface", None)
    if isinstance(interface, socket.socket):
        backend.interface = _StrictSocket(interface)
    elif isinstance(getattr(interface, "sock", None), socket.socket):  # VXI-11
        interface.sock = _StrictSocket(interface.sock)


class _StrictSocket(socket.socket):
    """Takes over a connection."""

    def __init__(self, connection: socket.socket) -> None:
        timeout = connection.gettimeout()
        super().__init__(fileno=connection.detach())
        self.settimeout(timeout)

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionResetError("the analyser closed the connection")
        return data


def _backend(session: MessageBasedResource) -> Any:
    """pyvisa-py's side of the session, or None with a vendor's VISA."""
    return getattr(session.visalib, "sessions", {}).get(session.session)
