"""The figures of docs/accuracy.md. The tests hold the same studies to their targets."""

from pathlib import Path

import numpy as np

from benchmarks import benches, figures, fits, shapes
from epsmu.core import Sweep, extract, plan_shorts, read_sweep
from support.materials import echoing_samples, random_samples
from support.model import BAND, PAPER, C, Stripline, absorber, rms_error

NOISE, SLIP, LENGTH = 3e-4, 0.3e-3, 0.02
MATERIALS = {"plastic": (2.05 + 0 * BAND, 1 + 0 * BAND), "absorber": absorber(BAND)}
W_BAND = {"PTFE": 1.909, "Acrylic": 2.779, "Concrete": 4.566}  # the maker's medians
PLANNED = plan_shorts(BAND[0], BAND[-1]).positions


def placement_study(material, trials):
    """The rms error of ε over every point: by the 1993 procedure, by the default, and with exact placement."""
    eps, mu = MATERIALS[material]
    errors = []
    for seed in range(trials):
        line = Stripline(noise=NOISE, seed=seed)
        slips = line.random.normal(0, SLIP, 5)
        sample = line.sample(LENGTH, eps, mu, slips[4])
        results = [
            extract(sample, LENGTH, line.calibration(PAPER, slips[:3], refine=False), forward_only=True, refine=False),
            extract(sample, LENGTH, line.calibration(PLANNED, slips[:4])),
            extract(line.sample(LENGTH, eps, mu), LENGTH, line.calibration(PLANNED, refine=False), refine=False),
        ]
        errors.append([rms_error(result.eps, eps) for result in results])
    return np.sqrt(np.mean(np.square(errors), axis=0))


def branch_study(count, seed=0):
    """How many samples carry the flag, and how many have an unflagged point on the wrong branch."""
    lines, flagged, silent = {}, 0, 0
    for frequency, length, eps, mu in random_samples(seed, count):
        if frequency[0] not in lines:
            line = Stripline(frequency, noise=NOISE, seed=seed)
            lines[frequency[0]] = line, line.calibration(PLANNED)
        line, calibration = lines[frequency[0]]
        result = extract(line.sample(length, eps, mu), length, calibration, uncertainty=False)
        delays = [np.sqrt(e + 0j) * np.sqrt(m + 0j) for e, m in ((result.eps, result.mu), (eps, mu))]
        turns = np.abs(np.abs(delays[0].real) - delays[1].real) * frequency * length / 299_792_458
        flagged += result.flagged("branch").any()
        silent += (~result.flagged("branch") & (turns > 0.5)).any()
    return flagged, silent


def echo_study(count, method, seed=0):
    """The same for samples with μ = 1, in TEM lines and guides, whose S11 has an echo of up to 0.1."""
    flagged = silent = 0
    for sweep, length, width, theta in echoing_samples(seed, count):
        result = extract(sweep, length, method=method, waveguide=width, uncertainty=False)
        square = result.eps * result.mu * (2 * np.pi * sweep.frequency / C) ** 2 - (np.pi / width if width else 0) ** 2
        wrong = np.abs(np.sqrt(square).real * length - theta) > np.pi
        flagged += result.flagged("branch").any()
        silent += (result.valid & wrong).any()
    return flagged, silent


def w_band(data, name):
    return extract(read_sweep(next(data.glob(f"w-band-slabs/{name}*"))), method="iterative")


def coverage_study(material, trials, slip=0.0, u_length=0.0, positions=PLANNED, refine=True, **options):
    """The share of points at which two standard deviations hold the truth, for ε′, ε″, μ′ and μ″."""
    eps, mu = MATERIALS[material]
    held = []
    for seed in range(trials):
        line = Stripline(noise=NOISE, seed=seed)
        *slips, stray, thicker = line.random.normal(0, slip, len(positions) + 2)
        sample = line.sample(LENGTH + line.random.normal(0, u_length), eps, mu, stray)
        calibration = line.calibration(positions, slips, 0.006 + thicker, refine)
        result = extract(
            sample, LENGTH, calibration, refine=refine, u_position=slip, u_length=u_length, u_s=0, **options
        )
        errors = [
            part(found - true) for found, true in ((result.eps, eps), (result.mu, mu)) for part in (np.real, np.imag)
        ]
        held.append(np.abs(errors) <= 2 * np.array(list(vars(result.uncertainty).values())))
    return np.mean(held, axis=(0, 2))


