"""The page as a person uses it."""

import os
import re
import shutil
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from support.lab import started, until

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
_FEW_PROCESSES = "--process-per-site"  # tabs then share the scripts that are compiled
_AUDIT = 'options => axe.run({resultTypes: ["violations"], ...options}).then(found => found.violations)'
TOKEN = "a token for the tests"
PHONE, TABLET, DESKTOP = (
    {"width": width, "height": height} for width, height in [(390, 844), (768, 1024), (1366, 768)]
)


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def launched():
    flags = [*QUIET.split(), "--disable-sync", _FEW_PROCESSES, "--host-resolver-rules=MAP tablet.test 127.0.0.1"]
    with (
        sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=chromium(), args=flags)) as browser,
    ):
        yield browser


@contextmanager
def serving(folder, address, *flags, **options):
    folder = Path(tempfile.mkdtemp(dir=folder))
    (folder / "token").write_text(TOKEN + "\n")
    flags += ("--port", 0, "--name", "tablet.test", "--token-file", folder / "token", "--connect", address)
    log = folder / "web.log"
    with log.open("w") as errors, started("web", *flags, stderr=errors, **options) as process:
        yield SimpleNamespace(url=process.stdout.readline().strip(), log=log)
        assert log.read_text() == ""
        process.terminate()
        process.wait(30)


def wait_for(tab, expression, argument=None):
    """Left to itself, Playwright asks at every frame, which keeps Chromium drawing."""
    return tab.wait_for_function(expression, arg=argument, polling=50)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def fill(scope, **texts):
    """Underscores stand for spaces in a field's label."""
    for label, text in texts.items():
        scope.get_by_role("textbox", name=label.replace("_", " "), exact=True).fill(text)


def choose(tab, label, option):
    tab.get_by_role("combobox", name=label).click()
    tab.get_by_role("option", name=option, exact=True).click()
    tab.get_by_role("listbox").wait_for(state="hidden")


def upload(tab, files):
    """To the Files tab: contents, by their names."""
    chosen = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files.items()]
    tab.get_by_role("tabpanel", name="Files").locator("input[type=file]").set_input_files(chosen)


def open_panel(tab, name):
    tab.get_by_role("tab", name=name).click()
    tab.get_by_role("tabpanel", name=name).wait_for()


def compare(tab, *numbers):
    open_panel(tab, "History")
    for number in numbers:
        tab.get_by_role("checkbox", name=f"Compare {number}:").click()
    for number in numbers:
        tab.locator(".compared td", has_text=re.compile(rf"\b{number}: ")).first.wait_for()


def download(tab, name):
    with tab.expect_download() as coming:
        press(tab, name)
    return coming.value


@contextmanager
def connection_dropped(tab):
    tab.context.set_offline(True)
    try:
        tab.evaluate("socket.io.reconnectionDelayMax(200); socket.io.engine.close(); null")
        wait_for(tab, "!socket.connected")
        yield
    finally:
        tab.context.set_offline(False)


def expect_eps(tab, value, within=0.002):
    shown = "parseFloat(document.querySelector('[data-median=eps_real]')?.innerText)"
    wait_for(tab, f"Math.abs({shown} / {value} - 1) <= {within}")


def expect_the_plot_high_up(tab):
    """A curve's own area starts in the top two fifths of the first screen."""
    top = "[...document.querySelectorAll('.u-over')].find(each => each.offsetWidth)?.getBoundingClientRect().top"
    assert 0 < wait_for(tab, f"{top} + scrollY").json_value() < 0.4 * tab.viewport_size["height"]


def inspect(tab, name, themes=("light", "dark")):
    """Each plot has a curve, nothing scrolls sideways, no shell command shows, and axe's audit finds nothing serious.

    With SCREENSHOTS set to a folder, each view is saved there.
    """
    wait_for(tab, "!document.querySelector('[class*=-enter-], [class*=-leave-]')")
    wait_for(tab, "[...epsmu.charts].every(chart => !chart.root.offsetWidth || chart.data[0].length)")
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
    text = tab.locator("body").inner_text()
    assert "`" not in text and "epsmu " not in text.replace("epsmu\n", ""), name
    for theme in themes:
        tab.emulate_media(color_scheme=theme)
        tab.locator(f"body.body--{theme}").wait_for()
        only_colours = {"runOnly": ["cat.color"]}  # nothing else differs between the themes
        faults = _serious_faults(tab, {} if theme == themes[0] else only_colours)
        assert not faults, (name, theme, faults)
    wait_until_connected(tab)
    if folder := os.environ.get("SCREENSHOTS"):
        tab.screenshot(path=f"{folder}/{tab.viewport_size['width']}-{name}.png")


def wait_until_connected(tab):
    """A long audit keeps the tab from answering the server's pings. Until it connects again, a press would be lost."""
    round_trip = """new Promise(done => {
        setTimeout(done, 2000, false);
        if (socket.connected) socket.emit("ack", {client_id: ""}, () => done(true));
    })"""
    until(lambda: tab.evaluate(round_trip))


def _serious_faults(tab, options):
    if not tab.evaluate("!!window.axe"):
        tab.evaluate(Axe().axe_script)
    for _ in range(4):  # a dialog that is still fading in has no contrast yet
        serious = [each for each in tab.evaluate(_AUDIT, options) if each["impact"] in ("serious", "critical")]
        if not serious:
            break
    return [node["html"] + node["failureSummary"] for each in serious for node in each["nodes"]]
