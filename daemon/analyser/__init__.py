"""The drivers of network analysers. Each blocks, and belongs to one thread."""

from epsmu.daemon.analyser.hp.driver import Analyser
from epsmu.daemon.analyser.interface import Driver, Notice, Trace
from epsmu.daemon.analyser.settings import DriverSettings
from epsmu.daemon.analyser.twelve_terms import TwelveTerms

__all__ = ["Analyser", "Driver", "DriverSettings", "Notice", "Trace", "TwelveTerms"]
