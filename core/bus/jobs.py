"""What the daemon asks of the worker."""

from dataclasses import dataclass, field, replace
from typing import Any

from epsmu.core.bus.loading import load
from epsmu.core.bus.records import Contents, RecordedStandards, SweepRecord
from epsmu.core.coded import HasWarnings
from epsmu.core.layers import parse_layers
from epsmu.core.options import SHAPE_OPTIONS, SIDES, Options
from epsmu.core.physics.trust.verification import Reference

MAX_ERROR_LENGTH = 1000  # characters, of what the worker says of a job that failed


@dataclass(frozen=True, kw_only=True)
class Job(HasWarnings):
    id: str
    kind: str  # what it makes: calibration, check, result or monitor
    standards: RecordedStandards
    calibration_id: int = 0
    sweep_ids: tuple[int, ...] = ()
    trace: SweepRecord | None = None  # a monitor's sweep, which has no id to fetch it by
    sample: Contents = Contents()
    options: dict[str, Any] = field(default_factory=dict)
    notes: str = ""
    check_id: int = 0  # the check that corrects the calibration
    check_sweep_id: int = 0
    reference: Reference | None = None  # with one, the result is a verification too
    closing: bool = False  # a check whose sweep is the empty line of the next calibration
    warnings: tuple[str, ...] = ()  # the bench's own, for the result
    warning_codes: tuple[str, ...] = ()
    emulated: bool = False
    recomputed_from: int | None = None
    started_from: int | None = None
    corrects: bool = False
    tags: dict[str, str] = field(default_factory=dict)
    combination: str = ""  # with one, the result is made of other results
    parts: tuple[int, ...] = ()


def is_quick(job: Job) -> bool:
    """Whether it surely needs no field solution and no causal fit."""
    if job.kind in ("calibration", "check"):
        return True
    if job.combination:
        return job.combination == "repeats"
    sizes = (job.options.get(name) for name in (*SHAPE_OPTIONS, "microstrip"))
    may_need_field = any(size is not None and size is not False for size in sizes)  # a gap of 0 has an uncertainty
    return not may_need_field and job.options.get("method") != "causal"


def job_options(job: Job) -> Options:
    """As they are, with no check of how they go together: that may be the very reason that the job failed."""
    plain = {name: value for name, value in job.options.items() if name not in SIDES}
    layers: dict[str, Any] = {side: parse_layers(job.options[side], side) for side in SIDES & job.options.keys()}
    return replace(load(Options, plain), **layers)
