from pathlib import Path

from epsmu.core.files.write import Columns, Provenance
from epsmu.core.result import Result
from epsmu.core.result_data import is_of_one_sample
from epsmu.core.showing.figures import plot_results, save_figure, set_words
from epsmu.core.showing.words import printable


def write(path: Path, result: Result, columns: Columns, facts: Provenance) -> None:
    figure = plot_results([result])
    of_the_sample = ("length", "method") if is_of_one_sample(result) else ()
    shown = ("time", "calibration", "unverified", *of_the_sample, "software")
    footer = [f"{name}: {facts[name]}" for name in shown if name in facts] + [f"warnings: {len(result.warnings)}"]
    title = f"{figure.get_suptitle()}\n{printable(',  '.join(footer))}"
    set_words(figure.suptitle("", fontsize=10), title)
    save_figure(figure, path, facts)
