"""The parts of a report, in order."""

import time
from collections.abc import Sequence

from epsmu.clients.output.provenance import timestamp
from epsmu.clients.output.report import layout
from epsmu.clients.output.report.background import shared_rows
from epsmu.clients.output.report.layout import Margins, Section
from epsmu.clients.output.report.one_result import one_result
from epsmu.clients.output.report.subject import Subject
from epsmu.clients.output.report.summary import summary
from epsmu.core.errors import InputError
from epsmu.core.limits import Spec
from epsmu.core.quantities import format_frequency
from epsmu.core.series.table import tabulate
from epsmu.core.showing.fonts import isolated
from epsmu.core.showing.words import title_of
from epsmu.core.sweep import describe_grid
from epsmu.core.version import software

# Of a table of values at round frequencies.
_ROWS_ALONE = 10
_ROWS_AMONG_OTHERS = 5


def report_as_pdf(
    subjects: Sequence[Subject],
    frequencies: Sequence[float],
    spec: Spec,
    *,
    by: str,
    lab: str,
    logo: bytes,
    remark: str,
) -> bytes:
    _require_swept(frequencies, subjects)
    by = isolated(by)  # as the tags are
    if by:
        order = tabulate([subject.result for subject in subjects], by=by, everything=True)
        subjects = [subjects[number] for number in dict.fromkeys(row.number for row in order.rows)]
    results = [subject.result for subject in subjects]
    remarks = [layout.text(remark)] if remark else []
    method = [layout.heading("Method and calibration"), layout.table([], shared_rows(subjects), shares=[1, 5])]
    if len(subjects) == 1:
        title = title_of(results[0])
        head, *rest = one_result(subjects[0], frequencies, spec, _ROWS_ALONE)
        sections = [Section([head, *remarks, *rest, *method])]
    else:
        title = f"{len(results)} results compared"
        sections = [Section([layout.title(title), *remarks, *summary(results, frequencies, spec, by), *method])]
        for subject in subjects:
            blocks = one_result(subject, frequencies, spec, _ROWS_AMONG_OTHERS)
            if len(subject.result.frequency):
                sections.append(Section(blocks, is_brief=True))
            else:  # one that failed has too little for a page
                sections[-1].blocks.extend(blocks)
    footer = f"{software()}. Written at {timestamp(time.time())}."
    return layout.as_pdf(title, sections, Margins(isolated(lab), logo, _banner(subjects), footer))


def _require_swept(frequencies: Sequence[float], subjects: Sequence[Subject]) -> None:
    grids = [subject.result.frequency for subject in subjects if len(subject.result.frequency)]
    for frequency in frequencies:
        if grids and not any(grid[0] <= frequency <= grid[-1] for grid in grids):
            raise InputError(
                f"{format_frequency(frequency)} is outside the sweep, which has {describe_grid(grids[0])}."
            )


def _banner(subjects: Sequence[Subject]) -> str:
    emulated = [subject.result.emulated for subject in subjects]
    which = "these figures" if all(emulated) else "some figures in this report"
    return f"EMULATED: {which} come from an emulator, and were not measured" if any(emulated) else ""
