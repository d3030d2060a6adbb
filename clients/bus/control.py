"""A client's hold on the bench, renewed for as long as the client lives."""

import asyncio
import uuid
from contextlib import suppress

from epsmu.clients.bus.link import Link
from epsmu.core.bus.records import LEASE_SECONDS
from epsmu.core.errors import BusyError, EpsmuError, UnreachableError

_RENEWAL_SECONDS = LEASE_SECONDS / 6  # so that several renewals in a row may be lost
_RELEASE_SECONDS = 1.0  # a client that is ending doesn't wait long for a daemon that has gone


class Control:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._renewal: asyncio.Task[None] | None = None
        self._purpose = ""
        self._lapsed = False

    @property
    def held(self) -> bool:
        return self._renewal is not None and not self._renewal.done()

    async def take(self, purpose: str, force: bool) -> None:
        token = self._link.lease if self.held else uuid.uuid4().hex
        await self._link.ask("take_control", lease=token, purpose=purpose, force=force)
        await self._stop_renewing()
        self._link.lease = token
        self._purpose = purpose
        self._lapsed = False
        self._renewal = asyncio.create_task(self._keep())

    async def confirm(self) -> None:
        if self._link.lease:
            await self._renew()
        if self._lapsed or not self._link.lease:
            raise BusyError("You lost control of the bench. Check what is in the applicator, and start again.")

    async def release(self) -> None:
        await self._stop_renewing()
        token = self._link.lease
        self._link.lease = None
        if token:
            with suppress(EpsmuError):  # then it lapses by itself
                await self._link.ask("release_control", _RELEASE_SECONDS, lease=token)

    async def _renew(self) -> None:
        if await self._link.ask("take_control", lease=self._link.lease, purpose=self._purpose):
            self._lapsed = True

    async def _keep(self) -> None:
        # Once control is lost the token stays, so that the next command is refused and says why.
        with suppress(EpsmuError):
            while True:
                await asyncio.sleep(_RENEWAL_SECONDS)
                with suppress(UnreachableError):
                    await self._renew()

    async def _stop_renewing(self) -> None:
        renewal = self._renewal
        self._renewal = None
        if renewal:
            renewal.cancel()
            await asyncio.wait([renewal])
