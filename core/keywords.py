"""A mistyped keyword is named, with the nearest right one."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any, cast, get_args, is_typeddict

from epsmu.core.errors import InputError


class KeywordError(InputError, TypeError):
    """It is a `TypeError` too, as Python's own would be."""


def require_known(given: Iterable[str], known: Collection[str], what: str) -> None:
    for name in given:
        if name not in known:
            raise KeywordError(f"There is no {what} {name!r:.40}. {hint(name, known)}")


def hint(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name[:40].lower(), known, 1)
    return f"Did you mean {close[0]!r}?" if close else f"There are: {', '.join(known) or 'none'}."


def checks_keywords[F: Callable[..., Any]](function: F) -> F:
    """Make a public function name the nearest right keyword when it is given a wrong one."""
    known = _keywords_of(function)
    if known is None:
        return function

    def call(*arguments: Any, **keywords: Any) -> Any:
        require_known(keywords, known, "option")
        return function(*arguments, **keywords)

    async def call_async(*arguments: Any, **keywords: Any) -> Any:
        return await call(*arguments, **keywords)

    wrapper = call_async if inspect.iscoroutinefunction(function) else call
    return cast(F, functools.wraps(function)(wrapper))


def _keywords_of(function: Callable[..., Any]) -> list[str] | None:
    """With the names behind `**keywords: Unpack[...]`. None if it takes any keyword."""
    known: list[str] = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            unpacked = get_args(parameter.annotation)
            if not unpacked or not is_typeddict(unpacked[0]):
                return None
            known += unpacked[0].__annotations__
        elif parameter.name != "self":
            known.append(parameter.name)
    return known
