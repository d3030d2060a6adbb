"""Any of scikit-rf's `skrf.vi.vna` drivers, as an `Analyser`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyvisa
import skrf
from skrf.vi.validators import ValidationError
from skrf.vi.vna import VNA

from epsmu.core.coded import CodedWarning
from epsmu.core.errors import InputError
from epsmu.core.stimulus import Stimulus
from epsmu.core.sweep import Sweep
from epsmu.daemon.analyser.interface import filter_seconds
from epsmu.daemon.analyser.others.families import Family, Hp8510C, family_of
from epsmu.daemon.analyser.visa_sessions import go_to_local, notice_hangups

_REPLY_SECONDS = 10.0
_MOST_SWEEPS = 8  # four parameters, each swept both ways
_WORDS = {"if_bandwidth": "IF bandwidth", "power": "power"}


def require_usable(driver: type, name: str) -> None:
    if not hasattr(getattr(driver, "Channel", driver), "get_snp_network"):
        raise InputError(
            f"The driver {name} can't be used: it has no get_snp_network, so it gives no two-port sweep. "
            "Name the driver of a particular analyser."
        )


class _Bounded(VNA):  # type: ignore[misc]
    """Stands between a driver and scikit-rf's base class, so that no wait on the link is without end.

    Most drivers would open it with no timeout, and some clear it, which never ends once the analyser has hung up.
    """

    def __init__(self, address: str, backend: str = "@py", timeout: float | None = None, **more: Any) -> None:
        super().__init__(address, backend, timeout or 1000 * _REPLY_SECONDS, **more)
        notice_hangups(self._resource)


class ScikitRfAnalyser:
    def __init__(self, driver: type, resource: str, options: dict[str, Any], check_limits: bool = True) -> None:
        self._driver = driver
        self._resource = resource
        self._options = options
        self._check_limits = check_limits
        self._vna: Any = None
        self._family: Family
        self._unset: list[str] = []  # the fields of a stimulus that this driver can't make

    def connect(self) -> str:
        family = family_of(self._driver)
        # The 8510's constructor calls `reset`. At each reconnection, that would switch its correction off.
        overrides = {"reset": lambda _: None} if family is Hp8510C else {}
        bounded: Any = type(self._driver.__name__, (self._driver, _Bounded), overrides)
        self._vna = bounded.__new__(bounded)  # in two steps, so that `close` finds the link if the second fails
        self._vna.__init__(self._resource, **self._options)
        self._allow(_REPLY_SECONDS)
        self._family = family(self._vna)
        identity = self._family.identify().strip()
        reached = {"if_bandwidth": self._has("if_bandwidth"), "power": self._answers_for_power()}
        self._unset = [name for name in reached if not reached[name]]
        # The identification is stored with every sweep, so each says which of its settings mean nothing.
        unknown = f"{self._unset_words()} unknown" if self._unset else ""
        remarks = filter(None, (f"scikit-rf's {self._driver.__name__}", family.remark, unknown))
        return f"{identity} ({'; '.join(remarks)})"

    def configure(self, stimulus: Stimulus) -> None:
        self._require_possible(stimulus)
        sweep_seconds = stimulus.points * (filter_seconds(stimulus) + self._family.seconds_per_point)
        # Set before the settings are made, since one of them may have to wait for a sweep under way.
        seconds = _REPLY_SECONDS + _MOST_SWEEPS * sweep_seconds
        self._allow(seconds)
        channel = self._family.channel
        for command in self._family.plain_sweep:
            self._vna.write(command)
        if self._has("sweep_type") and channel.sweep_type.value != "LIN":
            channel.sweep_type = "LIN"
        if self._has("averaging_on"):
            channel.averaging_on = False
        found = self._read()
        # Twice, since an analyser may move one setting to suit the old value of another.
        for _ in range(2):
            if _differences(found, stimulus):
                self._send(stimulus, _differences(found, stimulus))
                found = self._read()
        if _differences(found, stimulus):
            raise InputError(f"The analyser was asked for {stimulus}, but set {found}. Choose settings that it keeps.")
        self._allow(seconds)  # the HP8720B replaces the timeout when its IF bandwidth is set

    def sweep(self, reverse: bool) -> Sweep:
        frequency, s = self._family.sweep(reverse)
        return Sweep(frequency, s, warnings=tuple(self._warnings()))

    def close(self) -> None:
        session = getattr(self._vna, "_resource", None)
        if session:
            go_to_local(session)
            session.close()

    def _warnings(self) -> Iterator[CodedWarning]:
        name = self._driver.__name__
        if self._unset:
            yield CodedWarning(
                "analyser-setting-unknown",
                f"scikit-rf's {name} can't set the {self._unset_words()}. "
                "The analyser keeps its own, whatever epsmu shows; don't change that after calibrating.",
            )
        if type(self._family) is Family:
            yield CodedWarning(
                "analyser-driver-untried",
                f"epsmu hasn't been tried with the driver {name}. "
                "Check that its S21 is the forward transmission, and that it waits for each sweep to end.",
            )
        reader = type(self._family.channel).get_snp_network
        if not self._family.uses_get_snp_network and not reader.__module__.startswith("skrf."):
            yield CodedWarning(
                "analyser-driver-bypassed",
                f"epsmu triggers and reads this analyser itself, so the get_snp_network of {name} isn't called.",
            )

    def _require_possible(self, stimulus: Stimulus) -> None:
        self._family.require_possible(stimulus)
        if self._check_limits:
            self._family.require_within_limits(stimulus)
        for name in self._unset:
            default = getattr(Stimulus(), name)
            if getattr(stimulus, name) != default:
                raise InputError(
                    f"scikit-rf's {self._driver.__name__} can't set the {_WORDS[name]}. "
                    f"Leave it at {default:g} here, and set it on the analyser."
                )

    def _read(self) -> Stimulus:
        channel = self._family.channel
        found = Stimulus(float(channel.freq_start), float(channel.freq_stop), int(channel.npoints))
        if "if_bandwidth" not in self._unset:
            found = replace(found, if_bandwidth=self._family.if_bandwidth())
        if "power" not in self._unset:
            found = replace(found, power=float(self._vna.query(self._family.ask_power)))
        return found

    def _send(self, stimulus: Stimulus, names: set[str]) -> None:
        """Only what differs, since a new frequency may switch the analyser's correction off."""
        channel = self._family.channel
        if names & {"start", "stop", "points"}:
            if self._has("set_frequency_sweep"):  # the HP8720B accepts a `frequency`, and ignores it
                channel.set_frequency_sweep(*stimulus.grid)
            else:
                channel.frequency = skrf.Frequency(*stimulus.grid, unit="Hz")
        if "power" in names:
            self._vna.write(self._family.set_power.format(stimulus.power))
        if "if_bandwidth" in names:
            try:
                channel.if_bandwidth = round(stimulus.if_bandwidth)
            except (ValueError, ValidationError) as error:
                raise InputError(
                    f"scikit-rf's {self._driver.__name__} refuses an IF bandwidth of "
                    f"{stimulus.if_bandwidth:g} Hz ({error}). Choose another."
                ) from None

    def _answers_for_power(self) -> bool:
        if not self._family.ask_power:
            return False
        try:
            float(self._vna.query(self._family.ask_power))
        except pyvisa.VisaIOError, ValueError:
            self._vna._resource.clear()  # a late reply would be taken for the next one
            self._family.identify()  # raises if it is the analyser that has gone, and not just this command
            return False
        return True

    def _has(self, name: str) -> bool:
        """Of the class: reading a property would talk to the analyser, and writing an unknown one does nothing."""
        return hasattr(type(self._family.channel), name)

    def _allow(self, seconds: float) -> None:
        self._vna._resource.timeout = max(1000 * seconds, self._options.get("timeout", 0))

    def _unset_words(self) -> str:
        return " and ".join(_WORDS[name] for name in self._unset)


def _differences(found: Stimulus, wanted: Stimulus) -> set[str]:
    """Some drivers cut a frequency to whole hertz."""
    tolerances = {"start": 1.0, "stop": 1.0, "points": 0.0, "if_bandwidth": 0.01, "power": 0.01}
    return {
        name
        for name, tolerance in tolerances.items()
        if not math.isclose(getattr(found, name), getattr(wanted, name), rel_tol=0, abs_tol=tolerance)
    }
