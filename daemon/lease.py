"""One operator at a time."""

import time
from collections import deque
from collections.abc import Callable

import structlog

from epsmu.core.bus.records import LEASE_SECONDS
from epsmu.core.errors import BusyError

_log = structlog.get_logger()


class Lease:
    """A holder picks a token, and renews it. It lapses when the holder falls silent."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._token: str | None = None
        self._holder = ""
        self._expires = 0.0
        self._revoked: deque[str] = deque(maxlen=1000)

    @property
    def holder(self) -> str | None:
        return self._holder if self._token and self._clock() < self._expires else None

    def take(self, token: str, holder: str, force: bool = False) -> None:
        """Also renews. After a restart, that is how a holder gets its lease back."""
        if force and self.holder and token != self._token:
            _log.warning("control taken by force", by=holder, taken_from=self._holder)
            self._expires = 0.0
        self.admit(token)
        self._token, self._holder, self._expires = token, holder, self._clock() + LEASE_SECONDS

    def release(self, token: str | None) -> None:
        if token == self._token:
            self._token = None

    def admit(self, token: str | None) -> None:
        """Let a command through, unless someone else has control, or has had it since this token did."""
        if token in self._revoked:
            by = f" to {self.holder}" if self.holder else ""
            raise BusyError(f"You lost control of the bench{by}. Check what is in the applicator, and start again.")
        if self._token in (None, token):
            return
        if self.holder:
            raise BusyError(f"The bench is held by {self.holder}. Wait, or take control by force.")
        self._revoked.append(str(self._token))
        self._token = None
