"""The rules for running commands: once at most, in turn, and never late. No sockets here."""

import asyncio
import secrets
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import structlog
from pydantic import ValidationError

from epsmu.core.bus.codec import Message
from epsmu.core.bus.records import MAX_NAME_LENGTH, PROTOCOL_VERSION
from epsmu.core.errors import (
    AccessError,
    BusyError,
    EpsmuError,
    InterruptedCommandError,
    ProtocolError,
    error_from_code,
)
from epsmu.daemon.bench.monitor import Monitor
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.bus.registry import COMMANDS, Command, Daemon, Request, Role
from epsmu.daemon.config import explain

MAX_QUEUED = 32  # commands that wait for their turn
MAX_UNANSWERED = 256  # those too that wait for the worker
_REMEMBERED_ERRORS = 10_000  # so that a request which is repeated gets the same error, and doesn't run
_LOST_CONTROL = (
    "You lost control of the bench, so the sweep was abandoned. Check what is in the applicator, and start again."
)
_log = structlog.get_logger()

Reply = Callable[[Message], None]


@dataclass
class _Call:
    """A queued command, from its arrival until its reply."""

    request: Request  # the latest copy, since a retry may put off its expiry
    reply: Reply
    task: asyncio.Task[None] = field(init=False)
    deadline: asyncio.Timeout | None = None  # while it runs
    lost_control: bool = False

    def repeat(self, request: Request, reply: Reply) -> None:
        self.request = request
        self.reply = reply
        if self.deadline and not self.deadline.expired() and request.expires is not None:
            self.deadline.reschedule(request.expires)


