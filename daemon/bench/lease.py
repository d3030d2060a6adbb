"""One operator at a time."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import structlog

from epsmu.core.bus.records import LEASE_SECONDS
from epsmu.core.errors import BusyError, StoreError
from epsmu.daemon.store.database import Store

_REMEMBERED_TOKENS = 1000  # of holders who lost control, and must be told so at their next command
_log = structlog.get_logger()


class Lease:
    """A holder picks a token, and renews it. It lapses when the holder falls silent, and outlives a restart."""

    def __init__(self, store: Store) -> None:
        self._store = store
        stored = store.setting("lease") or {}
        self._token: str | None = stored.get("token")
        self._holder: str = stored.get("holder", "")
        self._revoked: deque[str] = deque(stored.get("revoked", ()), maxlen=_REMEMBERED_TOKENS)
        self._expires = time.monotonic() + LEASE_SECONDS
        self._lapsed = False
        self.on_break: Callable[[str | None], None] = lambda _: None  # told who has it now, if anyone

    @property
    def holder(self) -> str | None:
        return self._holder if self._token and time.monotonic() < self._expires else None

    def take(self, token: str, holder: str, force: bool = False) -> bool:
        """Also renews. True if this token's hold had lapsed, so that anyone may have been at the bench."""
        if force and token != self._token and token not in self._revoked:
            if self.holder:
                _log.warning("control taken by force", by=holder, taken_from=self._holder)
            self._expires = 0.0  # so `admit` revokes the former holder's token
            self.on_break(token)
        self.admit(token)
        lapsed = self._lapsed and token == self._token
        self._lapsed = False
        self._expires = time.monotonic() + LEASE_SECONDS
        if (token, holder) != (self._token, self._holder):
            self._give(token, holder)
        return lapsed

    def notice_lapse(self) -> None:
        if self._token and not self.holder and not self._lapsed:
            self._lapsed = True
            self.on_break(None)

    def release(self, token: str | None) -> None:
        if token == self._token:
            self._give(None, "")

    def admit(self, token: str | None) -> None:
        """Let a command through, unless someone else has control, or has had it since this token did."""
        self.notice_lapse()
        if token in self._revoked:
            by = f" to {self.holder}" if self.holder else ""
            raise BusyError(f"You lost control of the bench{by}. Check what is in the applicator, and start again.")
        if self._token in (None, token):
            return
        if self.holder:
            raise BusyError(f"The bench is held by {self.holder}. Wait, or take control by force.")
        self._revoked.append(str(self._token))
        self._give(None, "")

    def _give(self, token: str | None, holder: str) -> None:
        self._token = token
        self._holder = holder
        with suppress(StoreError), self._store.transaction():  # on a full disk it still holds until a restart
            self._store.set_setting("lease", {"token": token, "holder": holder, "revoked": list(self._revoked)})
