"""Figures 3 to 6 of the paper, from the emulated experiment."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epsmu.clients import CalibrationRecord, ResultRecord
from epsmu.clients.bus.hands import Hands
from epsmu.clients.demo.experiment import Experiment
from epsmu.core.result_data import QUANTITIES
from epsmu.core.showing.figures import COLOURS, new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def write_figures(experiment: Experiment, hands: Hands, folder: Path) -> None:
    results = {label: result for label, (_, result) in experiment.results.items()}
    truth = {material: float(hands.truth(material, 1e9)[0][0].real) for material in ("ptfe", "plexiglas")}
    figures = {
        "fig3-transitions": _transitions(experiment.calibration),
        "fig4-deembedding-and-phase-shift": _corrections(results, truth["ptfe"]),
        "fig5-teflon-and-plexiglas": _materials(results, truth),
        "fig6-mismatch": _mismatch(results, truth["ptfe"]),
    }
    for name, figure in figures.items():
        save_figure(figure, folder / f"{name}.png", {"emulated": "yes"})


def _transitions(calibration: CalibrationRecord) -> Figure:
    figure, (reflection, transmission) = new_figure("The transitions (after Fig. 3)", 1, 2, emulated=True)
    labels = ("$S_{11}^a$", "$S_{22}^a$", "$(S_{21}^a)^2$", "$S_{11}^b$", "$S_{21}^a S_{21}^b$")
    panels = reflection, reflection, transmission, reflection, transmission
    for label, term, panel, colour in zip(labels, calibration.forward, panels, COLOURS, strict=False):
        panel.plot(calibration.frequency / 1e9, 20 * np.log10(np.abs(term)), label=label, color=colour)
    reflection.set(ylabel="Reflection (dB)", ylim=(-60, 0))
    transmission.set(ylabel="Transmission (dB)", ylim=(-1, 0.5))
    reflection.legend()
    transmission.legend()
    return figure


def _corrections(results: dict[str, ResultRecord], true_eps: float) -> Figure:
    figure, axes = new_figure("Teflon: de-embedding against phase shifting (after Fig. 4)", 2, 2, emulated=True)
    compared = {"de-embedded": results["teflon"], "phase-shifted": results["teflon-phase-shifted"]}
    for (label, result), colour in zip(compared.items(), COLOURS, strict=False):
        curves = np.abs(result.s[:, 0, 0]), np.abs(result.s[:, 1, 0]), result.eps_real, result.mu_real
        for panel, curve, name in zip(axes, curves, ("|S₁₁|", "|S₂₁|", "ε′", "μ′"), strict=True):
            panel.plot(result.frequency / 1e9, curve, label=label, color=colour)
            panel.set_ylabel(name)
    _mark_truth(axes[2], true_eps)
    _mark_truth(axes[3], 1)
    axes[2].legend()
    return figure


def _materials(results: dict[str, ResultRecord], truth: dict[str, float]) -> Figure:
    figure, (eps, mu) = new_figure("Teflon and Plexiglas (after Fig. 5)", 1, 2, emulated=True)
    for name, colour in zip(("teflon", "plexiglas"), COLOURS, strict=False):
        result = results[name]
        for quantity, symbol in QUANTITIES.items():
            panel = eps if quantity.startswith("eps") else mu
            style = "--" if quantity.endswith("loss") else "-"
            label = f"{name.title()} {symbol}"
            panel.plot(result.frequency / 1e9, getattr(result, quantity), style, label=label, color=colour)
    for value in truth.values():
        eps.axhline(value, color="black", linestyle=":", linewidth=1)
    _mark_truth(mu, 1)
    eps.set(ylabel="Permittivity", ylim=(-0.3, 3))
    mu.set(ylabel="Permeability", ylim=(-0.3, 3))
    eps.legend(ncols=2, loc="center")
    mu.legend(ncols=2, loc="upper center")
    return figure


def _mismatch(results: dict[str, ResultRecord], true_eps: float) -> Figure:
    figure, (both, alone) = new_figure("Teflon behind a 50 Ω feed-through (after Fig. 6)", 1, 2, emulated=True)
    labels = {
        "teflon": "de-embedded, matched",
        "teflon-mismatched": "de-embedded, mismatched",
        "teflon-phase-shifted": "phase-shifted, matched",
        "teflon-mismatched-phase-shifted": "phase-shifted, mismatched",
    }
    for (name, label), colour in zip(labels.items(), COLOURS, strict=False):
        for panel in [both] if "phase" in name else [both, alone]:
            panel.plot(results[name].frequency / 1e9, results[name].eps_real, label=label, color=colour)
    both.set(ylabel="ε′", ylim=(-10, 20), title="Both corrections")
    alone.set(ylabel="ε′", ylim=(1.9, 2.2), title="De-embedding alone")
    for panel in (both, alone):
        _mark_truth(panel, true_eps)
        panel.legend(fontsize=8, loc="upper right")
    return figure


def _mark_truth(panel: Axes, value: float) -> None:
    panel.axhline(value, color="black", linestyle=":", linewidth=1, label="true")
