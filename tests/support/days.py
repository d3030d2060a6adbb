"""Random days at a bench, judged by what was really in the line.

A day drives a desk: `PaperDesk` for the pure functions of standing, or `LiveDesk` for the daemon and the emulator.
The judge knows nothing of how standing is worked out. It knows the truth, and which trials saw it.
"""

import random
import re
from copy import deepcopy
from dataclasses import dataclass, field

TRUE_LENGTH = 0.02
TYPED_LENGTH = 0.022
LINES = range(4)  # states of the grounds, each far enough from the others to fail a check
GRIDS = (51, 101)
_ODDS = {
    "measure": 30, "check": 10, "check_with_a_sample_in": 2, "verify": 5, "calibrate": 5, "calibrate_the_empty_line": 2,
    "knock": 3, "put_back": 3, "move": 1, "other_frequencies": 3, "recompute": 8, "mend": 4, "withdraw": 3,
    "withdraw_trial": 2, "restart": 1, "back_up": 1, "restore": 1,
}  # fmt: skip


@dataclass(frozen=True)
class Calibration:
    hour: int
    lines: frozenset  # as they really were for its standards
    shorts: int  # the hour at which they were recorded
    bad_short: bool


@dataclass(frozen=True)
class Trial:
    hour: int
    calibration: int
    passed: bool
    slip: bool = False  # it failed by the operator's mistake


@dataclass(frozen=True)
class Result:
    hour: int  # of its sweep, which also names its measurement
    calibration: int
    length: float
    layer: int = 0


@dataclass
class Books:
    """The truth about each record. A restore takes these back with the store."""

    grid: int = GRIDS[0]
    calibrations: dict = field(default_factory=dict)
    trials: dict = field(default_factory=dict)
    results: dict = field(default_factory=dict)
    withdrawn: set = field(default_factory=set)
    breaks: list = field(default_factory=list)  # the hours of declared moves and restores
    last_shorts: Calibration | None = None


