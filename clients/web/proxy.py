"""Serving the page through a proxy: under another name, port or path."""

import re
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Receive, Scope, Send

from epsmu.core.errors import InputError

# The path goes into HTML and scripts as it is, so it may hold only plain characters.
_URL = re.compile(
    r"(?P<scheme>https?)://(?P<name>[\w.-]+|\[[0-9a-f:]+\])(?::(?P<port>\d{1,5}))?(?P<path>(?:/[\w~-][\w.~-]*)*)/?",
    re.ASCII | re.IGNORECASE,
)
_DEFAULT_PORTS = {"http": 80, "https": 443}
_OWN_PATHS = re.compile(r"/(static|result|download|health|_nicegui\w*)(/|$)")
_PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via")


@dataclass(frozen=True)
class PublicUrl:
    """The page's address as viewers type it. `origin` is as a browser sends it, and `path` has no slash at its end."""

    origin: str
    name: str
    path: str

    @classmethod
    def parse(cls, text: str) -> PublicUrl:
        match = _URL.fullmatch(text)
        if not match:
            raise InputError(f"--public-url should be like https://lab.example.org/epsmu, not {text!r:.80}.")
        if taken := _OWN_PATHS.match(match["path"]):
            raise InputError(f"The page uses /{taken[1]} itself. Give --public-url another path, such as /epsmu.")
        scheme = match["scheme"].lower()
        name = match["name"].lower()
        port = int(match["port"] or _DEFAULT_PORTS[scheme])
        origin = f"{scheme}://{name}" if port == _DEFAULT_PORTS[scheme] else f"{scheme}://{name}:{port}"
        return cls(origin, name, match["path"])

    def __str__(self) -> str:
        return f"{self.origin}{self.path}/"


def shows_a_proxy(headers: Headers) -> bool:
    return any(name.startswith(_PROXY_HEADERS) for name in headers)


class UnderPath:
    """Answers with the path and without it, so a proxy may pass it on or strip it. Links always have it."""

    def __init__(self, app: ASGIApp, path: str) -> None:
        self._app = app
        self._path = path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._path and scope["type"] != "lifespan":
            scope = dict(scope)
            if f"{scope['path']}/".startswith(f"{self._path}/"):
                scope["path"] = scope["path"].removeprefix(self._path) or "/"
            MutableHeaders(scope=scope)["x-forwarded-prefix"] = self._path  # NiceGUI begins its links with this
        await self._app(scope, receive, send)
