"""What the daemon stores and publishes. docs/protocol.md describes each field."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epsmu.core.arrays import Brief, ComplexArray, FloatArray
from epsmu.core.coded import HasWarnings
from epsmu.core.physics.trust.verification import Verification
from epsmu.core.quantities import format_length
from epsmu.core.result import Result
from epsmu.core.stimulus import Stimulus
from epsmu.core.sweep import Sweep

PROTOCOL_VERSION = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:8720"
HEARTBEAT_SECONDS = 1.0
SILENCE_SECONDS = 3.5  # with no heartbeat for this long, the daemon is taken to be gone
LEASE_SECONDS = 8.0
MAX_NAME_LENGTH = 200
MAX_NOTES_LENGTH = 2000
MAX_REPEATS = 100
MAX_PARTS = 100
MAX_HISTORY_PAGE = 100
UNCORRECTED = "none"  # in place of the fingerprint of the analyser's correction

# The standards of the analyser's calibration, in their order, and what to do for each.
ANALYSER_STANDARDS = {
    **{f"{kind}{port}": f"Connect the {kind} to port {port}" for port in "12" for kind in ("open", "short", "load")},
    "thru": "Connect port 1 to port 2",
    "loads": "Connect a load to each port",
}


@dataclass(frozen=True)
class Contents:
    """What is declared to be in the applicator."""

    kind: str = "unknown"  # or empty, short, sample
    position: float = 0.0
    name: str = ""
    length: float | None = None
    orientation: str = ""
    shape: dict[str, Any] = field(default_factory=dict, hash=False)  # those of SHAPE_OPTIONS that were given

    def __str__(self) -> str:
        if self.kind == "sample":
            return f"{self.name}, {format_length(self.length or 0)} long, at {format_length(self.position)}"
        return f"a short at {format_length(self.position)}" if self.kind == "short" else self.kind


@dataclass(frozen=True)
class Applicator:
    """The line, and what is in it."""

    ground_spacing: float
    ground_moves: int = 0  # grounds never return exactly, so every move counts
    contents: Contents = Contents()
    line: dict[str, float] = field(default_factory=dict, hash=False)  # those of LINE_OPTIONS that are configured


def line_options(applicator: Applicator) -> dict[str, Any]:
    """What the physics is told of the line. A microstrip has no ground spacing."""
    if "microstrip" in applicator.line:
        return dict(applicator.line)
    return applicator.line | {"ground_spacing": applicator.ground_spacing}


@dataclass(frozen=True)
class Conditions:
    """What a calibration belongs to. It is applied only to sweeps under the very same."""

    ground_spacing: float
    start: float
    stop: float
    points: int
    power: float
    correction: str
    emulated: bool
    microstrip: float | None = None

    @classmethod
    def of(cls, applicator: Applicator, stimulus: Stimulus, correction: str, emulated: bool) -> Conditions:
        return cls(
            ground_spacing=applicator.ground_spacing,
            start=stimulus.start,
            stop=stimulus.stop,
            points=stimulus.points,
            power=stimulus.power,
            correction=correction,
            emulated=emulated,
            microstrip=applicator.line.get("microstrip"),
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweepRecord(Sweep):
    """A sweep, with the state of the bench when it was triggered."""

    id: int = 0
    time: float
    analyser: str
    stimulus: Stimulus
    correction: str
    applicator: Applicator
    raw: ComplexArray | None = None  # before the analyser's correction, where the daemon applied it

    @property
    def conditions(self) -> Conditions:
        """What a calibration must share with it."""
        return Conditions.of(self.applicator, self.stimulus, self.correction, self.emulated)


@dataclass(frozen=True)
class RecordedShort:
    """One placement of the short."""

    position: float
    sweep_id: int


@dataclass(frozen=True)
class RecordedStandards:
    """The sweeps of a calibration, or those recorded so far."""

    short_thickness: float | None = None
    shorts: tuple[RecordedShort, ...] = ()
    empty_id: int | None = None
    conditions: Conditions | None = None
    ground_moves: int = 0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CalibrationRecord(Brief, HasWarnings):
    """`forward` and `reverse` hold a₁₁, a₂₂, a₂₁², b₁₁ and a₂₁b₂₁, shaped (5, frequency)."""

    id: int = 0
    time: float = 0.0
    standards: RecordedStandards
    frequency: FloatArray
    forward: ComplexArray
    reverse: ComplexArray | None
    offsets: FloatArray  # of each short from its declared position
    short_thickness: float | None
    noise_gain: FloatArray
    weak: NDArray[np.uint8]
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...] = ()  # a stable word for each of `warnings`
    loss: FloatArray | None = None  # of the line in dB/m, if the standards show it
    closing_check_id: int = 0  # the check that its empty line made of the calibration before it; 0 for none


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrectionRecord(Brief, HasWarnings):
    """A 12-term calibration of the analyser itself. `terms` is shaped (12, frequency), in the analyser's order."""

    id: int
    time: float
    stimulus: Stimulus
    kit: str
    terms: ComplexArray
    fingerprint: str
    emulated: bool
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...] = ()  # a stable word for each of `warnings`


