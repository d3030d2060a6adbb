"""From a decoded message back to its dataclass. Unknown fields are ignored, so that later versions may add some."""

import dataclasses
from collections.abc import Callable
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from epsmu.core.errors import ProtocolError


def load[T](kind: type[T], message: object) -> T:
    try:
        loaded: T = _loader(kind)(message)  # type: ignore[arg-type]
    except (TypeError, ValueError, AttributeError, KeyError) as error:
        raise ProtocolError(f"This isn't a valid {kind.__name__}: {error}") from None
    return loaded


@cache
def _loader(kind: Any) -> Callable[[Any], Any]:
    """A function that checks a value against a type hint, and converts it. A union must be `X | None`."""
    origin = get_origin(kind)
    arguments = get_args(kind)
    if kind is Any:
        return lambda value: value
    if origin in (Union, UnionType):
        inner = _loader(arguments[0])
        return lambda value: None if value is None else inner(value)
    if origin is tuple:
        inner = _loader(arguments[0])
        return lambda value: tuple(map(inner, value))
    if origin is dict:
        inner = _loader(arguments[1])
        return lambda value: {key: inner(item) for key, item in value.items()}
    if hasattr(kind, "from_message"):
        return lambda value: kind.from_message(value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        loaders = {name: _loader(hint) for name, hint in get_type_hints(kind).items()}
        return lambda value: kind(**{name: loaders[name](item) for name, item in value.items() if name in loaders})
    allowed = {float: (float, int), int: (int,), str: (str,), bool: (bool,)}.get(kind, (np.ndarray,))

    def checked(value: Any) -> Any:
        if not isinstance(value, allowed):
            raise TypeError(f"{value!r:.40} is not {allowed[0].__name__}.")
        return value

    return checked
