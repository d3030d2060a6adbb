"""The ways to reach GPIB. Silence leaves here as TimeoutError, and any other failure as it was raised."""

import re
import time
from typing import Protocol, cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from epsmu.core.errors import AnalyserError
from epsmu.daemon.analyser.hp.prologix import open_prologix
from epsmu.daemon.analyser.settings import DriverSettings
from epsmu.daemon.analyser.visa_sessions import go_to_local, notice_hangups

_OPEN_MILLISECONDS = 1500
# linux-gpib calls every error a timeout. This many, each within this part of its time, are the adapter's failure.
_EARLY_TIMEOUTS = 5
_EARLY = 0.25
# Only pyvisa-py knows `host,port`, which skips the portmapper.
_WITH_PORT = re.compile(r"(?i)TCPIP\d*::[^:]+,\d+::")


class Transport(Protocol):
    def write(self, message: bytes, timeout: float) -> None: ...

    def read(self, most: int, timeout: float) -> tuple[bytes, bool]:
        """Some of the reply, and whether it is known to end there. A timeout may lose all but the first byte."""

    def clear(self, timeout: float) -> None: ...

    def close(self) -> None:
        """Also gives the front panel back."""


def open_transport(resource: str, settings: DriverSettings) -> Transport:
    adapter = open_prologix(resource, settings.prologix_address)
    if adapter:
        return adapter
    if resource.upper().endswith(("::SOCKET", "::INTFC")):
        raise AnalyserError(
            f"{resource} can't carry GPIB's end of message or device clear. Use a GPIB board (GPIB0::16::INSTR), a "
            "VXI-11 gateway (TCPIP::host::gpib0,16::INSTR), or a Prologix adapter (PRLGX-TCPIP0::host::1234::INTFC)."
        )
    # The manager is shared by the whole process, so it is never closed here.
    manager = pyvisa.ResourceManager("@py" if _WITH_PORT.match(resource) else settings.visa_library)
    session = cast(MessageBasedResource, manager.open_resource(resource, open_timeout=_OPEN_MILLISECONDS))
    notice_hangups(session)
    return Visa(session)


class Visa:
    """A GPIB board or a VXI-11 gateway: both carry the end of a message, and device clear."""

    def __init__(self, session: MessageBasedResource) -> None:
        self._session = session
        self._timeout = 0.0

    def write(self, message: bytes, timeout: float) -> None:
        try:
            self._allowing(timeout).write_raw(message)
        except pyvisa.VisaIOError as error:
            raise _plain(error) from None

    def read(self, most: int, timeout: float) -> tuple[bytes, bool]:
        session = self._allowing(timeout)
        for _ in range(_EARLY_TIMEOUTS):
            started = time.monotonic()
            try:
                with session.ignore_warning(StatusCode.success_max_count_read, StatusCode.success_device_not_present):
                    data, status = session.visalib.read(session.session, most)
                return data, status != StatusCode.success_max_count_read
            except pyvisa.VisaIOError as error:
                if error.error_code != StatusCode.error_timeout or time.monotonic() - started > _EARLY * timeout:
                    raise _plain(error) from None
        raise OSError("every read fails at once")

    def clear(self, timeout: float) -> None:
        try:
            self._allowing(timeout).clear()
        except pyvisa.VisaIOError as error:
            raise _plain(error) from None

    def close(self) -> None:
        go_to_local(self._session)
        self._session.close()

    def _allowing(self, seconds: float) -> MessageBasedResource:
        if seconds != self._timeout:
            self._session.timeout = seconds * 1e3
            self._timeout = seconds
        return self._session


def _plain(error: pyvisa.VisaIOError) -> Exception:
    return TimeoutError() if error.error_code == StatusCode.error_timeout else error
