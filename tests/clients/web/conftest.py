"""Chromium, and a page whose every exception, on the server or in the browser, fails the test."""

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from support.browser import DESKTOP, chromium, launched, serving, wait_for

expect.set_options(timeout=40_000)

# With no graphics card, each frame of an animation is drawn by the processor, and each press waits for it to end.
_NO_ANIMATIONS = """
const still = new CSSStyleSheet();
still.replaceSync(`
  *, *::before, *::after { transition: none !important; animation: none !important; }
  * { caret-color: transparent !important; }
  .q-ripple { display: none !important; }
`);
document.adoptedStyleSheets = [still];
"""


@pytest.fixture(scope="module")
def browser():
    if not chromium():
        pytest.skip("Chromium isn't on the PATH")
    with launched() as browser:
        yield browser


@pytest.fixture(scope="module")
def troubles():
    return []


@pytest.fixture(scope="module")
def window(browser, troubles):
    """One for a module: a new one costs Chromium over a second, and compiles the page's scripts again."""

    def note_other_hosts(request):
        troubles.extend(re.findall(r"^http.*//(?!127.0.0.1|tablet.test).*", request.url))

    with closing(browser.new_context(has_touch=True, viewport=DESKTOP)) as context:
        context.on("weberror", lambda failure: troubles.append(failure.error))
        context.on("request", note_other_hosts)
        context.set_default_timeout(40_000)
        context.add_init_script(_NO_ANIMATIONS)
        context.new_page()
        yield context


@pytest.fixture(scope="module")
def server(calibrated):
    with serving(calibrated.folder, calibrated.address, "--hands", calibrated.emulator.hands_address) as server:
        yield server


@pytest.fixture
def url(server):
    return server.url


@pytest.fixture
def open_tab(window, server, troubles):
    """A test's first tab is the window's own, loaded anew. That is much cheaper than a new tab."""
    tabs = []

    def open_tab(address=server.url, size=DESKTOP):
        tab = window.new_page() if tabs else window.pages[0]
        tabs.append(tab)
        tab.emulate_media(color_scheme="light")
        tab.set_viewport_size(size)
        tab.goto(address)
        wait_for(tab, "window.did_handshake")
        return tab

    yield open_tab
    for tab in tabs[1:]:
        tab.close()
    if tabs and not tabs[0].url.startswith(server.url):  # or it would keep calling a server that has ended
        tabs[0].goto("about:blank")
    window.clear_cookies()
    found = troubles.copy()
    troubles.clear()
    assert found == [] and server.log.read_text() == ""
