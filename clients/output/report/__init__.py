"""A report on one result or several, as a PDF. This needs the extra `report`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

from epsmu.clients.bus.blocking import Client
from epsmu.core.errors import InputError
from epsmu.core.extras import require_extra
from epsmu.core.files.write import atomic_file
from epsmu.core.keywords import checks_keywords
from epsmu.core.limits import GivenSpec
from epsmu.core.quantities import Quantity, parse_frequency
from epsmu.core.result import Result

MAX_RESULTS = 12
MAX_FREQUENCIES = 100
MAX_LAB = 120  # characters: two lines at the head of a page
LAB_VARIABLE = "EPSMU_LAB"
LOGO_VARIABLE = "EPSMU_LOGO"


@checks_keywords
def report(
    results: Result | Iterable[Result],
    path: str | os.PathLike[str],
    *,
    bench: Client | None = None,
    frequencies: Sequence[Quantity] = (),
    details: Mapping[str, str] | None = None,
    spec: GivenSpec | None = None,
    by: str = "",
    lab: str | None = None,
    logo: str | os.PathLike[str] | None = None,
    remark: str = "",
) -> None:
    """Write a PDF with the plots, the values, the budget, and all that is needed to repeat the work.

    Args:
        results: up to 12. Several open with a page that compares them.
        path: ends with .pdf.
        bench: with it, stored results are given as they stand now, with their analyser, calibration and checks.
        frequencies: for the tables; round ones if none is given.
        details: are added to those of any result that isn't stored.
        spec: a file of limits. It adds a verdict for each result.
        by: a tag to sort the results by, and to plot them against; or name, time or length.
        lab: a name for the head of each page; that in `EPSMU_LAB` if not given.
        logo: a PNG or JPEG file to go beside it; that in `EPSMU_LOGO` if not given.
        remark: a paragraph of your own, under the title.
    """
    from epsmu.core.files.limits import spec_of

    results = [results] if isinstance(results, Result) else list(islice(results, MAX_RESULTS + 1))
    if not 1 <= len(results) <= MAX_RESULTS or not all(isinstance(result, Result) for result in results):
        raise InputError(f"A report is of 1 to {MAX_RESULTS} results. Fetch a stored one with bench.result(id).")
    if len(frequencies) > MAX_FREQUENCIES:
        raise InputError(f"A report's table has up to {MAX_FREQUENCIES} frequencies, not {len(frequencies)}.")
    if Path(path).suffix.lower() != ".pdf":
        raise InputError(f"A report is a PDF, so its name must end with .pdf, unlike {path}.")
    lab = " ".join((os.environ.get(LAB_VARIABLE, "") if lab is None else lab).split())
    if len(lab) > MAX_LAB:
        raise InputError(f"The lab's name may have {MAX_LAB} characters, not {len(lab)}.")
    logo = os.environ.get(LOGO_VARIABLE) if logo is None else logo
    chosen = sorted({parse_frequency(each) for each in frequencies})
    limits = None if spec is None else spec_of(spec)
    require_extra("report")
    require_extra("plot")
    from epsmu.clients.output.report.contents import report_as_pdf
    from epsmu.clients.output.report.logo import read_logo
    from epsmu.clients.output.report.subject import Subject

    picture = read_logo(logo) if logo else b""
    subjects = [Subject.of(result, bench, limits, details or {}) for result in results]
    with atomic_file(Path(path)) as file:
        file.write(report_as_pdf(subjects, chosen, limits or (), by=by, lab=lab, logo=picture, remark=remark))
