"""The one client. The command line, the page, the logger and the changers all use it."""

import getpass
import inspect
import os
import platform
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Self, Unpack

from epsmu.clients.bus import streams
from epsmu.clients.bus.control import Control
from epsmu.clients.bus.link import Link
from epsmu.core.bus.keys import Key
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import (
    DEFAULT_ADDRESS,
    MAX_HISTORY_PAGE,
    CalibrationRecord,
    CheckRecord,
    CorrectionRecord,
    HistoryEntry,
    MonitorTrace,
    ResultRecord,
    State,
    SweepRecord,
    VerificationRecord,
)
from epsmu.core.errors import NotFoundError, StoreError
from epsmu.core.files.limits import spec_of
from epsmu.core.keywords import checks_keywords
from epsmu.core.limits import GivenSpec
from epsmu.core.options import LINE_OPTIONS, Keywords, sendable
from epsmu.core.quantities import Moment, Quantity, end_of, parse_ground_spacing, parse_time
from epsmu.core.tags import GivenTags, parse_tags, updated

_OF_THE_BENCH = ("ground_spacing", *LINE_OPTIONS)


class AsyncClient:
    """A connection to the daemon, made on first use and made again whenever it drops.

    `key` is a key file, for a daemon that wants one. `name` is what others are told while this client
    has control. A call fails after `timeout` seconds of silence; a long sweep isn't silence.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        key: str | os.PathLike[str] | None = None,
        name: str | None = None,
        timeout: float = 5.0,
    ) -> None:
        self._link = Link(address, Key.read(key) if key else None, name or _own_name(), timeout)
        self._control = Control(self._link)
        self._held_for_calibration = False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Give up control, if this client has it, and end the connection."""
        if not self._link.closed:
            await self._control.release()
            await self._link.close()

    # The state of the bench

    async def status(self) -> State:
        """The state of the bench now."""
        return load(State, await self._link.ask("status"))

    async def configure(
        self,
        *,
        start: Quantity | None = None,
        stop: Quantity | None = None,
        points: int | None = None,
        if_bandwidth: Quantity | None = None,
        power: Quantity | None = None,
        averages: int | None = None,
        forward_only: bool | None = None,
        ground_spacing: Quantity | None = None,
    ) -> State:
        """Change the settings that are given. The state holds them as the analyser read them back."""
        settings = {"if_bandwidth": if_bandwidth, "power": power, "averages": averages, "forward_only": forward_only}
        settings |= {"start": start, "stop": stop, "points": points}
        if ground_spacing is None:
            return await self._change("configure", **settings)
        spacing = parse_ground_spacing(ground_spacing)  # refused before anything changes
        if any(value is not None for value in settings.values()):
            await self._change("configure", **settings)
        return await self.set_ground_spacing(spacing)

    async def set_ground_spacing(self, spacing: Quantity) -> State:
        """Say how far apart you have set the grounds. A calibration belongs to one spacing."""
        return await self._change("set_ground_spacing", spacing=spacing)

    async def declare_empty(self) -> State:
        """Say what is in the applicator, without sweeping: here, nothing."""
        return await self._change("declare_empty")

    async def declare_short(self, position: Quantity) -> State:
        """Say that the short is in, with its face toward port 1 at this position. Nothing is swept."""
        return await self._change("declare_short", position=position)

    async def declare_sample(
        self,
        /,
        name: str,
        length: Quantity,
        *,
        position: Quantity = 0.0,
        orientation: str = "",
        **shape: Quantity | bool | None,
    ) -> State:
        """Say that this sample is in. `shape` takes sample_width, air_gap, slabs, strip_gap and u_gap."""
        extra = _if_given(shape=shape)
        return await self._change(
            "declare_sample", name=name, length=length, position=position, orientation=orientation, **extra
        )

    # Calibrating the analyser

    async def begin_analyser_calibration(
        self, kit: str = "3.5mm", *, isolation: bool = False, menus: Sequence[str] | None = None
    ) -> State:
        """Hold the bench until `calibrate_analyser`. The state's `analyser_standards_left` says what to connect.

        `menus` overrides which of the kit's classes (open, short, load) hold several standards.
        """
        return await self._begin("begin_analyser_calibration", kit=kit, isolation=isolation, menus=menus)

    async def record_analyser_standard(self, standard: str) -> State:
        """Measure the standard that is now connected: the next in order, or the last one again."""
        return await self._change("record_analyser_standard", standard=standard)

    async def calibrate_analyser(self) -> CorrectionRecord:
        """Switch correction on, and store the twelve terms. They are loaded back whenever the analyser loses them."""
        correction = load(CorrectionRecord, await self._link.order("calibrate_analyser"))
        await self._end_calibration()
        return correction

    async def load_correction(self, id: int) -> State:
        """Go back to a stored calibration of the analyser."""
        return await self._change("load_correction", id=id)

    async def switch_correction_off(self) -> State:
        """Sweep without the analyser's own calibration from now on."""
        return await self._change("switch_correction_off")

    # Calibrating the applicator

    async def begin_calibration(self, short_thickness: Quantity | None = None) -> State:
        """Forget earlier standards, and hold the bench until `calibrate`. The reverse direction needs the thickness."""
        return await self._begin("begin_calibration", short_thickness=short_thickness)

    async def record_short(self, position: Quantity) -> SweepRecord:
        """Sweep the short that is now in place. Recording a position again replaces it."""
        return load(SweepRecord, await self._link.order("record_short", position=position))

    async def record_empty(self) -> SweepRecord:
        """Sweep the empty line, for the calibration under way. It is also a check of the calibration before."""
        return load(SweepRecord, await self._link.order("record_empty"))

    async def calibrate(self) -> CalibrationRecord:
        """Make the calibration from the standards recorded, and put it to use."""
        calibration = load(CalibrationRecord, await self._link.order("calibrate"))
        await self._end_calibration()
        return calibration

    async def check(self) -> CheckRecord:
        """Sweep the empty line again, and pass or fail the calibration. A pass corrects its drift from now on."""
        return load(CheckRecord, await self._link.order("check"))

    async def verify(
        self,
        name: str,
        length: Quantity,
        *,
        eps: complex | str,
        tolerance: Quantity,
        mu: complex | str = 1,
        notes: str = "",
        repeats: int = 1,
        **options: Unpack[Keywords],
    ) -> VerificationRecord:
        """Measure a known sample, and pass or fail the calibration. `tolerance` is relative, such as "1%"."""
        details = {"eps": str(eps), "mu": str(mu), "tolerance": tolerance, "notes": notes, "repeats": repeats}
        return load(
            VerificationRecord,
            await self._link.order("verify", name=name, length=length, options=sendable(options), **details),
        )

    # Measuring

    async def measure(
        self,
        name: str | None = None,
        length: Quantity | None = None,
        *,
        orientation: str = "",
        notes: str = "",
        repeats: int = 1,
        idempotency_key: str | None = None,
        tags: GivenTags | None = None,
        spec: GivenSpec | None = None,
        **options: Unpack[Keywords],
    ) -> ResultRecord:
        """Sweep now, and give that sweep's result. With no name and length, it is of the declared sample.

        `repeats` sweeps are averaged. If a measurement with the same `idempotency_key` was ever made, nothing
        is swept and its result is given again: that is how a script resumes without doubles.

        `tags` are its conditions, such as {"temperature": "80 C"}. `spec` is a file of limits, which gives the
        result a `verdict`.
        """
        details: dict[str, object] = {"orientation": orientation, "notes": notes, "repeats": repeats}
        details["idempotency_key"] = idempotency_key
        details |= _if_given(tags=parse_tags(tags))
        limits = None if spec is None else spec_of(spec)
        answer = await self._link.order("measure", name=name, length=length, options=sendable(options), **details)
        return load(ResultRecord, answer).judged(limits)

    async def measure_again(
        self, id: int | None = None, *, tags: GivenTags | None = None, spec: GivenSpec | None = None
    ) -> ResultRecord:
        """Sweep a new placement of a stored result's sample, or the latest's. Only these `tags` change."""
        earlier = await self.result(id)
        if earlier.parts:  # a combination was never swept itself
            earlier = await self.result(earlier.parts[-1])
        options = {name: value for name, value in earlier.options.given().items() if name not in _OF_THE_BENCH}
        return await self.measure(
            earlier.name,
            earlier.length,
            orientation=earlier.orientation,
            notes=earlier.notes,
            repeats=len(earlier.sweep_ids),
            tags=updated(earlier.tags, parse_tags(tags)),
            spec=spec,
            **options,
        )

    async def combine(
        self,
        ids: Sequence[int],
        kind: str = "orientations",
        *,
        name: str | None = None,
        notes: str = "",
        tags: GivenTags | None = None,
    ) -> ResultRecord:
        """Store a combination of stored results, whose `kind` is repeats, lengths or orientations.

        It has the tags that all its parts have, and these. It stands as good only while they all do.
        """
        details = {"name": name, "notes": notes, "tags": parse_tags(tags)}
        return load(ResultRecord, await self._link.order("combine", ids=list(ids), kind=kind, **details))

    async def recompute(
        self,
        result_id: int | None = None,
        *,
        sweep_id: int | None = None,
        length: Quantity | None = None,
        calibration_id: int | None = None,
        check_id: int | None = None,
        **options: Unpack[Keywords],
    ) -> ResultRecord:
        """A new result from a stored one, or from any stored sweep, with what is given changed. Check 0 is none."""
        source = {"result_id": result_id, "sweep_id": sweep_id, "calibration_id": calibration_id}
        source |= {} if check_id is None else {"check_id": check_id}  # an older daemon knows no such argument
        return load(
            ResultRecord, await self._link.order("recompute", length=length, options=sendable(options), **source)
        )

    async def amend(
        self,
        id: int,
        *,
        name: str | None = None,
        notes: str | None = None,
        withdraw: str | None = None,
        measurement: bool = False,
        tags: GivenTags | None = None,
        orientation: str | None = None,
    ) -> ResultRecord:
        """Correct a result's name or notes, or withdraw it with a reason; `withdraw=""` takes that back.

        `tags` are added or changed, and an empty value removes one. They and an `orientation` hold for every result
        from the same sweeps.

        With `measurement`, every result from the same sweeps is withdrawn. The last of the answer's `amendments`
        says which results that `affected`.
        """
        later = _if_given(measurement=measurement, tags=parse_tags(tags))
        later |= {} if orientation is None else {"orientation": orientation}
        amended = await self._link.order("amend", id=id, name=name, notes=notes, withdraw=withdraw, **later)
        return load(ResultRecord, amended)

    async def withdraw_check(self, id: int, reason: str) -> CheckRecord:
        """Say that a check was a slip, so that it counts neither for nor against anything. "" takes that back."""
        return load(CheckRecord, await self._link.order("withdraw_check", id=id, reason=reason))

    async def withdraw_verification(self, id: int, reason: str) -> VerificationRecord:
        """The same for a verification, such as one with a mistyped ε."""
        return load(VerificationRecord, await self._link.order("withdraw_verification", id=id, reason=reason))

    async def cancel(self) -> bool:
        """Stop the command that is running, whoever sent it. False if there is none."""
        running = (await self.status()).request
        return running is not None and bool(await self._link.ask("cancel", id=running))

    async def set_monitoring(self, on: bool, *, method: str = "nrw") -> State:
        """Sweep repeatedly for `traces`. It ends by itself when nobody is reading them."""
        return load(State, await self._link.ask("set_monitoring", on=on, method=method))

    # The store

    async def result(self, id: int | None = None) -> ResultRecord:
        """The stored result with this id, or the latest."""
        return load(ResultRecord, await self._get("result", id))

    async def sweep(self, id: int | None = None) -> SweepRecord:
        """The stored sweep with this id, or the latest."""
        return load(SweepRecord, await self._get("sweep", id))

    async def calibration(self, id: int | None = None) -> CalibrationRecord:
        """The stored calibration of the applicator with this id, or the latest."""
        return load(CalibrationRecord, await self._get("calibration", id))

    async def correction(self, id: int | None = None) -> CorrectionRecord:
        """The stored calibration of the analyser with this id, or the latest."""
        return load(CorrectionRecord, await self._get("correction", id))

    async def stored_check(self, id: int | None = None) -> CheckRecord:
        """The stored check with this id, or the latest."""
        return load(CheckRecord, await self._get("check", id))

    async def verification(self, id: int | None = None) -> VerificationRecord:
        """The stored verification with this id, or the latest."""
        return load(VerificationRecord, await self._get("verification", id))

    async def was_measured(self, idempotency_key: str) -> bool:
        """Whether a measurement with this key was ever made."""
        return bool(await self._link.ask("was_measured", idempotency_key=idempotency_key))

    async def history(
        self,
        text: str = "",
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        before: int | None = None,
        limit: int = 50,
        tags: GivenTags | None = None,
    ) -> list[HistoryEntry]:
        """Results, newest first, whose name, notes or tags hold `text`, and which have these `tags`. `before` is an id.

        `since` and `until` are a date, a datetime, text such as "2026-12-21 14:00", or Unix time. A date stands for
        the start of its day; the same date for both gives that whole day. A tag with an empty value finds any.
        """
        if until is not None and until == since:
            until = end_of(until)
        since, until = (None if moment is None else parse_time(moment) for moment in (since, until))
        search = {"text": text, "since": since, "until": until} | _if_given(tags=parse_tags(tags))
        entries: list[HistoryEntry] = []
        while len(entries) < limit:
            size = min(limit - len(entries), MAX_HISTORY_PAGE)
            page = await self._link.ask("history", before=before, limit=size, **search)
            entries += [load(HistoryEntry, entry) for entry in page]
            if len(page) < size:
                break
            before = entries[-1].id
        return entries

    async def select(
        self,
        text: str = "",
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        tags: GivenTags | None = None,
    ) -> AsyncIterator[ResultRecord]:
        """Each result that `history` finds, however many, oldest first. They are fetched one at a time."""
        for entry in reversed(await self.history(text, since=since, until=until, tags=tags, limit=sys.maxsize)):
            try:
                yield await self.result(entry.id)
            except StoreError as error:
                yield streams.damaged_result(entry, str(error))

    # Watching

    def results(self, *, after: int | None = None, newest_only: bool = False) -> streams.Records[ResultRecord]:
        """Every result from now on, or after the id `after`: in order, once each, across restarts.

        With `newest_only` it starts with the latest, and skips those that the reader is too slow for.
        """
        return streams.Records(self._link, "result", after, newest_only)

    def sweeps(self, *, after: int | None = None, newest_only: bool = False) -> streams.Records[SweepRecord]:
        """Every stored sweep from now on, in the same way as `results`."""
        return streams.Records(self._link, "sweep", after, newest_only)

    def states(self) -> AsyncGenerator[State | None]:
        """The state at once, and at each change and heartbeat. None while the daemon is gone."""
        return streams.states(self._link)

    def traces(self) -> AsyncGenerator[MonitorTrace]:
        """The newest monitor trace, whenever there is one."""
        return streams.traces(self._link)

    # One operator at a time

    async def take_control(self, purpose: str = "", *, force: bool = False) -> None:
        """Keep other operators out until `release_control`, or until this client ends."""
        await self._control.take(purpose, force)
        self._held_for_calibration = False

    async def confirm_control(self) -> None:
        """Raise `BusyError` unless control has been this client's without a break. Call it before moving anything."""
        await self._control.confirm()

    async def release_control(self) -> None:
        """Let other operators in again."""
        await self._control.release()

    @asynccontextmanager
    async def control(self, purpose: str = "", *, force: bool = False) -> AsyncIterator[None]:
        """Hold control for the length of a `with` block."""
        await self.take_control(purpose, force=force)
        try:
            yield
        finally:
            await self.release_control()

    async def _change(self, command: str, **args: object) -> State:
        return load(State, await self._link.order(command, **args))

    async def _begin(self, command: str, **args: object) -> State:
        if self._link.lease is None or self._held_for_calibration:
            await self._control.take("calibrating", force=False)
            self._held_for_calibration = True
        try:
            return await self._change(command, **args)
        except Exception:
            await self._end_calibration()
            raise

    async def _end_calibration(self) -> None:
        if self._held_for_calibration:
            self._held_for_calibration = False
            await self._control.release()

    async def _get(self, kind: str, number: int | None) -> object:
        if number is None:
            number = await self._link.ask("latest", kind=kind)
            if not number:
                raise NotFoundError(f"There is no {kind} yet.")
        return await self._link.ask("get", kind=kind, id=number)


for _name, _method in list(vars(AsyncClient).items()):
    if inspect.iscoroutinefunction(_method) and not _name.startswith("_"):
        setattr(AsyncClient, _name, checks_keywords(_method))


def _if_given(**arguments: object) -> dict[str, object]:
    """An older daemon knows no such arguments, so they are sent only when they are used."""
    return {name: value for name, value in arguments.items() if value}


def _own_name() -> str:
    with suppress(KeyError, OSError, ImportError):  # the user of a container or a service may have no name
        return f"{getpass.getuser()}@{platform.node()}"
    return platform.node()
