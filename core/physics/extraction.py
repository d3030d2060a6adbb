"""From one sweep to ε and μ, in the paper's steps. Files and the live worker both come through here."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

import numpy as np

from epsmu.core.errors import CalibrationError, InputError
from epsmu.core.files.limits import spec_of
from epsmu.core.keywords import checks_keywords
from epsmu.core.limits import GivenSpec
from epsmu.core.options import Keywords, Options
from epsmu.core.orientation import parse_orientation
from epsmu.core.physics.calibration.calibrate import Calibration, fit_standards
from epsmu.core.physics.deembedding.deembed import deembed
from epsmu.core.physics.deembedding.fixture import Fixture
from epsmu.core.physics.deembedding.paths import fixture_of
from epsmu.core.physics.fitting.causal import fit_causal
from epsmu.core.physics.hypotheses.explanation import explain
from epsmu.core.physics.inversion.invert import invert
from epsmu.core.physics.request import Request, checked_request
from epsmu.core.physics.trust.check import Check, after_check, check_calibration
from epsmu.core.physics.trust.obstruction import find_obstruction
from epsmu.core.physics.trust.verdict import judge
from epsmu.core.physics.workings import Workings
from epsmu.core.quantities import Quantity
from epsmu.core.result import Result
from epsmu.core.sweep import Sweep
from epsmu.core.tags import GivenTags, parse_tags, updated


@checks_keywords
def extract(
    sweep: Sweep,
    length: Quantity | None = None,
    calibration: Calibration | None = None,
    *,
    shorts: Iterable[tuple[Quantity, Sweep]] = (),
    empty: Sweep | None = None,
    short_thickness: Quantity | None = None,
    check: Sweep | None = None,
    orientation: str = "",
    tags: GivenTags | None = None,
    spec: GivenSpec | None = None,
    **keywords: Unpack[Keywords],
) -> Result:
    """ε and μ of a sample. Both are relative to the air in the empty line.

    With a `calibration`, or `shorts` and `empty`, the fixture is de-embedded. One short is a plate in free space.
    With `empty` alone its delay and loss are taken away. With neither, the sweep is referred to the ends of a holder.

    Args:
        sweep: with the sample in.
        length: the sample's, in metres or as text such as "20mm"; if not given, the one that the file states.
        calibration: from `calibrate`, in place of the three arguments that follow.
        shorts: each position, with its sweep.
        empty: a sweep of the empty line.
        short_thickness: it lets the reverse direction be used too.
        check: a later sweep of the empty line, which corrects the calibration's drift, or fails it.
        orientation: the sample's axes along E and along H, such as "xy".
        tags: its conditions, such as {"temperature": "80 C"}.
        spec: a file of limits, which gives the result a `verdict`.
        keywords: the fields of `Options`.
    """
    conditions = updated({}, parse_tags(tags))
    limits = None if spec is None else spec_of(spec)
    # Step 1, the analyser's own calibration, is in the sweeps already.
    request = checked_request(
        sweep,
        length,
        Options.of(**keywords),
        calibration=calibration,
        shorts=list(shorts),
        empty=empty,
        short_thickness=short_thickness,
        check=check,
    )
    axes = parse_orientation(orientation)
    if axes and (request.options.ground_spacing or request.options.microstrip):
        request = replace(request, sample=replace(request.sample, may_mix_axes=True))
    with np.errstate(all="ignore"):  # points that divide by zero get a flag
        # Step 2: the transitions, from the shorts and the empty line.
        fixture = _fixture(request)
        # Step 3: the sample's own S-parameters.
        deembedding = deembed(request.sweep, fixture, request.sample, request.options)
        # Step 4: its ε and μ, on the branch whose material fits best.
        explanation = explain(deembedding)
        workings = Workings(request, explanation, invert(explanation))
        # Beyond the paper: a causal model if one is wanted; and flags, uncertainty and advice.
        if request.options.method == "causal":
            workings = fit_causal(workings)
        result = judge(workings, axes)
    return (replace(result, tags=conditions) if conditions else result).judged(limits)


def _fixture(request: Request) -> Fixture:
    options = request.options
    calibration = request.calibration
    if request.standards and options.correction == "deembed" and not calibration:
        calibration = fit_standards(request.standards, request.line, request.short_thickness, options.refine)
    fixture = fixture_of(request.line, request.sample, request.standards, calibration, options, request.short_thickness)
    return fixture if request.check is None else _checked(fixture, request.check)


def _checked(fixture: Fixture, empty: Sweep) -> Fixture:
    if not fixture.calibration:
        raise InputError("A check applies only to a calibration from shorts and the empty line.")
    require_passed(fixture.calibration, empty)
    return after_check(fixture, fixture.calibration, empty)


def require_passed(calibration: Calibration, empty: Sweep) -> Check:
    """The check of a calibration. If it fails, an error gives its figures and what seems to be in the line."""
    check = check_calibration(calibration, empty)
    if check.passed:
        return check
    sentences = [
        f"The calibration FAILED its check: the empty line reflects {check.reflection_error:.5f} (limit "
        f"{check.reflection_limit:.2g}), and its transmission is off by {check.transmission_error:.5f} (limit "
        f"{check.transmission_limit:g}).",
        "If the line really was empty, calibrate again.",
    ]
    obstruction = find_obstruction(calibration, empty)
    if obstruction:
        sentences.insert(1, obstruction.words)
    raise CalibrationError(" ".join(sentences))