class Day:
    def __init__(self, desk, seed):
        self.desk = desk
        self.chance = random.Random(seed)
        self.books = Books()
        self.backup = None
        self.line_at = [0]  # at each hour
        self.actions = []

    @property
    def hour(self):
        return len(self.line_at) - 1

    def live(self, hours, odds=_ODDS):
        self.desk.configure(self.books.grid)
        self._do("calibrate")
        for action in self.chance.choices(list(odds), list(odds.values()), k=hours):
            self._do(action)
            self.judge()

    def _do(self, action):
        self.line_at.append(self.line_at[-1])
        self.actions.append(f"{self.hour} {action}")
        getattr(self, action)()

    # What people do

    def measure(self):
        length = TYPED_LENGTH if self.chance.random() < 0.15 else TRUE_LENGTH
        layer = self._any_result() if self.chance.random() < 0.2 else 0
        if layer and self.desk.standings()[layer][0] != "good":  # it would be refused
            layer = 0
        if made := self.desk.measure(length, layer):
            self.books.results[made.id] = Result(self.hour, made.calibration_id, length, layer)
        return made

    def check(self):
        self._note_trial("check", self.desk.check(sample_in=False))

    def check_with_a_sample_in(self):
        before = self.desk.standings()
        check = self.desk.check(sample_in=True)
        self._note_trial("check", check, slip=True)
        if check and not self._is_wrong(check.calibration_id, self.hour):
            assert not check.passed and self.desk.standings() == before, self.actions

    def verify(self):
        typo = self.chance.random() < 0.2
        made = self.desk.verify(eps=2.5 if typo else 2.05, tolerance=self.chance.choice([0.01, 0.01, 0.2]))
        self._note_trial("verification", made, slip=typo)
        if made:
            self.books.results[made.result_id] = Result(self.hour, made.calibration_id, TRUE_LENGTH)

    def calibrate(self, bad_short=None):
        bad_short = self.desk.has_bad_shorts and self.chance.random() < 0.15 if bad_short is None else bad_short
        self.books.last_shorts = Calibration(self.hour, frozenset(self.line_at[-1:]), self.hour, bad_short)
        self.desk.record_shorts(bad_short)
        self.calibrate_the_empty_line()

    def calibrate_the_empty_line(self):
        shorts = self.books.last_shorts
        closing, made = self.desk.record_empty_and_calibrate()
        self._note_trial("check", closing)
        if made:
            lines = shorts.lines | {self.line_at[-1]}
            self.books.calibrations[made] = Calibration(self.hour, lines, shorts.shorts, shorts.bad_short)

    def knock(self):
        self._set_line(self.chance.choice(LINES))

    def put_back(self):
        self._set_line(0)

    def move(self):
        self.desk.declare_move()
        self.books.breaks.append(self.hour)
        self._set_line(self.chance.choice([self.line_at[-1], self.chance.choice(LINES)]))

    def other_frequencies(self):
        self.books.grid = self.chance.choice(GRIDS)
        self.desk.configure(self.books.grid)

    def recompute(self, length=None):
        if not (number := self._any_result()):
            return None
        calibration = self.chance.choice(list(self.books.calibrations)) if self.chance.random() < 0.2 else None
        how = {"by_sweep": self.chance.random() < 0.3, "method": self.chance.choice([None, "nrw", "nonmagnetic"])}
        if made := self.desk.recompute(number, length, calibration, **how):
            old = self.books.results[number]
            self.books.results[made.id] = Result(old.hour, made.calibration_id, made.length, old.layer)
        return made

    def mend(self):
        if made := self.recompute(TRUE_LENGTH):
            hour = self.books.results[made.id].hour
            for number, (standing, _) in self.desk.standings().items():
                other = self.books.results[number]
                assert other.hour != hour or other.length == TRUE_LENGTH or standing != "good", self.actions

    def withdraw(self):
        if number := self._any_result():
            whole = self.chance.random() < 0.4
            self.desk.withdraw("measurement" if whole else "result", number, "cracked")
            self.books.withdrawn.add(("measurement", self.books.results[number].hour) if whole else ("result", number))

    def withdraw_trial(self):
        if self.books.trials:
            trial = self.chance.choice(list(self.books.trials))
            self.books.withdrawn ^= {trial}
            self.desk.withdraw(*trial, "a slip" if trial in self.books.withdrawn else "")

    def restart(self):
        before = self.desk.standings()
        self.desk.restart()
        assert self.desk.standings() == before, self.actions

    def back_up(self):
        self.desk.back_up()
        self.backup = deepcopy(self.books)

    def restore(self):
        if self.backup:
            self.desk.restore()
            self.books = deepcopy(self.backup)
            self.books.breaks.append(self.hour)

    def _set_line(self, line):
        self.line_at[-1] = line
        self.desk.set_line(line)

    def _any_result(self):
        return self.chance.choice(list(self.books.results)[-12:]) if self.books.results else 0

    def _note_trial(self, kind, record, slip=False):
        if record:
            self.books.trials[kind, record.id] = Trial(self.hour, record.calibration_id, record.passed, slip)

    # The judge

    def judge(self):
        standings = self.desk.standings()
        good = {}
        for number, result in self.books.results.items():
            standing, reason = standings[number]
            if standing == "good":
                assert not (objection := self._objection(number, standings)), (number, objection, self.actions)
                premises = (result.length, result.calibration)
                assert good.setdefault(result.hour, premises) == premises, (number, self.actions)
            else:
                assert self._is_a_cause(reason), (number, reason, self.actions)

    def _objection(self, number, standings):
        """What in the records shows that a result may be wrong."""
        books = self.books
        result = self.books.results[number]
        calibration = books.calibrations[result.calibration]
        if {("result", number), ("measurement", result.hour)} & books.withdrawn:
            return "it is withdrawn"
        if result.layer and standings[result.layer][0] != "good":
            return "its layer isn't good"
        trials = {name: trial for name, trial in books.trials.items() if self._counts(name)}
        for hour in books.breaks:
            passes = (kind == "check" and t.passed and hour < t.hour <= result.hour for (kind, _), t in trials.items())
            if calibration.hour < hour < result.hour and not any(passes):
                return f"nothing has passed since the break at {hour}"
        witnesses = (name for name, trial in trials.items() if self._saw(name[0], trial, result))
        return next(witnesses, None)

    def _counts(self, name):
        trial = self.books.trials[name]
        measurement = ("measurement", trial.hour) if name[0] == "verification" else None
        return not trial.slip and not {name, measurement} & self.books.withdrawn

    def _saw(self, kind, trial, result):
        """Whether a trial failed of the very fault that spoils a result."""
        used, tried = (self.books.calibrations[each.calibration] for each in (result, trial))
        if trial.passed:
            return False
        if kind == "verification" and used.bad_short and used.shorts == tried.shorts:
            return True
        first, last = sorted((trial.hour, result.hour))
        if used.lines != tried.lines or any(first < hour < last for hour in self.books.breaks):
            return False
        return all({line} != used.lines for line in self.line_at[first : last + 1]) and not tried.bad_short

    def _is_a_cause(self, reason):
        """It names something that happened, and that still counts."""
        if named := re.match(r"(Check|Verification) (\d+) (failed|found)", reason):
            trial = (named[1].lower(), int(named[2]))
            return not self.books.trials[trial].passed and trial not in self.books.withdrawn
        if named := re.match(r"Check (\d+), which .* is withdrawn", reason):
            return ("check", int(named[1])) in self.books.withdrawn
        if named := re.search(r"[Rr]esult (\d+)", reason):
            return int(named[1]) in self.books.results
        if reason.startswith(("The grounds were moved", "The store was restored")):
            return bool(self.books.breaks)
        return reason == "cracked"

    def _is_wrong(self, calibration_id, hour):
        calibration = self.books.calibrations[calibration_id]
        return calibration.bad_short or calibration.lines != {self.line_at[hour]}

    def end(self):
        """Whatever happened, a new calibration gives good results; and withdrawing the failures clears their doubts."""
        self.line_at.append(self.line_at[-1])
        self.calibrate(bad_short=False)
        self.line_at.append(self.line_at[-1])
        last = self.desk.measure(TRUE_LENGTH, 0)
        assert self.desk.standings()[last.id] == ("good", ""), self.actions
        for name, trial in self.books.trials.items():
            if not trial.passed:
                self.desk.withdraw(*name, "a slip")
        assert not any("failed" in reason for _, reason in self.desk.standings().values()), self.actions
