"""Triggered sweeps, with the analyser in hold between them, and nothing about its state taken on trust."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray
from epsmu.core.errors import AnalyserError, CalibrationError, InputError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser import correction, models
from epsmu.daemon.analyser import stimulus as sweeping
from epsmu.daemon.analyser.acquisition import Acquisition, PortSwitch
from epsmu.daemon.analyser.correction import Correction
from epsmu.daemon.analyser.link import Link
from epsmu.daemon.analyser.procedure import Procedure
from epsmu.daemon.analyser.settings import DriverSettings

Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Trace:
    frequency: FloatArray
    s: ComplexArray  # (frequency, port, port); the reverse columns are zero when they weren't measured
    stimulus: Stimulus
    correction: Correction | None
    raw: ComplexArray | None  # where the correction was applied on the host


class Analyser:
    """After any failure, the next call opens the link afresh and clears the analyser's queues."""

    def __init__(self, resource: str, settings: DriverSettings | None = None) -> None:
        self.resource, self._settings = resource, settings or DriverSettings()
        self.switch = PortSwitch()
        self.procedure: Procedure | None = None  # a calibration under way; anything else abandons it
        self._acquisition = Acquisition(self.switch, self._settings.single_trigger)
        self._link: Link | None = None
        self._model = models.HP8720B
        self._averaging = ""
        self._correction: Correction | None = None  # as read through this link
        self._axis: tuple[object, FloatArray] | None = None
        self._unknown: set[str] = set() if self._settings.read_frequencies else {"OUTPLIML"}

    def connect(self) -> str:
        """Ask for the identification, and leave the analyser in hold."""
        with self._session() as link:
            return self._identify(link)

    def close(self) -> None:
        link, self._link, self._correction, self.procedure = self._link, None, None, None
        if link:
            link.close()

    def check(self, stimulus: Stimulus) -> None:
        """Raise InputError for settings that the analyser can't do. No I/O."""
        self._model.check(stimulus)

    def configure(self, stimulus: Stimulus) -> None:
        """It is an error if the settings don't read back as they were sent."""
        self.check(stimulus)
        with self._session() as link:
            self._prepare(link, stimulus)

    def sweep(
        self,
        stimulus: Stimulus,
        stored: Correction | None,
        *,
        reverse: bool,
        cancel: threading.Event,
        progress: Progress,
    ) -> Trace:
        """If the analyser's correction is off, `stored` is loaded first. `progress` is told the fraction done."""
        self.check(stimulus)
        with self._session() as link:
            self._prepare(link, stimulus)
            active = self._active_correction(link, stimulus, stored, cancel)
            s, raw = self._acquisition.take(link, stimulus, active, reverse, cancel, progress)
            frequency = self._frequencies(link, stimulus)
            self._require_undisturbed(link, stimulus, corrected=active is not None)
        progress(1.0)
        return Trace(frequency, s, stimulus, active, raw)

    def set_correction(self, stimulus: Stimulus, wanted: Correction | None, cancel: threading.Event) -> None:
        self._require_use_of_correction()
        with self._session() as link:
            self._prepare(link, stimulus)
            if wanted:
                correction.load(link, wanted, cancel)
            else:
                link.write("CORROFF;")
            self._correction = wanted

    def begin_calibration(self, stimulus: Stimulus, kit: str, isolation: bool, menus: Sequence[str] | None) -> None:
        self.check(stimulus)
        self._require_use_of_correction()
        procedure = Procedure(stimulus, kit, isolation, menus)
        with self._session() as link:
            self._prepare(link, stimulus)
            procedure.begin(link)
        self.procedure, self._correction = procedure, None

    def record_standard(self, standard: str, cancel: threading.Event, progress: Progress) -> None:
        procedure = self._procedure()
        procedure.require_due(standard)
        with self._session() as link:
            seconds = link.ask_number("SWET?;") * procedure.stimulus.averages
            for port in procedure.record(link, standard, seconds, cancel, progress):
                self.switch.drive(port)
            self._require_undisturbed(link, procedure.stimulus, corrected=None)

    def finish_calibration(self, cancel: threading.Event) -> Correction:
        procedure = self._procedure()
        if procedure.left:
            raise CalibrationError(f"The analyser's calibration still needs: {', '.join(procedure.left)}.")
        with self._session() as link:
            procedure.finish(link, cancel)
            self._require_undisturbed(link, procedure.stimulus, corrected=True)
            self.procedure, self._correction = None, correction.read(link, procedure.stimulus.points)
            return self._correction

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
                self._link = Link(self.resource, self._settings)
                self._link.clear()  # a reply left by an earlier session would be taken for the next one's
                self._identify(self._link)
            yield self._link
        except BaseException:
            self.close()
            raise

    def _identify(self, link: Link) -> str:
        identification = link.ask("OUTPIDEN;")
        self._model = models.identify(identification)
        link.write("HOLD;")
        return identification

    def _prepare(self, link: Link, stimulus: Stimulus) -> None:
        self.procedure = None
        link.write("HOLD;")
        link.take_errors()  # whatever is there is somebody else's
        self._averaging = self._averaging or sweeping.averaging_spelling(link)
        # These two are set, not only asked, since the 8720B may not answer such queries truly.
        link.write(f"LINFREQ;{self._averaging}{'ON' if stimulus.averages > 1 else 'OFF'};")
        if sweeping.establish(link, stimulus) and self._settings.use_correction:
            link.write("CORROFF;")  # if the analyser interpolates, it is still on
        link.take_errors()

    def _active_correction(
        self, link: Link, stimulus: Stimulus, stored: Correction | None, cancel: threading.Event
    ) -> Correction | None:
        if not self._settings.use_correction:
            return None
        if not correction.is_on(link):
            if stored:
                correction.load(link, stored, cancel)
            self._correction = stored
        elif not self._correction or not correction.is_unchanged(link, self._correction, stimulus.points):
            self._correction = correction.read(link, stimulus.points, stored)
        return self._correction

    def _frequencies(self, link: Link, stimulus: Stimulus) -> FloatArray:
        if not self._axis or self._axis[0] != stimulus.grid:
            computed = np.linspace(stimulus.start, stimulus.stop, stimulus.points).round()
            link.require_no_errors("the sweep")
            swept = (
                None
                if "OUTPLIML" in self._unknown
                else link.if_known(lambda: sweeping.read_frequencies(link, stimulus.points))
            )
            if swept is None:
                self._unknown.add("OUTPLIML")
            elif np.abs(swept - computed).max() > self._model.resolution:
                raise AnalyserError(
                    f"The analyser didn't sweep {stimulus} evenly. Preset it, and try again; or run `epsmud doctor`."
                )
            self._axis = stimulus.grid, computed if swept is None else swept
        return self._axis[1]

    def _require_undisturbed(self, link: Link, stimulus: Stimulus, corrected: bool | None) -> None:
        ask = corrected is not None and self._settings.use_correction
        if not sweeping.is_set(link, stimulus) or (ask and link.ask_flag("CORR?;") != corrected):
            raise AnalyserError("The analyser was preset or changed in the middle, so nothing was recorded. Try again.")
        link.require_no_errors("the sweep")
