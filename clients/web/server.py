"""The web server: one page, its downloads, and the bench's health."""

import asyncio
import os
import socket
import sys
import threading
import webbrowser
from pathlib import Path
from urllib.parse import quote

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from nicegui import app, ui

from epsmu.clients.output.words import problems
from epsmu.clients.web.feed import Feed
from epsmu.clients.web.jobs import RESULTS
from epsmu.clients.web.page import Page
from epsmu.clients.web.proxy import UnderPath
from epsmu.clients.web.results.files_of import ENDINGS, of_stored
from epsmu.clients.web.session import KEPT_SECONDS, Session
from epsmu.clients.web.site import Guard, Site
from epsmu.clients.web.tabs.files import delete_uploads
from epsmu.core.errors import BusyError, EpsmuError, InputError, InterruptedCommandError, UnreachableError

_ICON = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
<rect width="32" height="32" rx="6" fill="#141b24"/>
<text x="16" y="24" font-size="28" text-anchor="middle" fill="#4cc2ff">ε</text></svg>"""


def serve(site: Site, host: str, port: int, open_browser: bool = False) -> None:
    """Until SIGTERM or Ctrl-C. It prints its address first."""
    feed = Feed(site)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Can't listen on {host}, port {port}: {error.strerror}. Choose another with --port."
        ) from None
    outer = _application(site, feed)
    shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://{f'[{shown}]' if ':' in shown else shown}:{listener.getsockname()[1]}"
    print(url, flush=True)
    # With no screen, the browser found would be one that takes over the terminal.
    if open_browser and (sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    config = uvicorn.Config(Guard(UnderPath(outer, site.path), site), log_level="warning", timeout_graceful_shutdown=1)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # as in `Client`
        runner.run(uvicorn.Server(config).serve([listener]))


def _application(site: Site, feed: Feed) -> FastAPI:
    outer = FastAPI(openapi_url=None)

    @outer.get("/health")
    @outer.head("/health")
    async def health() -> Response:
        found = problems(feed.state, feed.problem)
        return JSONResponse({"ok": not found, "problems": found}, 503 if found else 200, {"cache-control": "no-store"})

    @outer.get("/download/{number}.{ending}")
    async def download(number: int, ending: str) -> Response:
        if ending not in ENDINGS:  # refused without waiting for a turn
            return PlainTextResponse(f"There is no format {ending[:20]!r}. There are: {', '.join(ENDINGS)}.", 404)
        try:
            name, content = await RESULTS.run(of_stored, site, number, ending)
        except EpsmuError as error:
            is_transient = isinstance(error, UnreachableError | InterruptedCommandError | BusyError)
            return PlainTextResponse(str(error), 503 if is_transient else 404)
        disposition = {"content-disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
        return Response(content, headers=disposition, media_type="application/octet-stream")

    @ui.page("/", reconnect_timeout=KEPT_SECONDS)
    def page(request: Request) -> None:
        Page(session_for(request), None)

    @ui.page("/result/{number}", reconnect_timeout=KEPT_SECONDS)
    def result(request: Request, number: int) -> None:
        Page(session_for(request), number)

    def session_for(request: Request) -> Session:
        return Session(site, feed, site.is_local(request), request.client.host if request.client else "nowhere")

    app.add_static_files("/static", Path(__file__).parent / "static", max_cache_age=0)
    app.on_startup(feed.start)
    app.on_shutdown(feed.stop)
    app.on_shutdown(delete_uploads)
    ui.run_with(
        outer,
        title="epsmu",
        favicon=_ICON,
        dark=None,  # as the viewer's system has it
        tailwind=False,  # it would compile styles in the browser at each change
        language="en-GB",
        reconnect_timeout=5,  # this sets how soon a dropped connection is noticed
        show_welcome_message=False,
    )
    return outer
