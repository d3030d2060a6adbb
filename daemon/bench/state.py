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
from epsmu.core.errors import CalibrationError, StoreError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import Driver, Notice, TwelveTerms
from epsmu.daemon.analyser.thread import Instrument
from epsmu.daemon.bench.calibrations import Calibrations, CalibrationSummary
from epsmu.daemon.bench.jobs import Answer, Jobs
from epsmu.daemon.bench.lease import Lease
from epsmu.daemon.bench.standing import Standings
from epsmu.daemon.bench.stored_terms import StoredTerms
from epsmu.daemon.config import Config
from epsmu.daemon.store.database import Store

_log = structlog.get_logger()


@dataclass(frozen=True)
class Setup:
    """The part of the state that survives a restart."""

    applicator: Applicator
    stimulus: Stimulus = Stimulus()
    forward_only: bool = False
    standards: RecordedStandards = RecordedStandards()
    switch_operations: int = 0

    def holding(self, contents: Contents) -> "Setup":
        return replace(self, applicator=replace(self.applicator, contents=contents))


class Bench:
    def __init__(self, config: Config, store: Store, driver: Driver, publish: Callable[[str, object], None]) -> None:
        self.run = uuid.uuid4().hex
        self.store = store
        self.publish = publish
        stored = store.setting("setup")
        self.setup = load(Setup, stored) if stored else Setup(Applicator(config.ground_spacing, line=config.line))
        if (old := self.setup.applicator).line != config.line:  # it may have been rebuilt, so it needs a check
            rebuilt = replace(old, line=config.line, ground_moves=old.ground_moves + 1)
            self.setup = replace(self.setup, applicator=rebuilt)
        driver.switch.operations = self.setup.switch_operations
        self.instrument = Instrument(driver, self.announce, self._heed)
        self.calibrations = Calibrations(store)
        self.standings = Standings(store, self.calibrations.trials)
        self.line_length = config.line_length
        self.stored_terms = StoredTerms(store)
        self.jobs = Jobs(store, self.calibrations, self.standings, publish, self.announce, config.worker_timeout)
        self.lease = Lease(store)
        self.hands: str | None = None
        self.activity = ""  # the command that is running
        self.request: str | None = None  # and its request
        self.monitoring = False
        self.notices: list[str] = []  # shown until the analyser is next configured or calibrated

    @property
    def fingerprint(self) -> str | None:
        """Of the last sweep's twelve terms; or else of the stored ones that the next will find or load; or unknown."""
        with suppress(StoreError):  # damage is named when a sweep needs them
            if not self.instrument.fingerprint:
                stored = self.stored_terms.in_use(self.setup.stimulus, self.instrument.emulated)
                return stored.fingerprint if stored else None
        return self.instrument.fingerprint

    def record(self, kind: str, number: int) -> Message:
        """As it stands now."""
        stored = self.store.get(kind, number)
        return self.standings.present(stored) if kind == "result" else stored

    def require_room(self, sweeps: int) -> None:
        """For that many sweeps with their raw arrays, and what the worker makes of them."""
        self.store.require_room(self.setup.stimulus.points * (140 * sweeps + 400))

    def conditions(self) -> Conditions:
        """As far as they are known without sweeping."""
        setup = self.setup
        return Conditions.of(
            setup.applicator, setup.stimulus, self.fingerprint or UNCORRECTED, self.instrument.emulated
        )

    async def sweep(self, applicator: Applicator, reverse: bool = True, background: bool = False) -> SweepRecord:
        """Trigger a sweep now. It has no number until it is committed."""
        await self.instrument.connect()
        triggered, stimulus, emulated = time.time(), self.setup.stimulus, self.instrument.emulated
        record, told = self.stored_terms.in_use(stimulus, emulated), self.notices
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
            warnings=tuple(notice for notice in self.notices if notice not in told),
        )

    def _heed(self, notice: Notice) -> None:
        text, emulated = notice.text, self.instrument.emulated
        if notice.displaced:
            stimulus, terms = notice.displaced
            if self.stored_terms.is_stored(terms):
                return
            number = self.stored_terms.adopt(terms, stimulus, emulated, "front panel")
            text += f" It is stored as correction {number}, and comes back when that sweep is configured."
        _log.warning("notice from the analyser", text=text)
        self.notices = [*(each for each in self.notices[-3:] if each != text), text]
        self.announce()

    def number(self, sweeps: Sequence[SweepRecord]) -> list[SweepRecord]:
        """Give sweeps their ids. Commit them before the next `await`."""
        first = self.store.latest("sweep") + 1
        return [replace(sweep, id=first + index) for index, sweep in enumerate(sweeps)]

    def commit(
        self,
        request: str,
        setup: Setup,
        outcome: Answer | Job = Answer(),
        sweeps: Sequence[SweepRecord] = (),
        key: str | None = None,
    ) -> None:
        """All that a command did, in one transaction with the record that it ran."""
        job, answer = (outcome, None) if isinstance(outcome, Job) else (None, outcome)
        setup = replace(setup, switch_operations=self.instrument.driver.switch.operations)
        with self.store.transaction():
            for sweep in sweeps:
                self.store.add("sweep", sweep)
            self.store.set_setting("setup", setup)
            self.store.add_request(request, key, job, answer)
        self.setup = setup
        for sweep in sweeps:
            self.publish("sweep", sweep)
            _log.info("sweep stored", sweep=sweep.id, contents=str(sweep.applicator.contents))
        if job:
            self.jobs.add(job)

    def save_switch_count(self) -> None:
        """Monitoring wears the switch too, but commits nothing."""
        count = self.instrument.driver.switch.operations
        if count != self.setup.switch_operations:
            with suppress(StoreError):  # it is tried again in a second
                with self.store.transaction():
                    self.store.set_setting("setup", replace(self.setup, switch_operations=count))
                self.setup = replace(self.setup, switch_operations=count)

    def job(self, request: str, kind: str, calibration: CalibrationSummary, sweep: SweepRecord) -> Job:
        """The part of a job that follows from a sweep and its calibration."""
        applicator, trials = sweep.applicator, self.calibrations.trials
        check = trials.correcting(calibration.standards, sweep)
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
            unverified=not trials.line_holds(calibration.standards, applicator.ground_moves, sweep.id),
            failed_verification=trials.failed_verification(calibration.standards, sweep.id),
            emulated=sweep.emulated,
        )

    def announce(self) -> None:
        self.publish("state", self.state())

    def state(self) -> State:
        self.lease.notice_lapse()
        setup, instrument, procedure = self.setup, self.instrument, self.instrument.driver.procedure
        in_use, problem = None, ""
        try:
            found = self.calibrations.find(self.conditions(), any_terms=self.fingerprint is None)
            holds = self.calibrations.trials.line_holds(found.standards, setup.applicator.ground_moves)
            failed = self.calibrations.trials.failed_verification(found.standards)
            in_use = CalibrationInUse(found.id, found.time, holds and not failed, failed)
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
            analyser_standards_left=tuple(procedure.left) if procedure else None,
            switch_operations=instrument.driver.switch.operations,
            applicator=setup.applicator,
            calibration=in_use,
            calibration_problem=problem,
            standards=self.calibrations.trials.retired(setup.standards),
            controller=self.lease.holder,
            activity=self.activity,
            request=self.request,
            progress=instrument.progress,
            monitoring=self.monitoring,
            worker_alive=self.jobs.worker_alive,
            waiting_jobs=len(self.jobs),
            latest={kind: self.store.latest(kind) for kind in RECORD_TYPES},
            analyser_notice=" ".join(self.notices),
            revision=self.standings.revision,
            store_problem=self.store.problem(),
        )
