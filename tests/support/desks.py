"""What a random day drives: the pure functions of standing, or the daemon and the emulator."""

import shutil
from copy import deepcopy
from dataclasses import dataclass, field, replace
from types import SimpleNamespace

from epsmu.core import CalibrationError
from epsmu.core.bus.records import AmendmentRecord, RecordedShort, RecordedStandards
from epsmu.daemon.standing.events import Break, Trial
from epsmu.daemon.standing.knowledge import Knowledge
from epsmu.daemon.standing.lineage import Computation, is_correction, premises_of, starting_point
from epsmu.daemon.standing.verdict import Judge
from support.lab import POSITIONS, run, until

_ERROR = 0.05  # of ε, from a knock or a bad short


@dataclass
class _Papers:
    """What the daemon would have stored."""

    known: Knowledge = field(default_factory=Knowledge)
    swept: list = field(default_factory=lambda: [None])  # the truth of each sweep: its line, and if it's a bad short
    grid: int = 0
    grids: dict = field(default_factory=dict)  # of each calibration
    recorded: RecordedStandards | None = None
    clock: int = 0


class PaperDesk:
    """The records that a bench would make, with no sweeps behind them."""

    has_bad_shorts = True

    def __init__(self):
        self._papers = _Papers()
        self._backup = None
        self._line = 0

    def set_line(self, line):
        self._line = line

    def configure(self, grid):
        if grid != self._papers.grid:
            self._papers.grid = grid
            self._papers.recorded = None

    def declare_move(self):
        self._papers.recorded = None
        self._papers.known.add_event(Break("move", len(self._papers.swept)))

    def record_shorts(self, bad):
        shorts = tuple(RecordedShort(position, self._sweep(bad)) for position in range(3))
        self._papers.recorded = RecordedStandards(shorts=shorts)

    def record_empty_and_calibrate(self):
        papers = self._papers
        known = self._papers.known
        if papers.recorded is None:
            return None, None
        papers.recorded = replace(known.timeline.still_usable(papers.recorded), empty_id=self._sweep())
        earlier = sorted(papers.grids, key=lambda number: (papers.grids[number] != papers.grid, -number))
        sweep = papers.recorded.empty_id
        serving = [number for number in earlier if not known.timeline.fault(known.standards[number], sweep)]
        closing = self._try("check", (serving or earlier)[0], sweep, closing=True) if earlier else None
        if not papers.recorded.shorts or known.timeline.fault_in(papers.recorded):
            return closing, None
        number = len(papers.grids) + 1
        papers.grids[number] = papers.grid
        known.standards[number] = papers.recorded
        return closing, number

    def check(self, sample_in):
        return self._in_use() and self._try("check", self._in_use(), self._sweep(), occupied=sample_in)

    def verify(self, eps, tolerance):
        if not (result := self.measure(0.02, 0)):
            return None
        sweep = len(self._papers.swept) - 1
        spoilt = any(self._papers.swept[each] != (self._line, False) for each in self._sweeps_of(self._in_use()))
        error = abs(eps / 2.05 - 1) + _ERROR * spoilt
        made = self._try("verification", self._in_use(), sweep, tolerance=tolerance, error=error)
        return SimpleNamespace(**vars(made), result_id=result.id)

    def measure(self, length, layer):
        if not (calibration := self._in_use()):
            return None
        sweep = self._sweep()
        known = self._papers.known
        check = known.timeline.correcting_check(known.standards[calibration], sweep)
        inputs = (layer,) if layer else ()
        return self._compute(
            Computation(0, 0, (sweep,), {"length": (length,)}, calibration, check.id if check else 0, inputs=inputs)
        )

    def recompute(self, number, length, calibration, by_sweep, method):
        known = self._papers.known
        asked = known.results[number]
        start = starting_point(known.measurement_of(asked), known.withdrawals["result"], None if by_sweep else asked)
        calibration = calibration or start.facts_from.calibration_id
        if self._papers.grids[calibration] != self._papers.grids[asked.calibration_id]:
            return None
        facts = {"length": (length,)} if length else start.facts_from.facts
        new = replace(
            start.source,
            facts=facts,
            calibration_id=calibration,
            check_id=start.check_id if calibration == start.source.calibration_id else 0,
            correction_and_method=("deembed", method or start.source.correction_and_method[1]),
            source=start.source.id,
            corrects=is_correction(premises_of(facts, calibration, 0), start.premises),
        )
        return self._compute(new)

    def withdraw(self, subject, number, reason):
        known = self._papers.known
        if subject in ("check", "verification"):
            ids = {"result_id": 0, "trial_id": number}
        else:
            ids = {"result_id": number, "sweep_id": known.first_sweep_of(known.results[number])}
        changes = {"changes": {"withdrawn": reason}, "earlier": {}}
        known.add_amendment(AmendmentRecord(id=0, time=self._tick(), who="", subject=subject, **ids, **changes))

    def restart(self):
        """What is known mustn't depend on the order in which the kinds of record are read."""
        old = self._papers.known
        new = Knowledge()
        new.standards = old.standards
        for event in sorted(old.events, key=lambda event: event.kind):
            new.add_event(event)
        for result in old.results.values():
            new.add_result(result)
        for amendments in old.amendments.values():
            for amendment in amendments:
                new.add_amendment(amendment)
        self._papers.known = new

    def back_up(self):
        self._backup = deepcopy(self._papers)

    def restore(self):
        self._papers = deepcopy(self._backup)
        self._papers.known.add_event(Break("restore", len(self._papers.swept)))

    def standings(self):
        judge = Judge(self._papers.known)
        verdicts = {number: judge.verdict(number) for number in self._papers.known.results}
        return {number: (verdict.standing, verdict.reason) for number, verdict in verdicts.items()}

    def _sweep(self, bad_short=False):
        self._papers.swept.append((self._line, bad_short))
        return len(self._papers.swept) - 1

    def _tick(self):
        self._papers.clock += 1
        return self._papers.clock

    def _in_use(self):
        return max((number for number, grid in self._papers.grids.items() if grid == self._papers.grid), default=None)

    def _sweeps_of(self, calibration):
        standards = self._papers.known.standards[calibration]
        return [standards.empty_id, *(short.sweep_id for short in standards.shorts)]

    def _try(self, kind, calibration, sweep, **details):
        known = self._papers.known
        standards = known.standards[calibration]
        if kind == "check":
            passed = self._papers.swept[standards.empty_id][0] == self._line and not details.get("occupied")
        else:
            passed = details["error"] <= details["tolerance"]
        number = sum(each == kind for each, _ in known.trials) + 1
        known.add_event(Trial(kind, number, sweep, self._tick(), standards, passed, **details))
        return SimpleNamespace(id=number, calibration_id=calibration, passed=passed)

    def _compute(self, draft):
        result = replace(draft, id=len(self._papers.known.results) + 1, time=self._tick())
        self._papers.known.add_result(result)
        return SimpleNamespace(id=result.id, calibration_id=result.calibration_id, length=result.facts["length"][0])


