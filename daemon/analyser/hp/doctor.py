"""`epsmud doctor`: try what the driver assumes, with no hands, and leave everything as it was.

A check changes only what it could read first. None loads, begins or switches off a calibration, and none moves
the sweep while the analyser may hold one.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TextIO

import numpy as np

from epsmu.core.errors import AnalyserError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.hp import models, term_transfer
from epsmu.daemon.analyser.hp import stimulus as sweeping
from epsmu.daemon.analyser.hp.acquisition import Acquisition, SweepSetup
from epsmu.daemon.analyser.hp.link import Link
from epsmu.daemon.analyser.hp.triggering import NEVER_CANCELLED, complete
from epsmu.daemon.analyser.interface import PortSwitch
from epsmu.daemon.analyser.settings import DriverSettings

_TRANSCRIBED_BYTES = 120  # of each message
_LARGEST_S = 100  # bytes that are read in the wrong form give far more
_CHOICES = {
    "parameter": ("S11", "S21", "S12", "S22"),
    "spacing": ("LINFREQ", "LOGFREQ"),
    "form": ("FORM4", "FORM2", "FORM3", "FORM5", "FORM1"),
}
Outcome = tuple[bool, str]  # whether the assumption held, and what was seen


class Finding(NamedTuple):
    verdict: str  # held, differs (the driver manages without), FAILED, not tried, or spared
    assumption: str
    seen: str

    def __str__(self) -> str:
        return f"{self.verdict:<10}{self.assumption}: {self.seen}"


class _LeftOutError(Exception):
    """Its arguments are the verdict, and the reason."""


@dataclass
class _Patient:
    """The analyser as it was found. What it didn't tell is missing, or None."""

    link: Link
    settings: DriverSettings
    model: models.Model | None = None
    found: dict[str, Any] = field(default_factory=dict)
    chosen: dict[str, str] = field(default_factory=dict)
    continuous: bool | None = None
    averaging: bool | None = None
    corrected: bool | None = None
    calibrated: bool = True  # until it is seen to hold no calibration, on or off

    @property
    def stimulus(self) -> Stimulus:
        if not self.found:
            raise _LeftOutError("not tried", "the sweep's settings couldn't be read")
        return Stimulus(**self.found)

    def seconds(self) -> float:
        """For one trigger, which sweeps both ways if correction may be on."""
        directions = 1 if self.corrected is False else 2
        return directions * sweeping.sweep_seconds(self.link, self.stimulus)

    def require_free_to_change(self) -> models.Model:
        if self.calibrated:
            raise _LeftOutError("spared", "it may hold a calibration, which a new sweep would switch off")
        if not self.model or not self.found:
            raise _LeftOutError("not tried", "its model or its settings aren't known")
        return self.model

    def require_true_choices(self) -> None:
        if "parameter" not in self.chosen:
            raise _LeftOutError("spared", "it doesn't tell what is chosen, so that couldn't be put back")


def examine(resource: str, settings: DriverSettings, transcript: TextIO) -> Iterator[Finding]:
    started = time.monotonic()

    def record(direction: str, data: bytes) -> None:
        shown = repr(data[:_TRANSCRIBED_BYTES]) if data else ""
        if len(data) > _TRANSCRIBED_BYTES:
            shown += f" ... {len(data)} bytes"
        print(f"{time.monotonic() - started:8.3f} {direction} {shown}", file=transcript, flush=True)

    link = Link(resource, settings, record)
    try:
        link.clear()
        link.identify()
        patient = _Patient(link, settings)
        try:
            for check in _CHECKS:
                yield _tried(patient, check)
        finally:
            restored = _tried(patient, _put_back)
        yield restored
    finally:
        link.close()


def _tried(patient: _Patient, check: Callable[[_Patient], Outcome]) -> Finding:
    """A check's docstring is the assumption, as it is printed."""
    otherwise = "FAILED" if check in _NEEDED else "differs"
    try:
        held, seen = check(patient)
        verdict = "held" if held else otherwise
    except _LeftOutError as reason:
        verdict, seen = reason.args
    except AnalyserError as error:
        verdict = otherwise
        seen = str(error)
    with suppress(AnalyserError):  # the next check will say so
        patient.link.clear()
        patient.link.take_errors()
    return Finding(verdict, check.__doc__ or "", seen)