@dataclass(frozen=True, kw_only=True)
class AmendmentRecord:
    """A correction to a record, which itself never changes.

    `changes` and `earlier` hold name, notes, orientation, withdrawn, or a tag as `tag:` and its key.
    """

    id: int
    time: float
    result_id: int  # 0 for a check or a verification
    who: str
    changes: dict[str, str]
    earlier: dict[str, str]
    subject: str = "result"  # or measurement, check, verification
    trial_id: int = 0  # of that check or verification
    sweep_id: int = 0  # the subject's first sweep
    affected: dict[str, tuple[int, ...]] = field(default_factory=dict)  # results' ids, under the standing that it gave


@dataclass(frozen=True, kw_only=True)
class CheckRecord:
    """The empty line measured again. Errors are rms over the band, less the noise."""

    id: int = 0
    time: float = 0.0
    sweep_id: int = 0
    calibration_id: int = 0
    passed: bool
    reflection_error: float
    reflection_limit: float
    transmission_error: float
    transmission_limit: float
    obstruction: str = ""  # what seems to be in the line, in words
    occupied: bool = False  # that is clearly a sample or a short, so it casts no doubt
    closing: bool = False  # its sweep is the empty line of the next calibration
    whole_band: bool = True  # false if such a sweep shares only a part of this calibration's band
    withdrawn: str = ""  # why, if it is
    amendments: tuple[AmendmentRecord, ...] = ()


