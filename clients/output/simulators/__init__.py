"""A result as a material for a field simulator: its tables, and a file of notes beside them."""

import os
from pathlib import Path
from typing import NamedTuple

from epsmu import core  # loads `Anisotropy` when it is asked for, so that commands start without the physics
from epsmu.clients.output.simulators import comsol, cst, hfss
from epsmu.clients.output.simulators.material import material_of
from epsmu.clients.output.simulators.notes import notes_on
from epsmu.core.errors import InputError
from epsmu.core.files.write import make_folder, safe_file_name, write_text
from epsmu.core.result import Result

_LAYOUTS = {"hfss": hfss.layout, "cst": cst.layout, "comsol": comsol.layout}
SIMULATORS = tuple(_LAYOUTS)


class Exported(NamedTuple):
    """The files that were written, and what their user must be told."""

    files: list[Path]
    remarks: list[str]


def write_for_simulator(
    result: Result | core.Anisotropy, simulator: str, folder: str | os.PathLike[str], name: str | None = None
) -> Exported:
    """Write the unflagged points of a result as a simulator takes them. No value is clipped or smoothed.

    Args:
        result: stored or not; or what `combine_orientations` gives. One with no such point is refused.
        simulator: hfss, cst or comsol.
        folder: it is made if need be.
        name: how the files' names start; the result's own name if not given.

    Returns:
        The files, and the remarks. The last file holds those too, with how to load the others, and any poles.
    """
    if simulator not in SIMULATORS:
        raise InputError(f"There is no simulator {simulator!r:.20}. There are: {', '.join(SIMULATORS)}.")
    material = material_of(result)
    stem = safe_file_name(name or material.name)
    layout = _LAYOUTS[simulator](material, stem)
    remarks = [*material.remarks, *layout.remarks]
    texts = {f"{stem}-{simulator}-{ending}": text for ending, text in layout.files.items()}
    texts[f"{stem}-{simulator}-notes.txt"] = notes_on(material, layout, remarks, list(texts))
    make_folder(Path(folder))
    for file_name, text in texts.items():
        write_text(Path(folder, file_name), text)
    return Exported([Path(folder, file_name) for file_name in texts], remarks)
