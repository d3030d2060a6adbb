from contextlib import closing

import numpy as np

from epsmu.core import Stimulus
from epsmu.daemon.analyser import TwelveTerms
from epsmu.daemon.bench.stored_terms import StoredTerms
from epsmu.daemon.store.database import Store


def test_terms_that_come_back_rounded_are_known_and_others_are_not(tmp_path):
    stimulus = Stimulus(points=21)
    terms = np.full((12, stimulus.points), 0.3 + 0.1j)
    with closing(Store(tmp_path)) as store:
        stored = StoredTerms(store)
        stored.adopt(TwelveTerms(terms, "first"), stimulus, emulated=True, kit="3.5mm")
        assert stored.is_stored(TwelveTerms(terms * (1 + 1e-9), "rounded"))
        assert not stored.is_stored(TwelveTerms(terms * 1.1, "another"))
