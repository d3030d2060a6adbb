"""The mnemonics of calibration and correction. In the lambdas, `i` is the instrument."""

from epsmu.daemon.emulator.analyser import formats, status
from epsmu.daemon.emulator.analyser.calibration import CALIBRATION_KINDS, GROUPS, TERMS, Procedure
from epsmu.daemon.emulator.analyser.grammar import Command
from epsmu.daemon.emulator.analyser.instrument import Instrument
from epsmu.daemon.emulator.analyser.status import CommandError

_NO_TERM = -1  # its block is taken, and thrown away


def _procedure(instrument: Instrument) -> Procedure:
    return instrument.calibration.procedure(instrument.settings)


def _beginning(kind: str) -> Command:
    return Command(
        lambda i: i.calibration.begin(i.settings, kind), query=lambda i: formats.flag(i.calibration.kind == kind)
    )


def _group(opening: str, closing: str) -> dict[str, Command]:
    return {
        opening: Command(lambda i: setattr(_procedure(i), "group", opening)),
        closing: Command(lambda i: _procedure(i).close(opening), completes=True),
        **{name: _reading(opening, name) for name in GROUPS[opening]},
    }


def _reading(group: str, name: str) -> Command:
    def call(instrument: Instrument) -> None:
        procedure = _procedure(instrument)
        if procedure.group != group:
            raise CommandError(status.NO_CALIBRATION_IN_PROGRESS)
        procedure.menu = name if group == "REFL" and instrument.opens_menu(name) else ""
        if not procedure.menu:
            instrument.read_standard(name, GROUPS[group][name])

    return Command(call, completes=True)


def _first_of_menu(instrument: Instrument) -> None:
    name = _procedure(instrument).menu
    if not name:
        raise CommandError(status.NO_CALIBRATION_IN_PROGRESS)
    instrument.read_standard(name, GROUPS["REFL"][name])


def _leave_menu(instrument: Instrument) -> None:
    procedure = _procedure(instrument)
    if not procedure.menu and "done-is-error" in instrument.quirks:
        raise CommandError(status.NO_CALIBRATION_IN_PROGRESS)
    procedure.menu = ""


def _saving(uploaded: bool) -> Command:
    def save(instrument: Instrument) -> None:
        procedure = _procedure(instrument)
        terms = procedure.uploaded() if uploaded else procedure.solved()
        instrument.calibration.save(terms, instrument.settings, "rounded-terms" in instrument.quirks)

    return Command(save, completes=True)


def _term(number: int) -> dict[str, Command]:
    return {
        f"OUTPCALC{number:02}": Command(lambda i: formats.array(i.calibration.term(number), i.settings.form)),
        f"INPUCALC{number:02}": Command(
            lambda i: setattr(i, "awaited_term", number), ignored=lambda i: setattr(i, "awaited_term", _NO_TERM)
        ),
    }


def take_block(instrument: Instrument, data: bytes) -> None:
    """The data of the block that follows INPUCALC."""
    number = instrument.awaited_term
    instrument.awaited_term = 0
    if number == _NO_TERM:
        return
    _procedure(instrument).loaded[number] = formats.values(data, instrument.settings.form, instrument.settings.points)


CALIBRATION_COMMANDS: dict[str, Command] = {
    "CORR": Command(
        query=lambda i: formats.flag(i.calibration.on), switch=lambda i, on: i.calibration.switch(on, i.settings)
    ),
    **{name: _beginning(kind) for kind, name in CALIBRATION_KINDS.items()},
    **_group("REFL", "REFD"),
    **_group("TRAN", "TRAD"),
    **_group("ISOL", "ISOD"),
    "OMII": Command(lambda i: _procedure(i).closed.add("ISOL")),
    "STANA": Command(_first_of_menu, completes=True),
    "DONE": Command(_leave_menu),
    "SAV2": _saving(uploaded=False),
    "SAVC": _saving(uploaded=True),
    **{name: command for number in TERMS for name, command in _term(number).items()},
}
