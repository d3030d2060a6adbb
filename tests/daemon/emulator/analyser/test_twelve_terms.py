"""The emulated analyser's own calibration, against scikit-rf's."""

import numpy as np
import skrf

from epsmu.daemon.emulator.analyser import twelve_terms
from epsmu.daemon.emulator.cables import Cables

FREQUENCY = np.linspace(130e6, 20e9, 51)


def test_the_twelve_terms_are_scikit_rfs_and_undo_the_test_set():
    device = np.random.default_rng(1).normal(0, 0.3, (len(FREQUENCY), 2, 2, 2)).view(complex)[..., 0]

    def seen(name, perfect=False):
        cables = Cables(lambda _: device, perfect)
        cables.connect(name)
        return cables.raw(FREQUENCY)

    def networks(perfect):
        pairs = [
            seen(f"{kind}1", perfect) * [[1, 0], [0, 0]] + seen(f"{kind}2", perfect) * [[0, 0], [0, 1]]
            for kind in twelve_terms.KINDS.values()
        ]
        return [skrf.Network(f=FREQUENCY, f_unit="Hz", s=s) for s in (*pairs, seen("thru", perfect))]

    *reflects, thru = measured = networks(perfect=False)
    readings = {
        f"CLASS{port + 1}{port + 1}{letter}": reflect.s[:, port, port]
        for port in (0, 1)
        for letter, reflect in zip(twelve_terms.KINDS, reflects, strict=True)
    }
    readings |= dict(zip(("FWDM", "REVT", "FWDT", "REVM"), thru.s.reshape(-1, 4).T, strict=True))
    terms = twelve_terms.solve(FREQUENCY, readings)

    theirs = skrf.calibration.TwelveTerm(measured, networks(perfect=True), n_thrus=1).coefs
    kinds = ("directivity", "source match", "reflection tracking", "isolation", "load match", "transmission tracking")
    np.testing.assert_allclose(
        terms, [theirs[f"{way} {kind}"] for way in ("forward", "reverse") for kind in kinds], atol=1e-9
    )
    assert np.abs(seen("applicator") - device).max() > 0.1
    np.testing.assert_allclose(twelve_terms.correct(terms, seen("applicator")), device, atol=2e-5)  # leakage is left in
