"""The driver of the network analyser. It blocks, and belongs to one thread."""

from epsmu.daemon.analyser.correction import Correction
from epsmu.daemon.analyser.driver import Analyser, Trace
from epsmu.daemon.analyser.settings import DriverSettings

__all__ = ["Analyser", "Correction", "DriverSettings", "Trace"]
