import pytest
from matplotlib.figure import Figure

from epsmu.clients.output.report import layout, one_result
from support.lab import running_lab


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    """Like `calibrated`, with few points: for tests of what is written, and not of what is found."""
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.bench.configure(stop="600MHz", points=11)
        lab.calibrate()
        yield lab


@pytest.fixture
def no_figures(monkeypatch):
    """Plotting and drawing take most of a report's time. Each figure is replaced by a blank of its size."""

    def blank(figure, description):
        width, height = figure.get_size_inches()
        content = f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"/>'.encode()
        return {"kind": "picture", "file": content, "text": description}

    monkeypatch.setattr(one_result, "plot_results", lambda *_, width, **__: Figure(figsize=(width, 1)))
    monkeypatch.setattr(layout, "picture", blank)
