"""Chromium, and a page whose every exception, on the server or in the browser, fails the test."""

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from support.browser import DESKTOP, chromium, launched, serving

expect.set_options(timeout=40_000)


@pytest.fixture(scope="module")
def browser():
    if not chromium():
        pytest.skip("Chromium isn't on the PATH")
    with launched() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(calibrated):
    with serving(calibrated.folder, calibrated.address, "--hands", calibrated.emulator.hands_address) as server:
        yield server


@pytest.fixture
def url(server):
    return server.url


@pytest.fixture
def open_tab(browser, server):
    troubles = []
    with closing(browser.new_context(has_touch=True)) as context:
        context.set_default_timeout(40_000)
        context.on("weberror", lambda error: troubles.append(error.error))
        context.on(
            "request", lambda request: troubles.extend(re.findall(r"^http.*//(?!127.0.0.1|tablet.test).*", request.url))
        )

        def open_tab(address=server.url, size=DESKTOP):
            tab = context.new_page()
            tab.set_viewport_size(size)
            tab.goto(address)
            tab.wait_for_function("window.did_handshake")
            return tab

        yield open_tab
    assert troubles == [] and server.log.read_text() == ""
