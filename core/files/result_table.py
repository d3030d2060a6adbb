"""Read back a CSV of ε and μ that epsmu wrote."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from epsmu.core.files.numbers import Notation, uncommented
from epsmu.core.files.text import Line, read_text
from epsmu.core.options import Options
from epsmu.core.orientation import parse_orientation
from epsmu.core.quantities import parse_length
from epsmu.core.result import FLAGS, QUANTITIES, Result, Uncertainty

_COLUMNS = ["frequency_hz", *QUANTITIES, *(f"u_{name}" for name in QUANTITIES), "flags"]


def read_result(path: str | os.PathLike[str]) -> Result:
    """The values, uncertainties, flags and orientation. A CSV has no S-parameters, so `s` is NaN."""
    file, facts = read_text(path), {}
    for line in file.lines():
        key, _, value = line.text.partition(": ")
        if key.startswith("# "):
            with suppress(ValueError, RecursionError):
                facts[key[2:]] = str(json.loads(value))
    header, *rows = [*uncommented(file.lines())] or [Line(0, "")]
    if not rows or header.text.split(",")[: len(_COLUMNS)] != _COLUMNS or "length" not in facts:
        raise file.error("this isn't a CSV of ε and μ as `epsmu extract -o FILE.csv` writes it.")
    notation, table, flags = Notation(file, decimal_comma=False), [], []
    for row in rows:
        cells = row.text.split(",")
        if len(cells) != header.text.count(",") + 1 or not set(cells[9].split()) <= set(FLAGS):
            raise file.error("it doesn't match the header.", row.number)
        table.append(notation.values(row, [cell.replace("inf", "nan") for cell in cells[:9]], allow_nan=True))
        flags.append(sum(1 << FLAGS.index(word) for word in set(cells[9].split())))
    frequency, eps_real, eps_loss, mu_real, mu_loss, *spreads = np.transpose(table)
    return Result(
        frequency=frequency,
        eps=eps_real - 1j * eps_loss,
        mu=mu_real - 1j * mu_loss,
        flags=np.array(flags, np.uint8),
        s=np.full((len(rows), 2, 2), np.nan + 0j),
        name=Path(path).name,
        length=parse_length(facts["length"]),
        options=Options.of(method=facts.get("method")),
        orientation=parse_orientation(facts.get("orientation", "")),
        uncertainty=Uncertainty(*spreads),
        emulated="emulated" in facts,
    )