def _model(patient: _Patient) -> Outcome:
    """it is an 8719, 8720, 8722 or 8753"""
    identification = patient.link.dialect.identification
    patient.model = models.identify(identification)
    return True, f"{identification} (limits of the {patient.model.name})"


def _idn(patient: _Patient) -> Outcome:
    """*IDN? answers"""
    reply = patient.link.if_known(patient.link.ask, "*IDN?;")
    return reply is not None, reply or "it is unknown"


def _errors(patient: _Patient) -> Outcome:
    """OUTPERRO gives no error when all is well, and one after a bad command"""
    link = patient.link
    empty = link.if_known(link.ask, "OUTPERRO;")
    if empty is None:
        return False, "it is unknown, so the driver goes by what it reads back"
    link.write("NONSENSE;")
    errors = link.take_errors()
    return bool(errors), f"{empty}, then {errors[0] if errors else 'nothing'}"


def _frequencies(patient: _Patient) -> Outcome:
    """STAR?, STOP? and POIN? answer"""
    found = sweeping.read_settings(patient.link)
    patient.found = found
    return found["points"] >= 2, f"{found['start'] / 1e6:g} to {found['stop'] / 1e6:g} MHz, {found['points']} points"


def _other_settings(patient: _Patient) -> Outcome:
    """IFBW?, POWE? and SWET? answer"""
    answers = {query: patient.link.number(f"{query};") for query in ("IFBW?", "POWE?", "SWET?")}
    seen = ", ".join(f"{query} {'is unknown' if value is None else value}" for query, value in answers.items())
    return None not in answers.values(), seen


def _choices(patient: _Patient) -> Outcome:
    """S11?, LINFREQ? and their like tell what is chosen"""
    for group, names in _CHOICES.items():
        for name in names:
            answer = patient.link.flag(f"{name}?;")
            if answer:
                patient.chosen[group] = name
            if answer is not False:
                break
    patient.averaging = patient.link.flag("AVERO?;")
    return len(patient.chosen) == len(_CHOICES), ", ".join(patient.chosen.values()) or "none says yes"


def _hold(patient: _Patient) -> Outcome:
    """HOLD stops the sweeping"""
    link = patient.link
    held = link.flag("TRIG?;")
    if held is None:
        held = link.flag("HOLD?;")
    if held is None:
        return False, "it doesn't tell whether it sweeps, and will be left in hold"
    patient.continuous = not held
    link.write("CONT;")
    return link.accepts("HOLD;") and bool(link.flag("TRIG?;") or link.flag("HOLD?;")), "after CONT and HOLD"


def _twelve_terms_on(patient: _Patient) -> Outcome:
    """CORR? tells whether its correction is on"""
    link = patient.link
    if not patient.settings.use_correction:
        raise _LeftOutError("spared", "use_correction is false")
    patient.corrected = term_transfer.is_on(link, NEVER_CANCELLED, patient.seconds())
    if patient.corrected is None:
        return False, "there is no telling, so keep it unchanged yourself"
    patient.calibrated = patient.corrected or term_transfer.is_two_port(link) is not False
    state = "on" if patient.corrected else "off"
    if link.flag("CORR?;") is None:
        return False, f"its raw data show it {state}"
    return True, f"it is {state}"


def _trace(patient: _Patient) -> Outcome:
    """OPC?;SING; ends with a 1 within three times SWET?, and FORM2 gives #A, a count, and the trace"""
    stated = patient.seconds()
    started = time.monotonic()
    complete(patient.link, "SING;", stated, NEVER_CANCELLED)
    took = time.monotonic() - started
    largest = np.abs(patient.link.ask_array("OUTPDATA;", patient.stimulus.points)).max()
    return bool(largest < _LARGEST_S), f"{took:.2f} s against {stated:.2f} s, and |S| up to {largest:.3g}"


