"""A series of mixtures: each is tagged with its filler share, and all are tabled and plotted against that."""

from pathlib import Path

from epsmu.clients import Client, Hands
from epsmu.core import tabulate

_MATRIX_EPS = 2.5 - 0.01j
_FILLER_EPS = 40 - 4j
_PERCENTAGES = (0, 10, 20, 30, 40)


def measure_a_series(bench: Client, hands: Hands, folder: Path) -> None:
    """The bench must be calibrated."""
    print("\nFive mixtures are measured, each with its filler share as a tag.", flush=True)
    for percentage in _PERCENTAGES:
        share = percentage / 100
        hands.place_sample(_MATRIX_EPS ** (1 - share) * _FILLER_EPS**share, "15mm")  # Lichtenecker's rule
        bench.measure("Mixture", "15mm", method="iterative", tags={"filler": f"{percentage} %"})
    table = tabulate(bench.select(tags={"filler": ""}), "1GHz", by="filler")
    print(table)
    table.save(folder / "mixtures.png")
