"""A mistyped keyword is named, with the nearest right one."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar, cast, get_args

from epsmu.core.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])


class KeywordError(InputError, TypeError):
    """Python itself would raise the second."""


def require_known(given: Iterable[str], known: Collection[str], what: str) -> None:
    for name in given:
        if name not in known:
            raise KeywordError(f"There is no {what} {name!r:.40}. {hint(name, known)}")


def hint(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name[:40].lower(), known, 1)
    return f"Did you mean {close[0]!r}?" if close else f"There are: {', '.join(known) or 'none'}."


def naming_slips(function: F) -> F:
    """For a public function. The names behind `**keywords: Unpack[...]` count too."""
    known: list[str] = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is not each.VAR_KEYWORD:
            known += [each.name] * (each.name != "self")
        elif hasattr(keywords := (get_args(each.annotation) or [None])[0], "__total__"):
            known += keywords.__annotations__
        else:
            return function

    def call(*arguments: Any, **keywords: Any) -> Any:
        require_known(keywords, known, "option")
        return function(*arguments, **keywords)

    async def call_later(*arguments: Any, **keywords: Any) -> Any:
        return await call(*arguments, **keywords)

    return cast(F, functools.wraps(function)(call_later if inspect.iscoroutinefunction(function) else call))
