"""The bench's state, and the one way that it changes: stored first, published after."""

import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import structlog

from epsmu.core.bus.codec import Message
from epsmu.core.bus.jobs import Job
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import (
    RECORD_TYPES,
    UNCORRECTED,
    Applicator,
    CalibrationInUse,
    Conditions,
    Contents,
    RecordedStandards,
    State,
    SweepRecord,
    line_options,
)
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import CalibrationError, StoreError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Driver, Notice, TwelveTerms
from epsmu.daemon.analyser.thread import Instrument
from epsmu.daemon.bench.calibrations import Calibrations, CalibrationSummary
from epsmu.daemon.bench.jobs import Jobs
from epsmu.daemon.bench.lease import Lease
from epsmu.daemon.bench.ledger import Ledger
from epsmu.daemon.bench.recording import Answer, Recorder
from epsmu.daemon.bench.stored_terms import StoredTerms
from epsmu.daemon.config import SECONDS_IN_A_DAY, Config
from epsmu.daemon.standing.events import Trial, empty_of
from epsmu.daemon.standing.wording import state_of
from epsmu.daemon.store.database import Store

# What each frequency takes in the store, with a margin.
_SWEEP_BYTES_PER_POINT = 140  # the frequency, and four complex numbers both corrected and raw
_RESULT_BYTES_PER_POINT = 400
_KEPT_NOTICES = 3  # besides the newest
_log = structlog.get_logger()


@dataclass(frozen=True)
class Setup:
    """The part of the state that survives a restart."""

    applicator: Applicator
    stimulus: Stimulus = Stimulus()
    forward_only: bool = False
    standards: RecordedStandards = RecordedStandards()
    switch_operations: int = 0

    def holding(self, contents: Contents) -> Setup:
        return replace(self, applicator=replace(self.applicator, contents=contents))


