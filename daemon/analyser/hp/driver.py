"""Triggered sweeps, with the analyser in hold between them, and nothing about its state taken on trust."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from epsmu.core.arrays import FloatArray
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import AnalyserError, CalibrationError, InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.hp import models, term_transfer
from epsmu.daemon.analyser.hp import stimulus as sweeping
from epsmu.daemon.analyser.hp.acquisition import Acquisition, SweepSetup
from epsmu.daemon.analyser.hp.link import Dialect, Link
from epsmu.daemon.analyser.hp.procedure import Procedure
from epsmu.daemon.analyser.hp.triggering import NEVER_CANCELLED, step_of
from epsmu.daemon.analyser.interface import Driver, Notice, Progress, Trace, is_emulated
from epsmu.daemon.analyser.settings import DriverSettings
from epsmu.daemon.analyser.twelve_terms import TwelveTerms

_COARSEST_GRID = 100e3  # Hz; no model rounds a frequency by more


class Analyser(Driver):
    """The HP family. After any failure, the next call opens the link afresh and clears the analyser's queues."""

    def __init__(self, resource: str, settings: DriverSettings | None = None) -> None:
        super().__init__()
        self.resource = resource
        self._settings = settings or DriverSettings()
        self._acquisition = Acquisition(self.switch, self._settings.single_trigger)
        self._link: Link | None = None
        self._dialect = Dialect()
        self._model = models.HP8720B
        self.procedure: Procedure | None = None
        self._terms: TwelveTerms | None = None  # as read through this link
        self._axis: tuple[object, FloatArray] | None = None  # a stimulus's grid, and the frequencies that it gave

    def connect(self) -> str:
        """Ask for the identification, and leave the analyser in hold."""
        with self._session() as link:
            return self._identify(link)

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None
        self._terms = None
        self.procedure = None

    def check(self, stimulus: Stimulus) -> None:
        """Raise InputError for settings that the model last seen can't do. No I/O."""
        if self._settings.check_limits:
            self._model.check(stimulus)
        else:
            models.require_sense(stimulus)

    def configure(self, stimulus: Stimulus) -> None:
        with self._session() as link:
            self._prepare(link, stimulus)

    def sweep(
        self,
        stimulus: Stimulus,
        stored: TwelveTerms | None,
        *,
        reverse: bool,
        cancel: threading.Event,
        progress: Progress,
    ) -> Trace:
        with self._session() as link:
            averages = self._prepare(link, stimulus, cancel)
            seconds = sweeping.sweep_seconds(link, stimulus)
            active = self._active_terms(link, stored, cancel, seconds)
            setup = SweepSetup(stimulus.points, averages, seconds, active)
            reverse = reverse and self.has_reverse
            repeats = stimulus.averages // averages  # what the analyser isn't seen to average is averaged here
            taken = [
                self._acquisition.take(
                    link, setup, reverse=reverse, cancel=cancel, progress=step_of(progress, done, repeats)
                )
                for done in range(repeats)
            ]
            frequency = self._frequencies(link, stimulus)
            self._require_undisturbed(link, replace(stimulus, averages=averages), corrected=active is not None)
            emulated = is_emulated(link.dialect.identification)
            warnings: tuple[CodedWarning, ...] = ()
            for s, _ in taken:
                warnings = self._screen.admit(s, reverse=reverse, emulated=emulated) or warnings
        progress(1.0)
        s, raw = taken[0]
        if repeats > 1:
            s = np.mean([each for each, _ in taken], axis=0)
            raw = None
        return Trace(frequency, s, stimulus, twelve_terms=active, raw=raw, warnings=warnings)

    def set_twelve_terms(self, stimulus: Stimulus, wanted: TwelveTerms | None, cancel: threading.Event) -> None:
        self._require_use_of_correction()
        with self._session() as link:
            self._prepare(link, stimulus, cancel)
            seconds = sweeping.sweep_seconds(link, stimulus)
            self._terms = None
            if wanted:
                failure = term_transfer.load(link, wanted, cancel, seconds)
                if failure:
                    raise AnalyserError(f"The terms couldn't be loaded: {failure}. Run `epsmu calibrate analyser`.")
            else:
                link.write("CORROFF;")
                if term_transfer.is_on(link, cancel, seconds):
                    raise CalibrationError("The analyser's correction stays on. Switch it off on the front panel.")
            self._terms = wanted

    def begin_calibration(self, stimulus: Stimulus, kit: str, isolation: bool, menus: Sequence[str] | None) -> None:
        self._require_use_of_correction()
        with self._session() as link:
            procedure = Procedure(self._model, stimulus, kit, isolation, menus)
            procedure.stimulus = replace(stimulus, averages=self._prepare(link, stimulus))
            procedure.begin(link)
        self.procedure = procedure
        self._terms = None

    def record_standard(self, standard: str, cancel: threading.Event, progress: Progress) -> None:
        procedure = self._procedure()
        procedure.require_turn_of(standard)
        with self._session() as link:
            seconds = sweeping.sweep_seconds(link, procedure.stimulus) * procedure.stimulus.averages
            for port in procedure.record(link, standard, seconds, cancel, progress):
                self.switch.drive(port)
            self._require_undisturbed(link, procedure.stimulus, corrected=None)

    def finish_calibration(self, cancel: threading.Event) -> TwelveTerms:
        procedure = self._procedure()
        if procedure.standards_left:
            raise CalibrationError(f"The analyser's calibration still needs: {', '.join(procedure.standards_left)}.")
        with self._session() as link:
            procedure.finish(link, cancel)
            seconds = sweeping.sweep_seconds(link, procedure.stimulus)
            self._require_undisturbed(link, procedure.stimulus, corrected=True, seconds=seconds)
            self.procedure = None
            self._terms = term_transfer.read(link)
            return self._terms

    def _require_use_of_correction(self) -> None:
        if not self._settings.use_correction:
            raise InputError(
                "With use_correction = false the daemon can't tell one correction from another, so it changes none. "
                "Use the front panel, and then calibrate the applicator again."
            )

    def _procedure(self) -> Procedure:
        if not self.procedure:
            raise CalibrationError(
                "No calibration of the analyser is under way; a sweep, a fault or a restart ends one. Begin again."
            )
        return self.procedure

    @contextmanager
    def _session(self) -> Iterator[Link]:
        try:
            if not self._link:
                self._link = Link(self.resource, self._settings, dialect=self._dialect)
                self._link.clear()  # a reply left by an earlier session would be taken for the next one's
                self._identify(self._link)
            yield self._link
        except InputError:
            raise
        except BaseException:
            self.close()
            raise

    def _identify(self, link: Link) -> str:
        identification = link.identify()
        self._model = models.identify(identification)
        self._dialect = link.dialect
        self.has_reverse = self._model.has_reverse
        if self._settings.check_limits:
            self.default_stimulus = self._model.default_stimulus
        link.write("HOLD;")
        return identification

    def _prepare(self, link: Link, stimulus: Stimulus, cancel: threading.Event = NEVER_CANCELLED) -> int:
        """Gives the number of sweeps that the analyser averages."""
        self.check(stimulus)
        self.procedure = None
        link.write("HOLD;")
        link.take_errors()  # whatever is there is somebody else's
        before = sweeping.read_settings(link)
        for name in sweeping.send_unreadable(link, before, stimulus):
            text = f"The analyser doesn't tell its {name.replace('if_', 'IF ')}, so that isn't read back."
            self._tell_once(CodedWarning("analyser-setting-unknown", text))
        moving = sweeping.moves_frequencies(before, stimulus) or sweeping.is_logarithmic(link)
        if moving:
            self._note_displaced(link, before, cancel)
        link.write("LINFREQ;")  # set, not only asked, since the 8720B may not answer such queries truly
        sweeping.establish(link, before, stimulus)
        if moving and self._settings.use_correction:
            link.write("CORROFF;")  # if the analyser interpolates, it is still on
        return sweeping.set_averaging(link, stimulus.averages)

    def _note_displaced(self, link: Link, settings: dict[str, Any], cancel: threading.Event) -> None:
        """New frequencies switch correction off. Someone may have spent an hour on it."""
        stimulus = Stimulus(**settings)
        if not self._settings.use_correction:
            text = f"The analyser was at {stimulus}. Any correction that it had there is off."
            self.notices.append(Notice(CodedWarning("analyser-correction-off", text)))
            return
        if not term_transfer.is_on(link, cancel, sweeping.sweep_seconds(link, stimulus)):
            return
        found = term_transfer.read(link, self._terms) if term_transfer.has_twelve_terms(link) else None
        if found and found is self._terms:
            return
        displaced = None
        if found and found.terms.shape[1] == stimulus.points and not link.flag("LOGFREQ?;"):
            displaced = (stimulus, found)  # only the terms of a linear sweep can be loaded back
        text = f"The analyser's own calibration, for {stimulus}, was switched off to sweep other frequencies."
        self.notices.append(Notice(CodedWarning("analyser-correction-off", text), displaced))

    def _active_terms(
        self, link: Link, stored: TwelveTerms | None, cancel: threading.Event, seconds: float
    ) -> TwelveTerms | None:
        if not self._settings.use_correction:
            return None
        on = term_transfer.is_on(link, cancel, seconds)
        if on is None:
            text = (
                "The analyser doesn't tell whether its correction is on, so a change of it won't be noticed. "
                "Calibrate the applicator again after any."
            )
            self._tell_once(CodedWarning("analyser-correction-unknown", text))
            return None
        if not on:
            self._terms = self._load_back(link, stored, cancel, seconds) if stored else None
        elif not (self.has_reverse and term_transfer.has_twelve_terms(link)):
            # The lesser kinds correct one parameter and not the next.
            remedy = "Make a full two-port calibration, or switch" if self.has_reverse else "Switch"
            raise AnalyserError(
                f"The analyser's correction doesn't cover all four S-parameters. {remedy} correction off."
            )
        elif not self._terms or not term_transfer.is_unchanged(link, self._terms):
            self._terms = term_transfer.read(link, stored)
        return self._terms

    def _load_back(
        self, link: Link, stored: TwelveTerms, cancel: threading.Event, seconds: float
    ) -> TwelveTerms | None:
        failure = term_transfer.load(link, stored, cancel, seconds)
        if not failure:
            return stored
        text = f"The analyser lost its calibration {stored.fingerprint}, and is uncorrected: {failure}."
        self._tell_once(CodedWarning("analyser-correction-lost", text))
        return None

    def _frequencies(self, link: Link, stimulus: Stimulus) -> FloatArray:
        """They are read once for each sweep that is set; or each time, where it isn't seen to be linear."""
        link.require_no_errors("the sweep")
        linear = link.flag("LINFREQ?;")
        if not (linear and self._axis and self._axis[0] == stimulus.grid):
            computed = np.linspace(stimulus.start, stimulus.stop, stimulus.points).round()
            swept = sweeping.read_frequencies(link, stimulus.points) if self._settings.read_frequencies else None
            uneven = swept is not None and np.abs(swept - computed).max() > _COARSEST_GRID
            if uneven or (not linear and link.flag("LOGFREQ?;")):
                raise AnalyserError(
                    f"The analyser didn't sweep {stimulus} evenly. Preset it, and try again; or run `epsmud doctor`."
                )
            self._axis = stimulus.grid, computed if swept is None else swept
        return self._axis[1]

    def _require_undisturbed(
        self, link: Link, stimulus: Stimulus, corrected: bool | None, seconds: float | None = None
    ) -> None:
        """`corrected` is whether correction should be on, or None if that doesn't matter."""
        link.require_no_errors("the sweep")
        check_correction = corrected is not None and self._settings.use_correction
        if (
            sweeping.differences(sweeping.read_settings(link), stimulus)
            or (stimulus.averages > 1 and not sweeping.is_averaging(link, stimulus.averages))
            or (check_correction and term_transfer.is_on(link, NEVER_CANCELLED, seconds) not in (None, corrected))
        ):
            raise AnalyserError("The analyser was preset or changed in the middle, so nothing was recorded. Try again.")
