"""Who may see the page and what is uploaded to it, and who may operate the bench from it."""

import http.client
import os
import re
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from support.browser import TOKEN, expect_eps, open_panel, press, serving, upload
from support.lab import until

pytestmark = pytest.mark.slow


def test_another_host_under_a_path_asks_for_nothing_outside_it_and_needs_the_token(open_tab, calibrated):
    result = calibrated.measure(3.3)
    public = "https://tablet.test:8443/lab/epsmu"
    flags = ("--public-url", public, "--hands", calibrated.emulator.hands_address)
    with serving(calibrated.folder, calibrated.address, *flags) as server:
        tab = open_tab(f"{server.url.replace('127.0.0.1', 'tablet.test')}/lab/epsmu/result/{result.id}")
        expect_eps(tab, 3.3)
        press(tab, "Share")
        expect(tab.get_by_role("textbox", name="Link")).to_have_value(f"{public}/result/{result.id}")
        asked = tab.evaluate("performance.getEntriesByType('resource').map(each => each.name)")
        paths = [urlsplit(address).path for address in [*asked, tab.url]] + [tab.evaluate("socket.io.opts.path")]
        assert "/lab/epsmu/static/page.js" in paths
        assert [path for path in paths if not path.startswith("/lab/epsmu/")] == []
        press(tab, "Close")
        expect_read_only_until_the_token_is_given(tab, calibrated)
        tab.goto("about:blank")


def expect_read_only_until_the_token_is_given(tab, calibrated):
    before = calibrated.bench.status().applicator
    expect(tab.get_by_text("READ-ONLY")).to_be_visible()
    button = tab.get_by_role("button", name="Absorber")
    expect(button).to_be_disabled()
    # Send the click that the disabled button won't.
    number = int(re.search(r"\d+", button.get_attribute("id"))[0])
    tab.evaluate(
        """id => socket.emit("event", {id, client_id: clientId, args: [],
            listener_id: mounted_app.elements[id].events[0].listener_id})""",
        number,
    )
    for name in ("Rename or tag", "Mend or recompute", "Withdraw"):
        expect(tab.get_by_role("button", name=name)).to_be_disabled()
    press(tab, "Unlock")
    tab.get_by_label("Operator's token").fill("a guess")
    press(tab, "Use this token")
    expect(tab.get_by_text("isn't the operator's token")).to_be_visible()
    assert calibrated.bench.status().applicator == before
    expect(tab.get_by_label("Operator's token")).to_have_value("")
    tab.get_by_label("Operator's token").fill(TOKEN)
    press(tab, "Use this token")
    button.click()
    until(lambda: calibrated.bench.status().applicator.contents.name == "Absorber")


@pytest.mark.parametrize("path", ["/", "/download/1.csv", "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"])
def test_other_sites_are_turned_away(url, calibrated, path):
    calibrated.measure()
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }

    def status(**headers):
        with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=40)) as connection:
            connection.request("GET", path, headers=headers | (upgrade if "websocket" in path else {}))
            response = connection.getresponse()
            assert response.status != 200 or "frame-ancestors 'none'" in response.headers["content-security-policy"]
            return response.status

    assert status(Origin=url) in (200, 101)
    assert {
        status(Host="evil.test"),
        status(Origin="http://evil.test"),
        status(Origin="http://127.0.0.1:1"),
        status(Origin="null"),
    } == {403}


def test_a_server_that_is_stopped_leaves_no_upload_on_the_disk(open_tab, calibrated, tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with serving(calibrated.folder, calibrated.address, env=environment, fresh=True) as server:
        tab = open_tab(server.url)
        open_panel(tab, "Files")
        upload(tab, {"private.s2p": b"# Hz S RI R 50\n"})
        until(lambda: list(tmp_path.rglob("*private.s2p")))
        tab.goto("about:blank")  # its uploads are kept, in case it comes back
    assert list(tmp_path.glob("epsmu-upload-*")) == []
