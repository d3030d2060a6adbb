"""The choice of branch and the naming of causes, on random strangers' sweeps."""

import sys
from collections import Counter

import numpy as np

from epsmu.core import EpsmuError, Sweep, extract
from support.model import C
from support.strangers import magnetic_foam, stranger

CAUSES = {
    *("s11-sign", "s21-sign", "time-convention", "renormalised", "guide-width", "cable-moved", "asymmetric"),
    *("adapters", "undeclared-air", "misplaced", "wrong-length", "magnitudes-high", "not-nonmagnetic", "leakage"),
    "waveguide-undeclared",
}
# The figures of the manual are from seeds that had no part in the design.
UNSEEN = 9_000_000


def is_on_a_wrong_branch(result, case):
    """At each point."""
    k = 2 * np.pi * case.frequency / C
    cutoff = np.pi / case.stated_width if case.width else 0
    theta = np.sqrt(k**2 * result.eps * result.mu - cutoff**2) * case.length
    apart = np.minimum(np.abs((theta - case.theta).real), np.abs((theta + case.theta).real))
    if case.fixture == "metal":  # the roots are half a turn apart; but if nothing comes back, there is only one
        return (apart > np.pi / 2) & (np.abs(case.theta.imag) < 2)
    return apart > np.pi


def is_sound(case):
    return case.stated_width == case.width and not case.adapters


def branch_study(seeds, report=lambda *_: None, case_of=stranger):
    counts = Counter()
    for case in filter(None, map(case_of, seeds)):
        sweep = case.sweep
        try:
            result = extract(sweep, **case.arguments, uncertainty=False)
        except EpsmuError as error:
            counts["refused"] += 1
            report("refused", case, error)
            continue
        found = {"all": True, "silent": (result.valid & is_on_a_wrong_branch(result, case)).any()}
        above_the_noise = case.fixture == "metal" or np.abs(sweep.s[:, 1, 0]).min() > 20 * case.noise
        if case.frequency[-1] >= 2 * case.frequency[0] and above_the_noise:
            found |= {"wide": True, "wide and flagged": result.flagged("branch").any()}
        if is_sound(case):
            found |= {"sound": True, "sound and blamed": bool(CAUSES & set(result.warning_codes))}
            found["sound and hinted at"] = "uncertain-fixture" in result.warning_codes
            found["sound and misfit"] = result.flagged("misfit").mean() > 0.1
        counts.update(name for name, holds in found.items() if holds)
        for name in ("silent", "wide and flagged", "sound and blamed", "sound and misfit"):
            if found.get(name):
                report(name, case, f"{result.flagged('branch').mean():.0%}", *result.warning_codes)
    return counts


def _renormalised(case):
    k = 2 * np.pi * case.frequency / C
    impedance = 376.73 * k / np.sqrt(k**2 - (np.pi / case.width) ** 2)
    s = case.changed(both_directions=True).sweep.s
    z = impedance[:, None, None] * (np.eye(2) + s) @ np.linalg.inv(np.eye(2) - s)
    return (z - 50 * np.eye(2)) @ np.linalg.inv(z + 50 * np.eye(2))


def slipped(code, case, random):
    """The sweep and the arguments with that slip; or None if it can't happen there."""
    sweep, arguments = case.sweep, case.arguments
    wavelength = C / case.frequency[-1]
    has_standards = case.fixture in ("empty", "shorts")
    readings = {
        "s11-sign": lambda: sweep.s * [[-1, 1], [1, -1]],
        "s21-sign": lambda: sweep.s * [[1, -1], [-1, 1]],
        "time-convention": lambda: sweep.s.conj(),
        "renormalised": lambda: _renormalised(case),
    }
    if code in readings:
        is_possible = not has_standards and (case.width or code != "renormalised")
        return (Sweep(case.frequency, readings[code]()), arguments) if is_possible else None
    if code == "guide-width" and case.width:
        return sweep, arguments | {"waveguide": case.width * (1 + random.choice([-1, 1]) * random.uniform(0.003, 0.02))}
    if code == "cable-moved" and has_standards and not case.width:
        return case.changed(cable=random.choice([-1, 1]) * random.uniform(0.003, 0.05) * wavelength).sweep, arguments
    if code == "undeclared-air" and case.fixture == "faces":
        before, after = random.uniform(0, 0.5, 2) * wavelength
        return case.changed(before=before, after=after).sweep, arguments
    if code == "asymmetric" and case.both_directions and abs(case.theta[-1]) > np.pi / 2:  # a thin one is its mean
        layer = random.uniform(0.2, 0.8), 1 + (case.eps - 1) * random.choice([0.2, 0.5, 2, 4])
        return case.changed(second_layer=layer).sweep, arguments
    return None


def cause_study(code, count, first_seed, report=lambda *_: None):
    """Of dielectrics whose ε that slip moves by 5σ: how often it is named, another cause is, and neither."""
    counts = Counter()
    for seed in range(first_seed, first_seed + 60 * count):
        case = stranger(seed, faults=False)
        if case.kind in ("absorber", "ferrite") or case.fixture == "metal":
            continue
        if code == "guide-width":  # only in a long sample of low ε does it count for 5σ
            eps = 1 + (case.eps - 1) / np.abs(case.eps[0]) * 0.8
            case = case.changed(eps=eps, length=(1 + seed % 7) * C / case.frequency[-1]) if len(eps) > 21 else case
        with_the_slip = slipped(code, case, np.random.default_rng(seed))
        if not with_the_slip:
            continue
        try:
            sound, result = extract(case.sweep, **case.arguments), extract(with_the_slip[0], **with_the_slip[1])
        except EpsmuError:
            continue
        removed = code == "cable-moved" and code in result.warning_codes and case.method != "nrw"
        deviations = np.abs(result.eps - sound.eps) / np.hypot(sound.uncertainty.eps_real, sound.uncertainty.eps_loss)
        if sound.valid.mean() < 0.5 or not (removed or np.median(deviations[sound.valid]) > 5):
            continue
        named = CAUSES & set(result.warning_codes)
        outcome = "right" if code in named else "wrong" if named else "none"
        counts[outcome] += 1
        if outcome != "right":
            report(f"{code} {outcome}", case, *result.warning_codes)
        if counts.total() == count:
            break
    return counts


SLIPS = (
    *("s11-sign", "s21-sign", "time-convention", "renormalised"),
    *("guide-width", "cable-moved", "undeclared-air", "asymmetric"),
)


def main(count=2000, each=40, first_seed=UNSEEN, report=lambda *_: None):
    print("SIMULATED, random strangers' sweeps:", dict(branch_study(range(first_seed, first_seed + count), report)))
    foams = branch_study(range(first_seed, first_seed + count // 4), report, magnetic_foam)
    print("SIMULATED, random magnetic foams:", dict(foams))
    for code in SLIPS if each else ():
        print(f"{code}:", dict(cause_study(code, each, first_seed, report)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]), report=print)
