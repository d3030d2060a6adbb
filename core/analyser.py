"""What epsmu needs of an analyser that it has no driver for."""

from typing import Protocol

from epsmu.core.stimulus import Stimulus
from epsmu.core.sweep import Sweep


class Analyser(Protocol):
    """The daemon makes one as `Class(resource, **options)`, and calls it from one thread.

    After any failure it closes that one, and makes another. docs/other-analysers.md has an example.
    """

    def connect(self) -> str:
        """Give the identification. That of a simulation must hold the word EMULATED."""

    def configure(self, stimulus: Stimulus) -> None:
        """Make these settings, or raise `InputError`. It is called before every sweep, and `averages` is always 1."""

    def sweep(self, reverse: bool) -> Sweep:
        """Trigger a two-port sweep now, and wait for it. S12 and S22 are wanted only with `reverse`."""

    def close(self) -> None:
        """Let go of the analyser. It is called after a failed `connect` too."""
