"""Errors, and how well the uncertainty holds them, on imperfect benches."""

from typing import NamedTuple

import numpy as np

from epsmu.core import calibrate, check_calibration, extract
from support.emulated_bench import EmulatedBench
from support.model import BAND, FOUR, absorber, rms_error
from support.rough import GRADES, RoughBench


class Outcome(NamedTuple):
    errors: list  # rms of ε, for each material
    coverage: list  # by two standard deviations, over ε′, ε″, μ′ and μ″
    ratio: list  # rms of the error over its standard deviation
    coverage_of_means: float  # of those four over the band, in which noise averages away
    valid: float
    warned: float  # share of the calibrations
    failed: float  # share of the checks

    def __str__(self):
        both = " and ".join
        return (
            f"ε {both(f'{each:.2%}' for each in self.errors)}; "
            f"2σ holds {both(f'{each:.0%}' for each in self.coverage)}; "
            f"error/σ {both(f'{each:.2f}' for each in self.ratio)}; "
            f"2σ holds {self.coverage_of_means:.0%} of band means; {self.valid:.0%} valid; "
            f"{self.warned:.0%} of calibrations warn, {self.failed:.0%} of checks fail"
        )


def study(make, seeds, positions=FOUR, check=False, **options):
    """`make(seed)` gives a bench."""
    errors, scores, means_held, valid, warned, failed = {}, {}, [], [], [], []
    for seed in seeds:
        bench = make(seed)
        shorts = [(position, bench.short(position)) for position in positions]
        thickness = None if options.get("forward_only") else "6mm"
        calibration = calibrate(shorts, bench.empty(), thickness, ground_spacing="75mm")
        bench.wait()
        later = bench.empty()
        warned.append(bool(calibration.warnings))
        failed.append(not check_calibration(calibration, later).passed)
        for name in ("ptfe", "absorber"):
            eps, mu = bench.truth(name)
            used = later if check and not failed[-1] else None
            result = extract(bench.sample(name, 0.02), 0.02, calibration, check=used, **options)
            off = [
                part(found - true)
                for found, true in ((result.eps, eps), (result.mu, mu))
                for part in (np.real, np.imag)
            ]
            scores.setdefault(name, []).append((off / np.array([*vars(result.uncertainty).values()]))[:, result.valid])
            errors.setdefault(name, []).append(rms_error(result.eps, eps, result.valid))
            mean = result.mean()
            u_of_means = np.array([mean.u_eps_real, mean.u_eps_loss, mean.u_mu_real, mean.u_mu_loss])
            means_held.append(np.abs(np.mean(off, axis=1, where=result.valid)) <= 2 * u_of_means)
            valid.append(result.valid.mean())
    scores = [np.abs(np.hstack(each)) for each in scores.values()]
    return Outcome(
        [np.sqrt(np.mean(np.square(each))) for each in errors.values()],
        [np.mean(each <= 2) for each in scores],
        [np.sqrt(np.mean(each**2)) for each in scores],
        *map(np.mean, (means_held, valid, warned, failed)),
    )


CASES = {
    "four shorts": {},
    "after a check": {"check": True},
    "three shorts": {"positions": FOUR[:3]},
    "one direction": {"forward_only": True},
    "three shorts, one direction": {"positions": FOUR[:3], "forward_only": True},
}


class Simulated(RoughBench):
    def truth(self, name):
        return absorber(BAND) if name == "absorber" else (2.05 - 0.0004j, 1)

    def sample(self, name, length):
        return super().sample(*self.truth(name), length)


def simulated(grade, common=0.5):
    return lambda seed: Simulated(grade, seed, common)


def emulated(grade, **options):
    return lambda seed: EmulatedBench(grade, seed, BAND, **options)


def main(seeds=range(40)):
    for kind, make, grades in (("EMULATED", emulated, ("ideal", *GRADES)), ("SIMULATED", simulated, GRADES)):
        for grade in grades:
            for case, options in CASES.items() if grade != "ideal" else [("four shorts", {})]:
                print(f"{kind}, {grade}, {case}: {study(make(grade), seeds, **options)}", flush=True)
    for grade in GRADES:
        for noise in (5e-4, 1e-3, 3e-3):
            print(f"EMULATED, {grade}, noise {noise:g}: {study(emulated(grade, noise=noise), seeds)}", flush=True)
