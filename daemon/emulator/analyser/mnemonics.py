"""The table of mnemonics. Anything that isn't here is a syntax error. In the lambdas, `i` is the instrument."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.daemon.emulator.analyser import formats
from epsmu.daemon.emulator.analyser.formats import flag, line, numbers
from epsmu.daemon.emulator.analyser.grammar import Command
from epsmu.daemon.emulator.analyser.instrument import PARAMETERS, Instrument
from epsmu.daemon.emulator.analyser.menus import CALIBRATION_COMMANDS
from epsmu.daemon.emulator.analyser.models import KITS, Model
from epsmu.daemon.emulator.analyser.settings import COUNTS, Settings, nearest

_DISPLAYS: dict[str, Callable[[ComplexArray], np.ndarray]] = {
    "LOGM": lambda trace: 20 * np.log10(np.abs(trace) + 1e-10) + 0j,
    "PHAS": lambda trace: np.angle(trace, deg=True) + 0j,
    "LINM": lambda trace: np.abs(trace) + 0j,
    "REAL": lambda trace: trace.real + 0j,
    "IMAG": lambda trace: trace.imag + 0j,
    "POLA": lambda trace: trace,
}
_UNKNOWN_WITH_QUIRK = {
    "short-identification": ("IDN", "*IDN"),
    "no-averon": ("AVERON", "AVEROFF"),
    "no-outpliml": ("OUTPLIML",),
    "no-raw": ("OUTPRAW1", "OUTPRAW2", "OUTPRAW3", "OUTPRAW4"),
}
_HERTZ = {"HZ": 1, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_MASKS = range(256)
_NO_LIMIT_TEST = (-1, 0, 0)  # the verdict, and the upper and lower limit
_OTHER_NUMBERING = 7  # any factor would do that leaves 0 as it is


def _setting(name: str, enter: Callable[[Settings, float], None], units: Mapping[str, float]) -> Command:
    """A number. Its mnemonic, with a value or without, makes it the active function."""

    def activate(instrument: Instrument) -> None:
        instrument.settings.active_function = name

    def number(instrument: Instrument, value: float) -> None:
        activate(instrument)
        enter(instrument.settings, value)

    return Command(activate, query=lambda i: numbers(getattr(i.settings, name)), number=number, units=units)


def _stepped(name: str, allowed: Callable[[Model], Iterable[float]], units: Mapping[str, float]) -> Command:
    return _setting(
        name, lambda settings, value: setattr(settings, name, nearest(value, allowed(settings.model))), units
    )


def _choice(name: str, value: object) -> Command:
    """One of several; its query says whether it is the one chosen."""
    return Command(
        lambda i: setattr(i.settings, name, value), query=lambda i: _chosen(i, getattr(i.settings, name) == value)
    )


def _chosen(instrument: Instrument, chosen: bool) -> bytes:
    return flag(chosen and "mute-choices" not in instrument.quirks)


def _mask(name: str) -> Command:
    return Command(
        query=lambda i: numbers(getattr(i.status, name)),
        number=lambda i, value: setattr(i.status, name, nearest(value, _MASKS)),
    )


def _identify(instrument: Instrument) -> bytes:
    maker = "HP" if "short-identification" in instrument.quirks else "HEWLETT PACKARD,"
    return line(f"{maker}{instrument.model.name},EMULATED,{instrument.model.firmware}")


def _active_value(instrument: Instrument) -> bytes:
    return numbers(getattr(instrument.settings, instrument.settings.active_function, 0))


def _data(instrument: Instrument) -> bytes:
    return formats.array(instrument.trace(), instrument.settings.form)


def _displayed(instrument: Instrument) -> bytes:
    return formats.array(_DISPLAYS[instrument.settings.display](instrument.trace()), instrument.settings.form)


def _raw(parameter: str) -> Command:
    return Command(lambda i: formats.array(i.raw(parameter), i.settings.form))


def _limit_list(instrument: Instrument) -> bytes:
    return b"".join(numbers(frequency, *_NO_LIMIT_TEST) for frequency in instrument.settings.frequencies())


def _next_error(instrument: Instrument) -> bytes:
    error = instrument.status.next_error()
    if not error.number and "worded-empty-queue" in instrument.quirks:
        return line(error.text)
    number = f"{_OTHER_NUMBERING * error.number:24.15E}" if "other-errors" in instrument.quirks else error.number
    return line(f'{number},"{error.text}"')


def _nothing(_: Instrument) -> None:
    pass


def commands_for(instrument: Instrument) -> dict[str, Command]:
    unknown = {name for quirk in instrument.quirks for name in _UNKNOWN_WITH_QUIRK.get(quirk, ())}
    unknown.update(instrument.model.unknown, KITS - instrument.model.kits.keys())
    return {name: command for name, command in COMMANDS.items() if name not in unknown}


COMMANDS: dict[str, Command] = {
    "OUTPIDEN": Command(_identify),
    "IDN": Command(query=_identify),
    "*IDN": Command(query=_identify),
    "PRES": Command(Instrument.preset, completes=True),
    # Stimulus
    "STAR": _setting("start", Settings.set_start, _HERTZ),
    "STOP": _setting("stop", Settings.set_stop, _HERTZ),
    "CENT": _setting("centre", Settings.set_centre, _HERTZ),
    "SPAN": _setting("span", Settings.set_span, _HERTZ),
    "POIN": _stepped("points", lambda model: model.points, {}),
    "IFBW": _stepped("if_bandwidth", lambda model: model.if_bandwidths, _HERTZ),
    "POWE": _stepped("power", lambda model: model.powers, {"DB": 1}),
    "SWET": Command(query=lambda i: numbers(i.sweep_time())),
    **{name: _choice("spacing", name) for name in ("LINFREQ", "LOGFREQ")},
    "OUTPACTI": Command(_active_value),
    # Averaging
    "AVERFACT": _stepped("averaging_factor", lambda _: COUNTS, {}),
    "AVERO": Command(
        query=lambda i: _chosen(i, i.settings.averaging), switch=lambda i, on: setattr(i.settings, "averaging", on)
    ),
    "AVERON": _choice("averaging", True),
    "AVEROFF": _choice("averaging", False),
    "AVERREST": Command(_nothing),
    # Channels and display
    **{name: _choice("parameter", name) for name in PARAMETERS},
    **{f"CHAN{number}": _choice("channel", number) for number in (1, 2)},
    **{name: _choice("display", name) for name in _DISPLAYS},
    "REFV": _setting("reference", lambda settings, value: setattr(settings, "reference", value), {}),
    "SCAL": _setting("scale", lambda settings, value: setattr(settings, "scale", value), {}),
    **{name: Command(switch=lambda _, on: None) for name in ("DUAC", "DEBU")},
    # Triggering
    "SING": Command(Instrument.trigger, completes=True),
    "NUMG": Command(number=lambda i, value: i.trigger(nearest(value, COUNTS)), completes=True),
    "CONT": _choice("continuous", True),
    "HOLD": Command(Instrument.hold, query=lambda i: _chosen(i, not i.settings.continuous)),
    "TRIG": Command(query=lambda i: flag(not i.settings.continuous)),
    "WAIT": Command(_nothing, completes=True),
    "NOOP": Command(_nothing, completes=True),
    "OPC": Command(
        lambda i: setattr(i.status, "flag_on_completion", True),
        query=lambda i: setattr(i.status, "reply_on_completion", True),
    ),
    # Arrays
    **{f"FORM{form}": _choice("form", form) for form in formats.FORMS},
    "OUTPDATA": Command(_data),
    "OUTPFORM": Command(_displayed),
    **{f"OUTPRAW{number}": _raw(parameter) for number, parameter in enumerate(PARAMETERS, 1)},
    "OUTPLIML": Command(_limit_list),
    # Calibration
    **{name: _choice("kit", name) for name in KITS},
    **CALIBRATION_COMMANDS,
    # Status
    "OUTPERRO": Command(_next_error),
    "OUTPSTAT": Command(lambda i: numbers(i.status.byte(reply_waiting=True))),
    "ESR": Command(query=lambda i: numbers(i.status.take_events())),
    "ESB": Command(query=lambda i: numbers(i.status.take_events_b())),
    "ESE": _mask("event_mask"),
    "ESNB": _mask("event_b_mask"),
    "SRE": _mask("request_mask"),
    **{name: Command(lambda i: i.status.clear_registers()) for name in ("CLES", "CLS")},
}
