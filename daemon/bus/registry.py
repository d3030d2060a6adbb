"""What a command is: who may send it, and the arguments that it takes."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, create_model

from epsmu.core.bus.records import MAX_NAME_LENGTH, MAX_NOTES_LENGTH
from epsmu.core.errors import InputError
from epsmu.core.one_line import is_one_line
from epsmu.daemon.bench.monitor import Monitor
from epsmu.daemon.bench.state import Bench
from epsmu.daemon.config import explain

Role = Literal["viewer", "operator", "worker"]


def _one_line(text: str) -> str:
    if not is_one_line(text):
        raise ValueError("It can't hold line breaks or control characters")
    return text


def _lines(text: str) -> str:
    """White space of any kind is allowed, but no other control character."""
    _one_line(" ".join(text.split()))
    return text


Token = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_one_line)]
Name = Annotated[Token, Field(pattern=r"\S")]
Text = Annotated[str, Field(max_length=MAX_NAME_LENGTH), AfterValidator(_one_line)]
Notes = Annotated[str, Field(max_length=MAX_NOTES_LENGTH), AfterValidator(_lines)]
Number = Annotated[int, Field(ge=0, lt=1 << 62)]  # with room to spare in SQLite's integers
Seconds = Annotated[float, Field(allow_inf_nan=False)]


class Request(BaseModel):
    """A command as it comes over the wire."""

    model_config = ConfigDict(strict=True)

    version: int
    id: Token
    command: Token
    args: dict[str, Any] = {}
    run: Token | None = None
    expires: Seconds | None = None
    client: Text = ""
    lease: Token | None = None
    token: Token | None = None


@dataclass(frozen=True)
class Daemon:
    """What a handler may reach."""

    bench: Bench
    monitor: Monitor
    publish_port: int
    cancel: Callable[[Request, str], bool]


@dataclass(frozen=True)
class Command:
    handler: Callable[..., Any]
    role: Role
    queued: bool
    arguments: type[BaseModel]

    def parse(self, request: Request) -> dict[str, Any]:
        try:
            return dict(self.arguments.model_validate(request.args))
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"{request.command}: {problem['loc'][0]!r:.40} is wrong. {explain(problem)}") from None


COMMANDS: dict[str, Command] = {}
_REQUIRED = ...  # pydantic's mark for a field with no default


def command(role: Role) -> Callable[[Callable[..., Any]], None]:
    """Register a function under its name. It takes the `Daemon`, the `Request`, and then what comes in `args`.

    A coroutine changes the bench. Those are queued to run one at a time, and each commits its answer.
    """

    def register(handler: Callable[..., Any]) -> None:
        name = handler.__name__
        _daemon, _request, *parameters = inspect.signature(handler).parameters.values()
        assert name not in COMMANDS, f"There are two commands named {name}."
        fields: dict[str, Any] = {
            each.name: (each.annotation, _REQUIRED if each.default is each.empty else each.default)
            for each in parameters
        }
        arguments = create_model(name, __config__=ConfigDict(strict=True, extra="forbid"), **fields)
        COMMANDS[name] = Command(handler, role, inspect.iscoroutinefunction(handler), arguments)

    return register
