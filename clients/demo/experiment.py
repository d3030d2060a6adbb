"""The experiment of Hanson, Grimm and Nyquist, on the emulated bench."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epsmu.clients import CalibrationRecord, Client, Hands, ResultRecord
from epsmu.clients.cli.terminal import print_table
from epsmu.core.options import Keywords
from epsmu.core.physics.calibration.planning import plan_shorts
from epsmu.core.quantities import format_length
from epsmu.core.showing.words import describe_complex

_PAPER: Keywords = {"forward_only": True, "refine": False}
_PAPER_POSITIONS = (0.0, 0.0286, -0.0286)
_BY_HAND = "0.3mm"


@dataclass(frozen=True)
class Experiment:
    calibration: CalibrationRecord
    results: dict[str, tuple[str, ResultRecord]]  # the material and its result, by a label


def run_experiment(bench: Client, hands: Hands) -> Experiment:
    results: dict[str, tuple[str, ResultRecord]] = {}

    def measure(label: str, material: str, length: str, options: Keywords, slip: str = "0mm") -> None:
        print(f"  measuring {label}", flush=True)
        hands.place_sample(material, length, slip=slip)
        results[label] = material, bench.measure(label, length, **options)

    def check_the_line() -> None:
        """Before it is changed. Otherwise nothing would show that the results so far came before the change."""
        hands.clear()
        bench.check()

    def shift_phase(label: str) -> None:
        results[f"{label}-phase-shifted"] = ("ptfe", bench.recompute(results[label][1].id, correction="phase-short"))

    stimulus = bench.configure(start="130MHz", stop="2130MHz", points=201).stimulus
    bench.set_ground_spacing("75mm")

    print("0. The analyser's own 12-term calibration")
    for standard in bench.begin_analyser_calibration().analyser_standards_left or ():
        hands.connect_standard(standard)
        bench.record_analyser_standard(standard)
    bench.calibrate_analyser()
    hands.connect_standard("applicator")

    print("1. The paper's procedure: three shorts and the empty line, forward only")
    calibration = calibrate_at(bench, hands, _PAPER_POSITIONS)
    measure("teflon", "ptfe", "20mm", _PAPER)
    shift_phase("teflon")
    measure("plexiglas", "plexiglas", "25mm", _PAPER)
    check_the_line()

    print("2. The same, with a 50 Ω feed-through spoiling the match at port 1")
    hands.set_feedthrough(True)
    calibrate_at(bench, hands, _PAPER_POSITIONS)
    measure("teflon-mismatched", "ptfe", "20mm", _PAPER)
    shift_phase("teflon-mismatched")
    check_the_line()
    hands.set_feedthrough(False)

    print(f"3. Beyond the paper: four shorts and both directions, with every placement off by {_BY_HAND} rms")
    calibrate_at(bench, hands, plan_shorts(stimulus.start, stimulus.stop).positions, _BY_HAND)
    measure("teflon-by-hand", "ptfe", "20mm", {}, _BY_HAND)
    measure("absorber-by-hand", "absorber", "10mm", {}, _BY_HAND)
    as_they_stand = {label: (material, bench.result(result.id)) for label, (material, result) in results.items()}
    return Experiment(calibration, as_they_stand)


def print_comparison(experiment: Experiment, hands: Hands) -> None:
    rows = []
    for label, (material, result) in experiment.results.items():
        eps, mu = hands.truth(material, result.frequency)
        error = np.median(np.abs(result.eps / eps - 1))
        rows.append([label, *map(_median, (result.eps, eps, result.mu, mu)), f"{error:.2%}"])
    print("\nEmulated results against the emulator's true values; medians over 130 to 2130 MHz:")
    print_table(["sample", "ε measured", "ε true", "μ measured", "μ true", "error of ε"], rows)


def calibrate_at(bench: Client, hands: Hands, positions: Sequence[float], slip: str = "0mm") -> CalibrationRecord:
    bench.begin_calibration(short_thickness="6mm")
    for position in positions:
        print(f"  short at {format_length(position)}", flush=True)
        hands.place_short(position, slip=slip)
        bench.record_short(position)
    print("  empty line", flush=True)
    hands.clear()
    bench.record_empty()
    return bench.calibrate()


def _median(values: np.ndarray) -> str:
    return describe_complex(float(np.median(values.real)), -float(np.median(values.imag)))
