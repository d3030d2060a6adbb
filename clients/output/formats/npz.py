import json
from pathlib import Path

import numpy as np

from epsmu.core.files.write import Columns, Provenance, atomic_file
from epsmu.core.result import Result


def write(path: Path, result: Result, columns: Columns, facts: Provenance) -> None:
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    budget = {
        f"budget_{source.replace(' ', '_')}_{name}": values
        for source, part in result.budget.items()
        for name, values in vars(part).items()
    }
    with atomic_file(path) as file:
        np.savez(file, allow_pickle=False, **arrays, **budget, s=result.s, provenance=np.array(json.dumps(dict(facts))))
