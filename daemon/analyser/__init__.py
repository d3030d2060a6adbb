"""The driver of the network analyser. It blocks, and belongs to one thread."""

from epsmu.daemon.analyser.driver import Analyser, Trace

__all__ = ["Analyser", "Trace"]