def _or_nothing(call, *arguments, **keywords):
    """A bench may refuse for want of a calibration, and a day goes on."""
    try:
        return call(*arguments, **keywords)
    except CalibrationError:
        return None


class LiveDesk:
    has_bad_shorts = False  # the emulator's shorts are perfect

    def __init__(self, lab):
        self._lab = lab
        self._bench = lab.bench
        self._hands = lab.hands

    def set_line(self, line):
        self._hands.set_ground_spacing(("75mm", "78mm", "72mm", "81mm")[line])

    def configure(self, grid):
        self._bench.configure(points=grid)

    def declare_move(self):
        self._bench.set_ground_spacing("60mm")
        self._bench.set_ground_spacing("75mm")

    def record_shorts(self, bad):
        self._bench.begin_calibration("6mm")
        for position in POSITIONS:
            self._hands.place_short(position)
            self._bench.record_short(position)

    def record_empty_and_calibrate(self):
        self._hands.clear()
        checks = self._bench.status().latest["check"]
        made = _or_nothing(self._bench.record_empty) and _or_nothing(self._bench.calibrate)
        latest = until(lambda: (state := self._bench.status()).waiting_jobs == 0 and state.latest)
        return self._bench.stored_check() if latest["check"] > checks else None, made and made.id

    def check(self, sample_in):
        if sample_in:
            self._hands.place_sample(2.05, "20mm")
        else:
            self._hands.clear()
        return _or_nothing(self._bench.check)

    def verify(self, eps, tolerance):
        self._hands.place_sample(2.05, "20mm")
        return _or_nothing(self._bench.verify, "PTFE", "20mm", eps=eps, tolerance=tolerance)

    def measure(self, length, layer):
        self._hands.place_sample(2.05, "20mm")
        layers = {"back": [("0.01mm", self._bench.result(layer))]} if layer else {}
        return _or_nothing(self._bench.measure, "PTFE", length, **layers)

    def recompute(self, number, length, calibration, by_sweep, method):
        source = {"sweep_id": self._bench.result(number).sweep_id} if by_sweep else {"result_id": number}
        options = {"method": method} if method else {}
        return _or_nothing(self._bench.recompute, **source, length=length, calibration_id=calibration, **options)

    def withdraw(self, subject, number, reason):
        if subject in ("check", "verification"):
            getattr(self._bench, f"withdraw_{subject}")(number, reason)
        else:
            self._bench.amend(number, withdraw=reason, measurement=subject == "measurement")

    def restart(self):
        self._lab.daemon.restart()
        until(lambda: self._bench.status().analyser)

    def back_up(self):
        shutil.rmtree(self._lab.folder / "backup", ignore_errors=True)
        self._epsmud("backup", self._lab.folder / "backup")

    def restore(self):
        self._lab.daemon.kill()
        self._epsmud("restore", self._lab.folder / "backup")
        self.restart()

    def standings(self):
        return {entry.id: (entry.standing, entry.standing_reason) for entry in self._bench.history(limit=1000)}

    def _epsmud(self, *arguments):
        done = run(*arguments, "--data", self._lab.daemon.data, program="epsmud")
        assert done.returncode == 0, done.stderr
