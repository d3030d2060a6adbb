from pathlib import Path

import numpy as np

from epsmu.core.files.write import Columns, Provenance, touchstone, write_text
from epsmu.core.result import Result
from epsmu.core.sweep import Sweep


def write(path: Path, result: Result, columns: Columns, facts: Provenance) -> None:
    finite = np.isfinite(result.s).all(axis=(1, 2))
    facts = {**facts, "holds": "the sample alone, between its faces, referred to the empty line"}
    write_text(path, touchstone(Sweep(result.frequency[finite], result.s[finite]), facts))