COVERAGE_CASES = {
    "refined, exact placement": {},
    "refined, placed by hand": {"slip": SLIP},
    "refined, by hand, length ±0.02 mm": {"slip": SLIP, "u_length": 2e-5},
    "unrefined, exact placement": {"refine": False},
    "unrefined, placed by hand": {"slip": SLIP, "refine": False},
    "1993 procedure, exact placement": {"positions": PAPER, "refine": False, "forward_only": True},
    "1993 procedure, placed by hand": {"slip": SLIP, "positions": PAPER, "refine": False, "forward_only": True},
}


def magnetic_distance(data, name):
    """Median distances of ε and μ from the other program's results."""
    result = extract(read_sweep(data / "coax-magnetic" / f"{name}.txt"))
    lines = (data / "coax-magnetic" / f"{name}.prn").read_text().split("\n")[1:]
    _, a, b, c, d = np.array([line.split() for line in lines if line.strip()], float).T
    return np.median(np.abs(result.eps / (a - 1j * b) - 1)), np.median(np.abs(result.mu / (c - 1j * d) - 1))


def rexolite(data, start=0.0, stop=np.inf, **options):
    sweep = read_sweep(data / "coax-rexolite" / "rexolite_PAL.txt")
    kept = (sweep.frequency >= start) & (sweep.frequency <= stop)
    return extract(Sweep(sweep.frequency[kept], sweep.s[kept], noise=sweep.noise[kept]), "149.89mm", **options)


def waveguide_results(data):
    def sheet(name, length, **options):
        return extract(read_sweep(next(data.glob(f"wr90-*/{name}*")), "Hz DB"), length, waveguide="22.86mm", **options)

    return {
        "air": sheet("AIR", "165mm", method="nonmagnetic"),
        "FR4": sheet("FR4", "2mm", empty=read_sweep(next(data.glob("wr90-sheets/AIR*")))),
        "TPU": sheet("TPU", "1.4mm", empty=read_sweep(next(data.glob("wr90-sheets/AIR*")))),
        "glass": sheet("GLASS", "5.85mm", holder="158mm"),
        "Teflon": sheet("X_band", "1.92mm", holder="1.6mm"),
        "40NZF": sheet("X_40NZF", "1.64mm", holder="1.6mm"),
    }


def real_coverage(data):
    """For samples that aren't magnetic, the share of the valid points at which 2σ holds both parts of μ = 1."""
    results = {"Rexolite": rexolite(data)} | waveguide_results(data)
    return {
        name: np.mean(
            ((abs(r.mu_real - 1) <= 2 * r.uncertainty.mu_real) & (abs(r.mu_loss) <= 2 * r.uncertainty.mu_loss))[r.valid]
        )
        for name, r in results.items()
        if name not in ("air", "40NZF")
    }


def main():
    benches.main()
    figures.main()
    fits.main()
    print("SIMULATED")
    for material in MATERIALS:
        old, new, exact = placement_study(material, 100)
        print(
            f"{material}: 1993 {old:.3%}, default {new:.3%}, exact {exact:.3%}; ×{old / new:.1f} and ×{new / exact:.2f}"
        )
    for case, options in COVERAGE_CASES.items():
        shares = np.concatenate([coverage_study(material, 200, **options) for material in MATERIALS])
        print(f"coverage, {case}: {shares.min():.1%} to {shares.max():.1%}")
    shapes.main()
    data = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not data.is_dir():
        print("The measured data are not in ../shared/data.")
        return
    print("MEASURED, by other people")
    result = rexolite(data, 100e6)
    print(f"Rexolite, NRW: ε′ {np.median(result.eps_real):.4f}, μ′ {np.median(result.mu_real):.4f}")
    worst = np.abs(rexolite(data, 2e9, method="nonmagnetic").eps_real / 2.4754 - 1).max()
    print(f"Rexolite from 2 GHz, nonmagnetic: at worst {worst:.2%} from 2.4754")
    for name in ("22-2", "11-4.74"):
        print("{}: ε {:.3%} and μ {:.3%} from its .prn".format(name, *magnetic_distance(data, name)))
    for name, result in waveguide_results(data).items():
        print(f"{name}: ε′ {result.summary().eps_real:.3f}, μ′ {result.summary().mu_real:.3f}, branch {result.branch}")
    for name, theirs in W_BAND.items():
        result = w_band(data, name)
        ours, spread = result.summary().eps_real, 2 * np.median(result.uncertainty.eps_real)
        print(f"W band, {name}: ε′ {ours:.4f} ± {spread:.3f}, {ours / theirs - 1:+.2%} from the maker's")
    print("2σ holds μ = 1 at", ", ".join(f"{name} {share:.0%}" for name, share in real_coverage(data).items()))


if __name__ == "__main__":
    main()
