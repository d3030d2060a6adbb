"""The field solver, against openEMS."""

from functools import cache
from typing import NamedTuple

import numpy as np

from epsmu.core import calibrate, combine_orientations, extract, read_sweep
from support.data import OURS

STRIPLINE = {"ground_spacing": "75mm"}
MICROSTRIP = {"microstrip": "5mm", "strip_width": "24mm"}
SHAPES = {
    "fill": {},
    "slot": {"slabs": True},
    "gg0.5": {"air_gap": "1mm"},
    "gg0.5L6": {"air_gap": "1mm"},
    "gg1": {"air_gap": "2mm"},
    "gs0.5": {"strip_gap": "1mm"},
    **{f"w{width}": {"sample_width": f"{width}mm"} for width in (100, 150, 200)},
}
LOPSIDED = {"half_off": {"sample_width": "152mm"}, "updown_top1": {"air_gap": "1mm"}}
SLABS_150 = {"slabs": True, "sample_width": "150mm"}
# Each one's length and options, and its ε, conductivity, μ and magnetic conductivity.
STACKS = {
    "lossy_w114": ("14mm", {"slabs": True, "sample_width": "114mm"}, (12, 0.15, 1.8, 3500)),
    "layered_w150": ("6mm", SLABS_150 | {"back": "12mm:3", "method": "iterative", "u_layers": 0}, (8, 0.05, 1, 0)),
    "backed_w150": ("24mm", SLABS_150 | {"back": "metal"}, (4.4, 0.01, 1, 0)),
}
TURNED = {
    "turn_fill": ({}, ([3, 4.5, 6], 0, [1, 1, 1], 0)),
    "turn_mag": (
        {"slabs": True, "sample_width": "130mm"},
        ([5, 8, 8], [0.03, 0.08, 0.08], [1.2, 3, 2], [500, 4000, 2000]),
    ),
}
HIGHEST = 1.8e9  # above this the simulations are only indicative


@cache
def calibration(folder, kind="short"):
    shorts = [(f"{path.stem.partition('_')[2]}mm", read_sweep(path)) for path in sorted(folder.glob(f"{kind}_*"))]
    spacing = STRIPLINE if "stripline" in folder.name else {}
    return calibrate(shorts, read_sweep(folder / "empty.s2p"), "6mm", **spacing)


def truth(frequency, eps, conductivity, mu, magnetic_conductivity):
    omega = 2 * np.pi * (frequency if np.ndim(eps) == 0 else frequency[:, None])
    eps_loss, mu_loss = (
        np.divide(conductivity, omega * 8.8541878e-12),
        np.divide(magnetic_conductivity, omega * 4e-7 * np.pi),
    )
    return eps - 1j * eps_loss, mu - 1j * mu_loss


def extracted(path, shorts="short", **options):
    """The result, and the true ε and μ."""
    shape, _, material = path.stem.rpartition("_")
    line = STRIPLINE if "stripline" in path.parent.name else MICROSTRIP
    length = "30mm" if line is MICROSTRIP else "6mm" if "L6" in shape else "20mm"
    options = line | (SHAPES | LOPSIDED)[shape] | options
    result = extract(read_sweep(path), length, calibration(path.parent, shorts), **options)
    if material != "mag":
        return result, *truth(result.frequency, float(material), 0, 1, 0)
    conductivity, mu = (0.02, 4) if shape in ("slot", "gg1") else (0.05, 2)
    return result, *truth(result.frequency, 6, conductivity, mu, 3000)


def block(name, length, **options):
    sweep = read_sweep(OURS / "fullwave-blocks" / f"{name}.s2p")
    return extract(sweep, length, calibration(OURS / "fullwave-stripline"), **STRIPLINE | options)


def stack(name, **other):
    length, options, material = STACKS[name]
    result = block(name, length, **options | other)
    return result, *truth(result.frequency, *material)


def turned_parts(name, orientations=("xy", "yz", "zx"), **other):
    return [block(f"{name}_{each}", "20mm", orientation=each, **TURNED[name][0] | other) for each in orientations]


def turned(name, parts=None):
    combined = combine_orientations(parts or turned_parts(name))
    return combined, *truth(combined.frequency, *TURNED[name][1])


def own_error(name):
    """Of ε and of μ, as the simulations' READMEs give it."""
    if name.startswith("microstrip"):
        return 0.003, 0.03 if "mag" in name else 0.005
    sharp_edges = any(word in name for word in ("slot", "w100", "w114", "w130", "turn_mag", "layered", "backed"))
    return 0.007 if "gs0.5" in name else 0.003 if sharp_edges else 0.001, 0.005


class Score(NamedTuple):
    """To 1.8 GHz. Of a tensor, the worst component counts."""

    low_eps: float  # median errors below 400 MHz
    low_mu: float
    worst_eps: float  # of the valid points
    worst_mu: float
    coverage: float  # by two standard deviations and the simulation's own error
    valid: float

    def __str__(self):
        return "low {:.2%} {:.2%}; worst {:.1%} {:.1%}; 2σ holds {:.0%}; {:.0%} valid".format(*self)


def score(result, eps, mu, own=(0, 0)):
    judged = result.frequency <= HIGHEST
    valid, u = result.valid & judged, result.uncertainty
    errors = [np.abs(found / true - 1).reshape(len(valid), -1) for found, true in ((result.eps, eps), (result.mu, mu))]
    held = [
        (np.abs(part(found - true)) <= 2 * spread + allowed * np.abs(true))[valid]
        for found, true, allowed, spreads in (
            (result.eps, eps, own[0], (u.eps_real, u.eps_loss)),
            (result.mu, mu, own[1], (u.mu_real, u.mu_loss)),
        )
        for part, spread in zip((np.real, np.imag), spreads, strict=True)
    ]
    return Score(
        *(np.median(each[result.frequency < 400e6], axis=0).max() for each in errors),
        *(each[valid].max(initial=0) for each in errors),
        np.mean(held),
        valid[judged].mean(),
    )


def samples(shapes=SHAPES):
    return [path for path in sorted(OURS.glob("fullwave-*/*.s2p")) if path.stem.rpartition("_")[0] in shapes]


def name_of(path):
    return f"{path.parent.name[9:]} {path.stem}"


def main():
    print("SIMULATED, by a full-wave solver")
    cases = [(name_of(path), lambda path=path: extracted(path)) for path in samples(SHAPES | LOPSIDED)]
    for eps in (2.5, 9.8):
        path = OURS / "fullwave-microstrip" / f"w100_{eps}.s2p"
        cases.append((f"{name_of(path)}, iterative", lambda path=path: extracted(path, method="iterative")))
    cases += [(name, lambda name=name: stack(name)) for name in STACKS]
    cases += [(name, lambda name=name: turned(name)) for name in TURNED]
    for name, work in cases:
        result, *true = work()
        alone = f"2σ alone holds {score(result, *true).coverage:.0%};"
        print(f"{name}: {score(result, *true, own_error(name))};", alone, *result.warning_codes, flush=True)
    for kind in ("shortgap", "shortw150"):
        result, *true = extracted(OURS / "fullwave-stripline" / "fill_2.05.s2p", kind)
        print(f"{kind}: {score(result, *true)}", *calibration(OURS / "fullwave-stripline", kind).warnings)


if __name__ == "__main__":
    main()
