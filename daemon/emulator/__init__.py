"""An HP network analyser with the paper's applicator. It stands in for the hardware, and for nothing else."""

from epsmu.daemon.emulator.program import run
from epsmu.daemon.emulator.quirks import QUIRKS

__all__ = ["QUIRKS", "run"]