def _axis(patient: _Patient) -> Outcome:
    """OUTPLIML gives the frequencies"""
    if not patient.settings.read_frequencies:
        raise _LeftOutError("spared", "read_frequencies is false")
    swept = sweeping.read_frequencies(patient.link, patient.stimulus.points)
    if swept is None:
        return False, "it is unknown, so they will be computed"
    return True, f"{swept[0] / 1e6:g}, {swept[1] / 1e6:.10g} ... {swept[-1] / 1e6:g} MHz"


def _single_trigger(patient: _Patient) -> Outcome:
    """OUTPCALC gives the twelve terms, and one trigger's raw arrays corrected with them agree with its data"""
    link = patient.link
    if not patient.corrected or not term_transfer.is_two_port(link):
        raise _LeftOutError("not tried", "no two-port correction is seen to be on")
    terms = term_transfer.read(link)
    if not terms.readable:
        return False, "OUTPCALC is unknown, so its calibration can't be stored"
    if not patient.settings.single_trigger or terms.terms.shape[1] != patient.stimulus.points:
        raise _LeftOutError("spared", "the terms were read; single_trigger is false, or they are interpolated")
    patient.require_true_choices()
    acquisition = Acquisition(PortSwitch(), single_trigger=True)
    setup = SweepSetup(patient.stimulus.points, averages=1, seconds=patient.seconds(), twelve_terms=terms)
    for _ in range(2):  # the first is the trial, and the second takes one trigger if that passed
        _, raw = acquisition.take(link, setup, reverse=True, cancel=NEVER_CANCELLED)
    if raw is None:
        return False, "there will be one trigger for each parameter"
    return True, "so it will be used"


def _averaging(patient: _Patient) -> Outcome:
    """averaging can be switched on, and AVERO? shows it"""
    patient.require_true_choices()
    factor = None if patient.averaging is None else patient.link.number("AVERFACT?;")
    if factor is None:
        return False, "it doesn't tell, so sweeps will be averaged on the host"
    try:
        held = sweeping.set_averaging(patient.link, 2) == 2
    finally:
        state = "ON" if patient.averaging else "OFF"
        patient.link.write(f"AVERFACT {factor:.0f};AVER{state};AVERO{state};")
    return held, "it does" if held else "it doesn't, so sweeps will be averaged on the host"


def _sweep_can_be_set(patient: _Patient) -> Outcome:
    """a sweep can be set, and reads back"""
    model = patient.require_free_to_change()
    wanted = replace(patient.stimulus, start=130e6, stop=2130e6, points=11)
    _establish(patient, wanted)
    return True, f"130 to 2130 MHz in 11 points, on the {model.name}"


def _limits(patient: _Patient) -> Outcome:
    """its range is that of the driver's table (if not, set check_limits = false)"""
    model = patient.require_free_to_change()
    patient.link.write("STAR 1 HZ;STOP 100 GHZ;")
    found = sweeping.read_settings(patient.link)
    seen = f"{found['start'] / 1e6:g} to {found['stop'] / 1e6:g} MHz"
    return found["start"] == model.lowest and found["stop"] in (model.highest, model.highest_without_option), seen


def _put_back(patient: _Patient) -> Outcome:
    """everything is as it was found"""
    link = patient.link
    if patient.found:
        _establish(patient, patient.stimulus)
    for group in ("parameter", "form"):
        if group in patient.chosen:
            link.write(f"{patient.chosen[group]};")
    if patient.corrected is not None and link.flag("CORR?;") not in (None, patient.corrected):
        return False, "its correction has changed"
    if patient.continuous:
        link.write("CONT;")
    return True, "its settings and its calibration, as far as it tells them"


def _establish(patient: _Patient, wanted: Stimulus) -> None:
    sweeping.establish(patient.link, sweeping.read_settings(patient.link), wanted)


# The first ones also find what later ones must put back.
_CHECKS = (
    _model,
    _idn,
    _errors,
    _frequencies,
    _other_settings,
    _choices,
    _hold,
    _twelve_terms_on,
    _trace,
    _axis,
    _single_trigger,
    _averaging,
    _sweep_can_be_set,
    _limits,
)
# The driver can't manage without these.
_NEEDED = (_model, _frequencies, _trace, _sweep_can_be_set, _put_back)