class Bench:
    def __init__(self, config: Config, store: Store, driver: Driver, publish: Callable[[str, object], None]) -> None:
        self.run = uuid.uuid4().hex
        self.store = store
        self.publish = publish
        stored = store.setting("setup")
        self.instrument = Instrument(driver, self.announce, self._record_notice)
        self._setup = load(Setup, stored) if stored else Setup(Applicator(config.ground_spacing, line=config.line))
        old = self.setup.applicator
        if old.line != config.line:  # it may have been rebuilt, so it needs a check
            rebuilt = replace(old, line=config.line, ground_moves=old.ground_moves + 1)
            self._setup = replace(self.setup, applicator=rebuilt)
        driver.switch.operations = self.setup.switch_operations
        self.calibrations = Calibrations(store)
        self.ledger = Ledger(store)
        self.ledger.note_grounds(self.setup.applicator.ground_moves, self.next_sweep)
        self._unchecked_days = config.unchecked_days
        self.line_length = config.line_length
        self.stored_terms = StoredTerms(store)
        recorder = Recorder(store, self.calibrations, self.ledger, publish)
        self.jobs = Jobs(store, recorder, publish, self.announce, config.worker_timeout)
        self.lease = Lease(store)
        self.hands: str | None = None
        self.activity = ""  # the command that is running
        self.request: str | None = None  # and its request
        self.monitoring = False
        self.notices: list[str] = []  # shown until the analyser is next configured or calibrated

    @property
    def setup(self) -> Setup:
        """Until the sweep is configured, it is the default of whichever analyser has answered."""
        if self._setup.stimulus == Stimulus():
            return replace(self._setup, stimulus=self.instrument.driver.default_stimulus)
        return self._setup

    @property
    def fingerprint(self) -> str | None:
        """Of the last sweep's twelve terms; or else of the stored ones that the next will find or load; or unknown."""
        if self.instrument.fingerprint:
            return self.instrument.fingerprint
        try:
            stored = self.stored_terms.in_use(self.setup.stimulus, self.instrument.emulated)
        except StoreError:  # the damage is named when a sweep needs them
            return None
        return stored.fingerprint if stored else None

    def record(self, kind: str, number: int) -> Message:
        """As it stands now."""
        return self.ledger.present(kind, self.store.get(kind, number))

    @property
    def next_sweep(self) -> int:
        return self.store.latest("sweep") + 1

    def usable_standards(self) -> RecordedStandards:
        """Those recorded so far, less any that a failed check or a restore has outdated."""
        return self.ledger.timeline.still_usable(self.setup.standards)

    def require_room(self, sweeps: int) -> None:
        """For that many sweeps with their raw arrays, and what the worker makes of them."""
        bytes_per_point = sweeps * _SWEEP_BYTES_PER_POINT + _RESULT_BYTES_PER_POINT
        self.store.require_room(self.setup.stimulus.points * bytes_per_point)

    def conditions(self) -> Conditions:
        """As far as they are known without sweeping."""
        setup = self.setup
        return Conditions.of(
            setup.applicator, setup.stimulus, self.fingerprint or UNCORRECTED, self.instrument.emulated
        )

    async def sweep(self, applicator: Applicator, reverse: bool = True, background: bool = False) -> SweepRecord:
        """Trigger a sweep now. It has no number until it is committed."""
        await self.instrument.connect()
        triggered = time.time()
        stimulus = self.setup.stimulus
        emulated = self.instrument.emulated
        record = self.stored_terms.in_use(stimulus, emulated)
        earlier_notices = self.notices
        stored = TwelveTerms(record.terms, record.fingerprint) if record else None
        trace = await self.instrument.sweep(stimulus, stored, reverse and not self.setup.forward_only, background)
        if trace.twelve_terms:
            self.stored_terms.adopt(trace.twelve_terms, stimulus, emulated, "front panel")
        elif stored and not stored.readable:  # it is lost, and must not be taken for the next that can't be read
            self.stored_terms.use(0, stimulus, emulated)
        return SweepRecord(
            trace.frequency,
            trace.s,
            raw=trace.raw,
            name=applicator.contents.name,
            emulated=self.instrument.emulated,
            time=triggered,
            analyser=self.instrument.identity or "",
            stimulus=trace.stimulus,
            correction=self.instrument.fingerprint or UNCORRECTED,
            applicator=applicator,
            warnings=(*(notice for notice in self.notices if notice not in earlier_notices), *trace.warnings),
        )

    def _record_notice(self, notice: Notice) -> None:
        text = notice.text
        emulated = self.instrument.emulated
        if notice.displaced:
            stimulus, terms = notice.displaced
            if self.stored_terms.is_stored(terms):
                return
            number = self.stored_terms.adopt(terms, stimulus, emulated, "front panel")
            stored = f"It is stored as correction {number}, and comes back when that sweep is configured."
            text = CodedWarning(text.code, f"{text} {stored}")
        _log.warning("notice from the analyser", text=text)
        self.notices = [*(each for each in self.notices[-_KEPT_NOTICES:] if each != text), text]
        self.announce()

    def numbered(self, sweeps: Sequence[SweepRecord]) -> list[SweepRecord]:
        """Give sweeps their ids. Commit them before the next `await`."""
        return [replace(sweep, id=self.next_sweep + index) for index, sweep in enumerate(sweeps)]

    def commit(
        self,
        request: str,
        setup: Setup,
        outcome: Answer | Job = Answer(),
        sweeps: Sequence[SweepRecord] = (),
        key: str | None = None,
        extra_job: Job | None = None,
    ) -> None:
        """All that a command did, in one transaction with the record that it ran. Nobody waits for `extra_job`."""
        job = outcome if isinstance(outcome, Job) else None
        answer = None if job else outcome
        setup = replace(setup, switch_operations=self.instrument.driver.switch.operations)
        with self.store.transaction():
            for sweep in sweeps:
                self.store.add("sweep", sweep, summary={"id": sweep.id, "ground_moves": sweep.applicator.ground_moves})
            self.store.set_setting("setup", setup)
            self.store.add_request(request, key=key, job=job, answer=answer)
            if extra_job:
                self.store.add_request(extra_job.id, job=extra_job)
        self._setup = setup
        self.ledger.note_grounds(setup.applicator.ground_moves, self.next_sweep)
        for sweep in sweeps:
            self.publish("sweep", sweep)
            _log.info("sweep stored", sweep=sweep.id, contents=str(sweep.applicator.contents))
        for each in filter(None, (job, extra_job)):
            self.jobs.add(each)

    def save_switch_count(self) -> None:
        """Monitoring wears the switch too, but commits nothing."""
        count = self.instrument.driver.switch.operations
        if count != self.setup.switch_operations:
            with suppress(StoreError):  # it is tried again in a second
                with self.store.transaction():
                    self.store.set_setting("setup", replace(self.setup, switch_operations=count))
                self._setup = replace(self.setup, switch_operations=count)

    def job(self, request: str, kind: str, calibration: CalibrationSummary, sweep: SweepRecord) -> Job:
        """The part of a job that follows from a sweep and its calibration."""
        applicator = sweep.applicator
        sweep_id = sweep.id or self.next_sweep  # a monitor's sweep has no id
        check = self.ledger.timeline.correcting_check(calibration.standards, sweep_id)
        overdue = self._overdue(calibration, sweep_id, sweep.time)
        warnings = [CodedWarning("calibration-unchecked", overdue)] if overdue else []
        calibrated_with = self.calibrations.analyser_of(calibration)
        if calibrated_with and sweep.analyser and calibrated_with != sweep.analyser:
            text = (
                f"The calibration was made with {calibrated_with}, and this sweep with {sweep.analyser}. "
                "The numbers may be wrong. Run `epsmu calibrate`, and measure again."
            )
            warnings.append(CodedWarning("calibration-other-analyser", text))
        return Job(
            id=request,
            kind=kind,
            standards=calibration.standards,
            calibration_id=calibration.id,
            sweep_ids=(sweep.id,),
            sample=applicator.contents,
            options=line_options(applicator),
            check_id=check.id if check else 0,
            check_sweep_id=check.sweep_id if check else 0,
            warnings=tuple(warnings),
            emulated=sweep.emulated,
        )

    def in_use(self, calibration: CalibrationSummary) -> CalibrationInUse:
        """How it stands for the next sweep."""
        timeline = self.ledger.timeline
        fault = timeline.fault(calibration.standards, self.next_sweep)
        failed = timeline.shorts_fault(calibration.standards, self.next_sweep)
        checked = timeline.last_check(calibration.standards, self.next_sweep)
        since = checked.sweep_id if checked else empty_of(calibration.standards)
        return CalibrationInUse(
            calibration.id,
            calibration.time,
            verified=fault is None,
            failed_verification=failed.event.id if failed and isinstance(failed.event, Trial) else 0,
            doubt=state_of(fault) if fault else "",
            warning=self._overdue(calibration, self.next_sweep, time.time()),
            unchecked_results=self.ledger.known.measurements_after(since),
        )

    def _overdue(self, calibration: CalibrationSummary, sweep_id: int, when: float) -> str:
        checked = self.ledger.timeline.last_check(calibration.standards, sweep_id)
        days = (when - (checked.time if checked else calibration.time)) / SECONDS_IN_A_DAY
        if days <= self._unchecked_days:
            return ""
        age = f"was last checked {days:.3g} days ago" if checked else f"is {days:.3g} days old, and was never checked"
        return f"The calibration {age}. Run `epsmu check` on the empty line."

    def announce(self) -> None:
        self.publish("state", self.state())

    def state(self) -> State:
        self.lease.notice_lapse()
        setup = self.setup
        instrument = self.instrument
        procedure = self.instrument.driver.procedure
        in_use = None
        problem = ""
        try:
            found = self.calibrations.find(self.conditions(), any_terms=self.fingerprint is None)
            in_use = self.in_use(found)
        except CalibrationError as error:
            problem = str(error)
        return State(
            run=self.run,
            store=self.store.id,
            time=time.time(),
            analyser=instrument.identity,
            analyser_problem=instrument.problem,
            emulated=instrument.emulated,
            hands=self.hands,
            stimulus=setup.stimulus,
            forward_only=setup.forward_only or not instrument.driver.has_reverse,
            correction=instrument.fingerprint,
            analyser_standards_left=tuple(procedure.standards_left) if procedure else None,
            switch_operations=instrument.driver.switch.operations,
            applicator=setup.applicator,
            calibration=in_use,
            calibration_problem=problem,
            standards=self.usable_standards(),
            controller=self.lease.holder,
            activity=self.activity,
            request=self.request,
            progress=instrument.progress,
            monitoring=self.monitoring,
            worker_alive=self.jobs.worker_alive,
            waiting_jobs=len(self.jobs),
            latest={kind: self.store.latest(kind) for kind in RECORD_TYPES},
            analyser_notice=" ".join(self.notices),
            revision=self.ledger.revision,
            store_problem=self.store.problem(),
            results_problem=self.jobs.problem,
            worker_progress=self.jobs.progress,
        )
