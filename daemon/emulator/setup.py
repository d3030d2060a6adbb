"""Everything but the analyser: the applicator, the cables and the hands, on one bench and from one seed."""

import numpy as np

from epsmu.daemon.emulator.applicator.stripline import Applicator
from epsmu.daemon.emulator.benches import IDEAL, bench_named
from epsmu.daemon.emulator.cables import Cables
from epsmu.daemon.emulator.drift import Drift
from epsmu.daemon.emulator.hands.placing import Placing


class Setup:
    def __init__(self, name: str, seed: int | None, perfect_test_set: bool) -> None:
        bench = bench_named(name)
        # Separate streams, so that the slips don't depend on how many sweeps were taken.
        noise, slips, fits, drifts = np.random.SeedSequence(seed).spawn(4)
        applicator = Applicator(bench)
        drift = Drift(bench, drifts)
        self.noise_rng = np.random.default_rng(noise)
        self.cables = Cables(applicator.s_parameters, perfect_test_set, None if bench == IDEAL else drift)
        self.hands = Placing(applicator, drift, slips=np.random.default_rng(slips), fits=np.random.default_rng(fits))
