"""The warnings about a sample: the cause that was found, what is odd if none was, and facts worth knowing."""

from collections.abc import Iterator

from epsmu.core.coded import CodedWarning, codes_of
from epsmu.core.physics.assumed import guide_width
from epsmu.core.physics.calibration.width_fit import width_that_fits
from epsmu.core.physics.trust.flags import describe_flags
from epsmu.core.physics.trust.oddities import ODDITIES
from epsmu.core.physics.trust.remarks import REMARKS
from epsmu.core.physics.workings import Workings
from epsmu.core.quantities import format_length
from epsmu.core.result import Result


def advise(result: Result, workings: Workings) -> Iterator[CodedWarning]:
    finding = _cause(result, workings) or _first_oddity(result, workings)
    if finding:
        yield finding
    yield from filter(None, (remark(result, workings) for remark in REMARKS))
    yield from describe_flags(result.frequency, result.flags)


def _cause(result: Result, workings: Workings) -> CodedWarning | None:
    """What the standards show comes before what the sample's own sweep does."""
    diagnosis = workings.explanation.diagnosis
    by_the_standards = undeclared_waveguide(result, workings) or width_by_the_shorts(workings)
    return by_the_standards or (diagnosis.warning if diagnosis else None)


def _first_oddity(result: Result, workings: Workings) -> CodedWarning | None:
    return next(filter(None, (oddity(result, workings) for oddity in ODDITIES)), None)


def undeclared_waveguide(result: Result, workings: Workings) -> CodedWarning | None:
    standards = workings.request.standards
    if not standards or result.options.waveguide or not standards.guide_width:
        return None
    return CodedWarning(
        "waveguide-undeclared",
        f"The empty line's phase is that of a waveguide {standards.guide_width * 1e3:.2f} mm wide, but it was taken "
        "for a TEM line, so these values are wrong. Give the guide's width (--waveguide).",
    )


def width_by_the_shorts(workings: Workings) -> CodedWarning | None:
    """With a wrong width, no positions of the shorts give their phases. They are asked if anything hints at that."""
    calibration = workings.calibration
    if not calibration or not calibration.waveguide:
        return None
    ranking = workings.explanation.ranking
    by_the_sample = abs(ranking.best.unknowns.width) * calibration.waveguide if ranking.fits else 0
    u_width = guide_width(workings.options)
    if "shorts-disagree" not in codes_of(calibration.warnings) and by_the_sample <= u_width:
        return None
    width = width_that_fits(calibration)
    if width is None or abs(width - calibration.waveguide) <= u_width:
        return None
    return CodedWarning(
        "guide-width",
        f"The shorts agree if the guide is {width * 1e3:.4g} mm wide, not {format_length(calibration.waveguide)}. "
        "Measure it, and give that width.",
    )
