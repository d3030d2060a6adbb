"""The page's settings, and who may see it or drive it."""

import ipaddress
import platform
import re
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from epsmu.clients.web.proxy import PublicUrl, shows_a_proxy
from epsmu.core.bus.keys import is_loopback
from epsmu.core.files.text import MAX_BYTES, read_text

_SHORTEST_TOKEN = 12
_MOST_TOKEN_BYTES = 1 << 20
_MOST_REQUEST_BYTES = MAX_BYTES + (1 << 16)  # a file, and the form around it
_MOST_DIGITS = 12  # of a size, so that reading it takes no time


@dataclass(frozen=True)
class Site:
    address: str
    key: str | None = None
    hands: str | None = None
    names: tuple[str, ...] = ()
    token: str | None = field(default=None, repr=False)
    public_url: PublicUrl | None = None

    @property
    def path(self) -> str:
        """What each of the page's addresses begins with."""
        return self.public_url.path if self.public_url else ""

    def is_named(self, host: str) -> bool:
        """A foreign name that resolves to us is how another site would get in. An IP address can't be one."""
        name = _name_in(host)
        own = platform.node().lower()
        if self.public_url and name == self.public_url.name:
            return True
        try:
            return bool(ipaddress.ip_address(name.strip("[]")))
        except ValueError:
            return name in ("localhost", own, f"{own}.local", *map(str.lower, self.names))

    def is_own_origin(self, origin: str, host: str) -> bool:
        """A proxy may change the Host header, or drop its port."""
        if self.public_url and origin == self.public_url.origin:
            return True
        return origin in (f"http://{host}", f"https://{host}")

    def is_local(self, request: Request) -> bool:
        """Behind a proxy on this host everyone comes from loopback, and nothing else need tell them apart."""
        if self.public_url or shows_a_proxy(request.headers):
            return False
        host = _name_in(request.headers.get("host", ""))
        return request.client is not None and is_loopback(request.client.host) and is_loopback(host)

    def accepts(self, token: str) -> bool:
        return self.token is not None and secrets.compare_digest(token.strip().encode(), self.token.encode())


def read_token(path: Path) -> str:
    file = read_text(path, max_bytes=_MOST_TOKEN_BYTES)
    token = file.text.strip()
    if len(token) < _SHORTEST_TOKEN:
        raise file.error(f"the operator's token must have {_SHORTEST_TOKEN} characters or more.")
    return token


class Guard:
    """Turns away other sites' pages: by Host, by Origin, and from frames. And uploads past the limit, unread."""

    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app = app
        self._site = site

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unframed(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["content-security-policy"] = "frame-ancestors 'none'"
            await send(message)

        refusal = "" if scope["type"] == "lifespan" else self._refusal(Headers(scope=scope))
        if not refusal:
            await self._app(scope, receive, send_unframed)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal, 403)(scope, receive, send)

    def _refusal(self, headers: Headers) -> str:
        host = headers.get("host", "").lower()
        origin = headers.get("origin")
        if not self._site.is_named(host):
            return (
                "This page isn't served under that name. Use the server's IP address, "
                "or give `epsmu web` --name, or --public-url for a proxy."
            )
        if origin is not None and not self._site.is_own_origin(origin.lower(), host):
            return "Other sites may not use this page. If this is your proxy, give `epsmu web` its --public-url."
        size = headers.get("content-length", "0")
        states_its_size = "transfer-encoding" not in headers and size.isdecimal() and len(size) <= _MOST_DIGITS
        if not states_its_size or int(size) > _MOST_REQUEST_BYTES:
            return f"An upload must state its size, which may be up to {MAX_BYTES >> 20} MB."
        return ""


def _name_in(host: str) -> str:
    return re.sub(r":\d+$", "", host.lower())
