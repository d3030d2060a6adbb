"""The commands for the analyser's own calibration: step 1 of the paper."""

from epsmu.core.bus.loading import load
from epsmu.core.bus.records import UNCORRECTED, CorrectionRecord
from epsmu.core.errors import CalibrationError
from epsmu.daemon.analyser import Correction
from epsmu.daemon.bench import Bench
from epsmu.daemon.commands import Number, Request, Token, command
from epsmu.daemon.jobs import Answer


class Correcting:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._instrument, self._driver = bench, bench.instrument, bench.instrument.driver

    @command("operator", queued=True)
    async def begin_analyser_calibration(
        self, request: Request, kit: Token = "3.5mm", isolation: bool = False, menus: list[Token] | None = None
    ) -> None:
        stimulus = self._bench.setup.stimulus
        await self._instrument.call(lambda _: self._driver.begin_calibration(stimulus, kit, isolation, menus))
        self._instrument.correction = None
        self._bench.commit(request.id, self._bench.setup, Answer())

    @command("operator", queued=True)
    async def record_analyser_standard(self, request: Request, standard: Token) -> None:
        await self._instrument.call(
            lambda cancel: self._driver.record_standard(standard, cancel, self._instrument.report)
        )
        self._bench.commit(request.id, self._bench.setup, Answer())

    @command("operator", queued=True)
    async def calibrate_analyser(self, request: Request) -> None:
        bench, procedure = self._bench, self._driver.procedure
        stimulus, kit = (procedure.stimulus, procedure.kit) if procedure else (bench.setup.stimulus, "")
        made = await self._instrument.call(self._driver.finish_calibration)
        self._instrument.correction, bench.notices = made.fingerprint, []
        number = bench.corrections.adopt(made, stimulus, self._instrument.emulated, kit)
        bench.commit(request.id, bench.setup, Answer("correction", number))

    @command("operator", queued=True)
    async def load_correction(self, request: Request, id: Number) -> None:
        await self._instrument.connect()
        record = load(CorrectionRecord, self._bench.store.get("correction", id))
        if (record.stimulus.grid, record.emulated) != (self._bench.setup.stimulus.grid, self._instrument.emulated):
            analyser = "an emulated" if record.emulated else "a real"
            raise CalibrationError(
                f"That is of {analyser} analyser, at {record.stimulus}. Configure the same sweep first."
            )
        await self._switch_to(request, id, Correction(record.terms, record.fingerprint))

    @command("operator", queued=True)
    async def switch_correction_off(self, request: Request) -> None:
        await self._switch_to(request, 0, None)

    async def _switch_to(self, request: Request, number: int, wanted: Correction | None) -> None:
        bench, stimulus = self._bench, self._bench.setup.stimulus
        await self._instrument.call(lambda cancel: self._driver.set_correction(stimulus, wanted, cancel))
        self._instrument.correction = wanted.fingerprint if wanted else UNCORRECTED
        bench.corrections.use(number, stimulus, self._instrument.emulated)
        bench.commit(request.id, bench.setup, Answer())
