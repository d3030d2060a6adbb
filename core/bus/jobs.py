"""What the daemon asks of the worker."""

from dataclasses import dataclass, field
from typing import Any

from epsmu.core.bus.records import Contents, RecordedStandards, SweepRecord
from epsmu.core.physics.trust.verification import Reference


@dataclass(frozen=True, kw_only=True)
class Job:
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
    unverified: bool = False  # by the grounds or a check
    failed_verification: int = 0
    emulated: bool = False
    recomputed_from: int | None = None
