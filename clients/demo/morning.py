"""What epsmu adds to the paper: error bars, checks, a mended mistake, fits and a report."""

from pathlib import Path

import numpy as np

from epsmu.clients import Client, Hands, report
from epsmu.clients.cli.terminal import print_table
from epsmu.clients.demo.experiment import calibrate_at
from epsmu.clients.output.words import describe_calibration_made, describe_check
from epsmu.core import InputError, Result, combine_lengths, plan_shorts
from epsmu.core.showing.words import describe_standing, medians


def work_a_morning(bench: Client, hands: Hands, folder: Path) -> None:
    stimulus = bench.status().stimulus
    calibration = calibrate_at(bench, hands, plan_shorts(stimulus.start, stimulus.stop).positions)
    print(*describe_calibration_made(calibration), sep="\n")
    hands.wait()
    print(describe_check(bench.check()))

    hands.place_sample("ptfe", "20mm")
    mistyped = bench.measure("PTFE", "22mm")
    ptfe = bench.recompute(mistyped.id, length="20mm")
    print(f"A length of 22 mm was typed for 20 mm. That result is now {describe_standing(bench.result(mistyped.id))}")
    hands.place_sample("absorber", "10mm")
    absorber = bench.measure("Absorber", "10mm")
    fitted = bench.recompute(absorber.id, method="causal")
    print(f"A causal fit of the absorber: {fitted.model}")
    pieces = []
    for length in ("60mm", "85mm"):
        hands.place_sample("plexiglas", length)
        pieces.append(bench.measure("Plexiglas", length))

    rows = [
        _row("PTFE, 20 mm", ptfe, hands, "ptfe"),
        _row("absorber, 10 mm", absorber, hands, "absorber"),
        _row("the same, by the causal fit", fitted, hands, "absorber"),
        _row("Plexiglas, 60 mm", pieces[0], hands, "plexiglas"),
        _row("with 85 mm too", combine_lengths(pieces), hands, "plexiglas"),
    ]
    print("\nEmulated results against the emulator's true values; medians, ± two standard deviations:")
    print_table(["sample", "ε′ found", "true", "μ′ found", "true", "valid points"], rows)
    try:
        report([ptfe, absorber], folder / "report.pdf", bench=bench)
    except InputError as error:
        print(f"There is no report. {error}")


def _row(label: str, result: Result, hands: Hands, material: str) -> list[object]:
    eps, mu = (f"{np.median(true.real[result.valid]):.4f}" for true in hands.truth(material, result.frequency))
    found = medians(result)
    return [label, found["eps_real"], eps, found["mu_real"], mu, f"{result.valid.sum()} of {len(result.valid)}"]
