from pathlib import Path

from epsmu.clients.output.figures import ALERT, COLOURS, calm_range, new_figure, save_figure
from epsmu.core.files.write import Columns, Provenance
from epsmu.core.result import QUANTITIES, Result


def write(path: Path, result: Result, columns: Columns, facts: Provenance) -> None:
    figure, axes = new_figure(
        result.name[:60] + f" ({result.standing})" * (result.standing != "good"), 2, 2, result.emulated
    )
    gigahertz, flagged = result.frequency / 1e9, ~result.valid
    for panel, (name, symbol) in zip(axes, QUANTITIES.items(), strict=True):
        values = getattr(result, name)
        panel.plot(gigahertz, values, color=COLOURS[0], linewidth=1.2)
        if result.uncertainty:
            spread = 2 * getattr(result.uncertainty, name)
            low, high, label = values - spread, values + spread, "±2 standard deviations"
            panel.fill_between(gigahertz, low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label=label)
        if flagged.any():
            panel.plot(gigahertz[flagged], values[flagged], "x", color=ALERT, markersize=3, label="flagged")
        panel.set(ylabel=symbol, ylim=calm_range(values, result.valid))
    if result.uncertainty or flagged.any():
        axes[0].legend(fontsize=8)
    shown = ("result", "time", "calibration", "unverified", "length", "method", "software")
    footer = [f"{name}: {facts[name]}" for name in shown if name in facts] + [f"warnings: {len(result.warnings)}"]
    figure.supxlabel("   ".join(footer), fontsize=8, color=COLOURS[-1])
    save_figure(figure, path, facts)
