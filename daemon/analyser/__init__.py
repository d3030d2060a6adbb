"""The drivers of network analysers. Each blocks, and belongs to one thread."""

from epsmu.daemon.analyser.correction import Correction
from epsmu.daemon.analyser.driver import Analyser
from epsmu.daemon.analyser.interface import Driver, Notice, Trace
from epsmu.daemon.analyser.settings import DriverSettings

__all__ = ["Analyser", "Correction", "Driver", "DriverSettings", "Notice", "Trace"]