@dataclass(frozen=True, kw_only=True)
class VerificationRecord(Verification):
    """A known sample, measured and compared with its stated values."""

    id: int
    time: float
    name: str
    result_id: int
    sweep_id: int
    calibration_id: int
    withdrawn: str = ""  # why, if it is
    amendments: tuple[AmendmentRecord, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultRecord(Result):
    """A result, and where it came from. One that failed has an `error`, and empty arrays."""

    id: int = 0
    time: float = 0.0
    sweep_ids: tuple[int, ...] = ()
    calibration_id: int = 0
    check_id: int = 0  # the check that corrected the calibration's drift; 0 for none
    unverified: bool = False  # a move, a restore, or a failed check or verification casts doubt on its sweeps
    recomputed_from: int | None = None
    error: str | None = None
    amendments: tuple[AmendmentRecord, ...] = ()  # `name` and `notes` are as these left them
    started_from: int | None = None  # the result whose choices a recomputation kept, even if a sweep was named
    corrects: bool = False  # it was recomputed with other facts, another calibration or another check
    combination: str = ""  # repeats, lengths or orientations, if it is made of other results
    parts: tuple[int, ...] = ()  # their ids. `sweep_ids` are then all of theirs

    @property
    def sweep_id(self) -> int:
        """The id of its first sweep."""
        return self.sweep_ids[0]


def failed_result(error: str, **known: Any) -> ResultRecord:
    """One with no values, only the error that stopped it."""
    nothing = np.zeros(0, complex)
    arrays = {"eps": nothing, "mu": nothing, "flags": np.zeros(0, np.uint8), "s": nothing.reshape(0, 2, 2)}
    return ResultRecord(frequency=np.zeros(0), error=error, **arrays | known)  # type: ignore[arg-type]


@dataclass(frozen=True)
class HistoryEntry:
    """A result in one row. ε and μ are medians over its valid points."""

    id: int
    time: float
    name: str
    length: float
    orientation: str
    ground_spacing: float | None
    method: str
    correction: str
    recomputed_from: int | None
    eps_real: float | None
    eps_loss: float | None
    mu_real: float | None
    mu_loss: float | None
    valid_points: int
    points: int
    warnings: int
    notes: str
    emulated: bool
    unverified: bool
    error: str | None
    standing: str = "good"
    standing_reason: str = ""
    warning_codes: tuple[str, ...] = ()  # a stable word for each of the warnings that `warnings` counts
    tags: dict[str, str] = field(default_factory=dict, hash=False)
    combination: str = ""

    @classmethod
    def of(cls, result: ResultRecord) -> HistoryEntry:
        """The row for a result."""
        summary = result.summary()
        has_values = summary.valid_points > 0
        return cls(
            id=result.id,
            time=result.time,
            name=result.name,
            length=result.length,
            orientation=result.orientation,
            ground_spacing=result.options.ground_spacing,
            method=result.options.method,
            correction=result.options.correction or "deembed",
            recomputed_from=result.recomputed_from,
            eps_real=summary.eps_real if has_values else None,
            eps_loss=summary.eps_loss if has_values else None,
            mu_real=summary.mu_real if has_values else None,
            mu_loss=summary.mu_loss if has_values else None,
            valid_points=summary.valid_points,
            points=summary.points,
            warnings=len(result.warnings),
            notes=result.notes,
            emulated=result.emulated,
            unverified=result.unverified,
            error=result.error,
            standing=result.standing,
            standing_reason=result.standing_reason,
            warning_codes=result.warning_codes,
            tags=result.tags,
            combination=result.combination,
        )


@dataclass(frozen=True, eq=False)
class MonitorTrace:
    """For the live plot only: never stored or numbered. `note` says why there is no result."""

    sweep: SweepRecord
    result: Result | None = None
    note: str = ""


@dataclass(frozen=True)
class CalibrationInUse:
    """The one that serves the present sweep and ground spacing."""

    id: int
    time: float
    verified: bool
    failed_verification: int = 0  # the id of a verification that its shorts failed, until one passes
    doubt: str = ""  # why it isn't verified, and what to do
    warning: str = ""  # that it has gone unchecked for long
    unchecked_results: int = 0  # measured since it was made, or last passed a check


@dataclass(frozen=True)
class WorkerProgress:
    """What the worker last said of a long computation."""

    what: str  # such as "solving the field"
    fraction: float | None = None  # from 0 to 1, if that is known

    def __str__(self) -> str:
        return self.what if self.fraction is None else f"{self.what}: {100 * self.fraction:.0f} %"


@dataclass(frozen=True, kw_only=True)
class State:
    """Everything about the bench. It is published at each change, and each second as a heartbeat."""

    run: str
    store: str
    time: float
    analyser: str | None  # its identification, or None while the daemon waits for it
    analyser_problem: str
    emulated: bool
    hands: str | None  # the address of an embedded emulator's hands
    stimulus: Stimulus
    forward_only: bool
    correction: str | None
    analyser_standards_left: tuple[str, ...] | None  # None unless its calibration is under way
    switch_operations: int
    applicator: Applicator
    calibration: CalibrationInUse | None
    calibration_problem: str
    standards: RecordedStandards
    controller: str | None
    activity: str  # the command that is running
    request: str | None  # and its id
    progress: float
    monitoring: bool
    worker_alive: bool
    waiting_jobs: int
    latest: dict[str, int] = field(default_factory=dict)
    analyser_notice: str = ""  # what the driver last had to tell the operator
    revision: int = 0  # it rises whenever an earlier result's standing, name or notes may have changed
    store_problem: str = ""  # why nothing can be recorded
    results_problem: str = ""  # why results aren't coming, though the worker may be alive
    worker_progress: WorkerProgress | None = None  # during a long computation


RECORD_TYPES: dict[str, type] = {
    "sweep": SweepRecord,
    "correction": CorrectionRecord,
    "calibration": CalibrationRecord,
    "check": CheckRecord,
    "result": ResultRecord,
    "verification": VerificationRecord,
    "amendment": AmendmentRecord,
}