class Dispatcher:
    def __init__(self, bench: Bench, monitor: Monitor, publish_port: int, worker_token: str) -> None:
        self._bench = bench
        self._worker_token = worker_token
        self._daemon = Daemon(bench, monitor, publish_port, self._cancel)
        self._calls: dict[str, _Call] = {}
        self._queue: dict[str, asyncio.Task[Any]] = {}  # waiting or running, oldest first
        self._errors: OrderedDict[str, EpsmuError] = OrderedDict()
        self._turn = asyncio.Lock()
        bench.lease.on_break = self._abandon_sweep

    @property
    def idle(self) -> bool:
        return not self._queue

    def handle(self, message: Message, role: Role | None, reply: Reply) -> None:
        try:
            request = _parse(message)
            command = self._authorised(request, role)
            if command.queued:
                self._start(command, request, reply)
            elif request.run not in (None, self._bench.run):
                raise InterruptedCommandError("The daemon has restarted. Send hello again.")
            else:
                reply({"id": request.id, "ok": command.handler(self._daemon, request, **command.parse(request))})
        except Exception as error:
            request_id = message.get("id")
            reply(_refusal(request_id[:MAX_NAME_LENGTH] if isinstance(request_id, str) else None, error))

    async def close(self) -> None:
        tasks = [call.task for call in self._calls.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _cancel(self, request: Request, id: str) -> bool:
        if call := self._calls.get(id):
            if call.request.lease != request.lease:
                self._bench.lease.admit(request.lease)
        elif not self._bench.store.has_request(id):
            self._remember(id, _cancelled())  # it may still be on its way
        return id in self._queue and self._queue[id].cancel()

    def _abandon_sweep(self, new_lease: str | None) -> None:
        """Other hands may be at the bench now, so the sweep under way must not be kept."""
        call = self._calls.get(self._bench.request or "")
        if call and (new_lease is None or call.request.lease != new_lease):
            call.lost_control = self._queue[call.request.id].cancel()

    def _authorised(self, request: Request, role: Role | None) -> Command:
        if role is None:
            raise AccessError("This key is no longer listed. Ask for a new one.")
        command = COMMANDS.get(request.command)
        if not command:
            raise ProtocolError(f"There is no command {request.command!r}.")
        if request.token and secrets.compare_digest(request.token.encode(), self._worker_token.encode()):
            role = "worker"
        if command.role not in ("viewer", role):
            raise AccessError(f"{request.command} is for the {command.role}, and your role is {role}.")
        return command

    def _start(self, command: Command, request: Request, reply: Reply) -> None:
        if call := self._calls.get(request.id):
            call.repeat(request, reply)
            reply({"id": request.id, "pending": True})
            return
        if request.id in self._errors:
            raise self._errors[request.id].with_traceback(None)
        if len(self._queue) >= MAX_QUEUED or len(self._calls) >= MAX_UNANSWERED:
            raise self._remember(
                request.id, BusyError("Too many commands are waiting. Try again when some have ended.")
            )
        call = _Call(request, reply)
        work = None  # a request that is in the store has run already, and needs only its answer
        if not self._bench.store.has_request(request.id):
            try:
                arguments = command.parse(request)
                self._require_timely(request)
            except EpsmuError as error:
                raise self._remember(request.id, error) from None
            work = asyncio.create_task(self._in_turn(command, call, arguments))
            self._queue[request.id] = work
            work.add_done_callback(lambda _: self._queue.pop(request.id))
        call.task = asyncio.create_task(self._answer(call, work))
        self._calls[request.id] = call

    def _require_timely(self, request: Request) -> None:
        if request.run is None or request.expires is None:
            raise ProtocolError(f"{request.command} needs `run` and `expires`. Send hello first.")
        if request.run != self._bench.run:
            raise InterruptedCommandError(f"The daemon restarted, and {request.command} recorded nothing. Do it again.")
        if time.monotonic() > request.expires:
            raise InterruptedCommandError(f"{request.command} expired before its turn, and wasn't run.")
        self._bench.lease.admit(request.lease)

    async def _in_turn(self, command: Command, call: _Call, arguments: dict[str, Any]) -> str:
        """Gives the id of the request whose stored answer is this one's."""
        structlog.contextvars.bind_contextvars(request=call.request.id)
        async with self._turn:
            self._require_timely(call.request)
            _log.info("command", command=call.request.command, client=call.request.client)
            self._bench.activity = call.request.command
            self._bench.request = call.request.id
            self._bench.announce()
            try:
                # A sender that has given up may be changing the sample, so its sweep must not be kept.
                async with asyncio.timeout_at(call.request.expires) as call.deadline:
                    return await command.handler(self._daemon, call.request, **arguments) or call.request.id
            except TimeoutError:
                raise InterruptedCommandError(
                    f"{call.request.command} expired while it ran, and recorded nothing. Do it again."
                ) from None
            finally:
                self._bench.activity = ""
                self._bench.request = None
                call.deadline = None
                self._bench.announce()

    async def _answer(self, call: _Call, work: asyncio.Task[str] | None) -> None:
        request = call.request.id
        try:
            try:
                answered = await work if work else request
            except asyncio.CancelledError:
                raise (BusyError(_LOST_CONTROL) if call.lost_control else _cancelled()) from None
            answer = await self._bench.jobs.answer(answered)
            if answer.code:
                raise error_from_code(answer.code, answer.message)
            value = self._bench.state() if answer.kind == "state" else self._bench.record(answer.kind, answer.id)
            call.reply({"id": request, "ok": value})
        except Exception as error:
            refusal = _refusal(request, error)
            _log.info("command failed", request=request, command=call.request.command, **refusal["error"])
            self._remember(request, error_from_code(**refusal["error"]))
            call.reply(refusal)
        finally:
            del self._calls[request]

    def _remember(self, request: str, error: EpsmuError) -> EpsmuError:
        self._errors[request] = error_from_code(error.code, str(error))
        if len(self._errors) > _REMEMBERED_ERRORS:
            self._errors.popitem(last=False)
        return error


def _parse(message: Message) -> Request:
    if type(message.get("version")) is not int or message["version"] != PROTOCOL_VERSION:
        raise ProtocolError(f"This daemon speaks version {PROTOCOL_VERSION} of the protocol. Say so in `version`.")
    try:
        return Request.model_validate(message)
    except ValidationError as error:
        problem = error.errors()[0]
        raise ProtocolError(f"The request's {problem['loc'][0]!r:.40} is wrong. {explain(problem)}") from None


def _cancelled() -> EpsmuError:
    return InterruptedCommandError("The command was cancelled, and recorded nothing.")


def _refusal(request: str | None, error: Exception) -> Message:
    if not isinstance(error, EpsmuError):
        _log.error("unexpected failure", request=request, exc_info=error)
        error = EpsmuError(f"The daemon failed unexpectedly ({type(error).__name__}). See its log.")
    return {"id": request, "error": {"code": error.code, "message": str(error)}}
