"""The driver by itself, through loopback, with an emulator and its hands."""

import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest

from epsmu.clients import Hands
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Analyser, DriverSettings
from support.emulator import running_emulator

SMALL = Stimulus(points=21)
NEVER = threading.Event()
both_transports = pytest.mark.parametrize("prologix", [False, True], ids=["VXI-11", "Prologix"])


class Rig:
    def __init__(self, analyser, hands, process):
        self.analyser, self.hands, self.process = analyser, hands, process

    def sweep(self, stored=None, stimulus=SMALL, reverse=True, cancel=NEVER, progress=lambda _: None):
        return self.analyser.sweep(stimulus, stored, reverse=reverse, cancel=cancel, progress=progress)

    def calibrate(self, kit="3.5mm", isolation=False, stimulus=SMALL, mix_up=None, menus=None):
        self.analyser.begin_calibration(stimulus, kit, isolation, menus)
        for standard in list(self.analyser.procedure.standards_left):
            self.hands.connect_standard((mix_up or {}).get(standard, standard))
            self.analyser.record_standard(standard, NEVER, lambda _: None)
        return self.analyser.finish_calibration(NEVER)

    def assert_sees_the_thru(self, stored=None, stimulus=SMALL):
        self.hands.connect_standard("thru")
        trace = self.sweep(stored, stimulus)
        np.testing.assert_allclose(trace.s, np.tile([[0, 1], [1, 0]], (stimulus.points, 1, 1)), atol=0.005)
        return trace


@contextmanager
def rig(settings=None, **options):
    with (
        running_emulator(seed=1, **options) as emulator,
        Hands(emulator.hands_address) as hands,
        closing(Analyser(emulator.resource, DriverSettings(**{"reply_timeout": 1.5} | (settings or {})))) as analyser,
    ):
        yield Rig(analyser, hands, emulator.process)
