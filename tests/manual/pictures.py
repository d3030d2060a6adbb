"""The manual's pictures of the page and of a report: `python -m manual.pictures`. It needs Chromium and pdftoppm."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.image import imread, imsave

from epsmu.clients import report
from epsmu.core import Limit
from support.browser import DESKTOP, fill, inspect, launched, open_panel, press, serving
from support.lab import running_lab
from support.manual import ROOT

PICTURES = ROOT / "docs" / "pictures"


def picture_a_report(lab, folder):
    """Its first two pages, side by side."""
    results = list(lab.bench.select(tags={"lot": "A7"}))
    spec = [Limit("eps_real", 5e8, 1.5e9, 2.8, 6.2), Limit("loss_tangent", 1e9, 1e9, max=0.05)]
    given = {"frequencies": ["1GHz"], "spec": spec, "by": "filler", "lab": "Microwave Materials Laboratory"}
    report(results, folder / "report.pdf", bench=lab.bench, **given)
    subprocess.run(["pdftoppm", "-png", "-r", "80", "-l", "2", "report.pdf", "page"], cwd=folder, check=True)
    first, second = map(imread, sorted(folder.glob("page-*.png")))
    imsave(PICTURES / "report.png", np.hstack([first, np.full_like(first[:, :4], 0.6), second]))


def take_pictures(folder):
    with running_lab(folder) as lab:
        lab.calibrate()
        for share in range(0, 40, 5):
            eps = (2.6 - 0.02j) ** (1 - share / 100) * (40 - 2j) ** (share / 100)  # Lichtenecker's rule
            lab.measure(eps, f"Mixture {share // 5 + 1}", tags={"filler": f"{share} %", "lot": "A7"})
        picture_a_report(lab, folder)
        lab.measure("absorber", "Absorber", "10mm")
        with serving(folder, lab.address, "--hands", lab.emulator.hands_address) as server, launched() as browser:
            tab = browser.new_page(viewport=DESKTOP)
            tab.goto(server.url)
            tab.wait_for_function("epsmu.charts.size == 4")
            inspect(tab, "page", themes=["light"])
            tab.screenshot(path=PICTURES / "page.png")

            open_panel(tab, "History")
            fill(tab, With_the_tags="lot=A7")
            press(tab, "Table and plot of all found")
            tab.locator(".series canvas").wait_for()
            tab.mouse.move(0, 0)
            inspect(tab, "page-series", themes=["dark"])
            tab.screenshot(path=PICTURES / "page-series.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        take_pictures(Path(name))
