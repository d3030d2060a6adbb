"""The analyser's own twelve terms: step 1 of the paper."""

from epsmu.core.bus.loading import load
from epsmu.core.bus.records import UNCORRECTED, CorrectionRecord
from epsmu.core.errors import CalibrationError
from epsmu.daemon.analyser import TwelveTerms
from epsmu.daemon.bench.recording import Answer
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.bus.registry import Daemon, Number, Request, Token, command


@command("operator")
async def begin_analyser_calibration(
    daemon: Daemon, request: Request, kit: Token = "3.5mm", isolation: bool = False, menus: list[Token] | None = None
) -> None:
    stimulus = daemon.bench.setup.stimulus
    instrument = daemon.bench.instrument
    await instrument.call(lambda _: instrument.driver.begin_calibration(stimulus, kit, isolation, menus))
    instrument.fingerprint = None
    daemon.bench.commit(request.id, daemon.bench.setup)


@command("operator")
async def record_analyser_standard(daemon: Daemon, request: Request, standard: Token) -> None:
    instrument = daemon.bench.instrument
    await instrument.call(lambda cancel: instrument.driver.record_standard(standard, cancel, instrument.report))
    daemon.bench.commit(request.id, daemon.bench.setup)


@command("operator")
async def calibrate_analyser(daemon: Daemon, request: Request) -> None:
    bench = daemon.bench
    procedure = daemon.bench.instrument.driver.procedure
    stimulus = procedure.stimulus if procedure else bench.setup.stimulus
    kit = procedure.kit if procedure else ""
    made = await bench.instrument.call(bench.instrument.driver.finish_calibration)
    bench.instrument.fingerprint = made.fingerprint
    bench.notices = []
    number = bench.stored_terms.adopt(made, stimulus, bench.instrument.emulated, kit)
    bench.commit(request.id, bench.setup, Answer("correction", number))


@command("operator")
async def load_correction(daemon: Daemon, request: Request, id: Number) -> None:
    await daemon.bench.instrument.connect()
    record = load(CorrectionRecord, daemon.bench.store.get("correction", id))
    if (record.stimulus.grid, record.emulated) != (daemon.bench.setup.stimulus.grid, daemon.bench.instrument.emulated):
        analyser = "an emulated" if record.emulated else "a real"
        raise CalibrationError(f"That is of {analyser} analyser, at {record.stimulus}. Configure the same sweep first.")
    await _switch_to(daemon.bench, request, id, TwelveTerms(record.terms, record.fingerprint))


@command("operator")
async def switch_correction_off(daemon: Daemon, request: Request) -> None:
    await _switch_to(daemon.bench, request, 0, None)


async def _switch_to(bench: Bench, request: Request, number: int, wanted: TwelveTerms | None) -> None:
    stimulus = bench.setup.stimulus
    await bench.instrument.call(lambda cancel: bench.instrument.driver.set_twelve_terms(stimulus, wanted, cancel))
    bench.instrument.fingerprint = wanted.fingerprint if wanted else UNCORRECTED
    bench.stored_terms.use(number, stimulus, bench.instrument.emulated)
    bench.commit(request.id, bench.setup)
