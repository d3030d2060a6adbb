"""A message is a msgpack map, followed by one frame of raw bytes for each array in it."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np

from epsmu.core.errors import ProtocolError

MAX_HEADER_BYTES = 1 << 20
MAX_MESSAGE_BYTES = 8 << 20
MAX_FRAMES = 64
MAX_DEPTH = 12
_MAX_DIMENSIONS = 3  # of an array: S-parameters are shaped (frequency, 2, 2)

_ARRAY = "$array"
_DTYPES = frozenset({"<f4", "<f8", "<c16", "|u1"})

Message = dict[str, Any]
Frame = bytes | memoryview


def encode(message: object) -> list[bytes]:
    """Frames for a map or a dataclass, which may hold more of them, and arrays."""
    buffers: list[bytes] = []

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray) and value.dtype.str in _DTYPES:
            buffers.append(value.tobytes())
            return {_ARRAY: len(buffers) - 1, "dtype": value.dtype.str, "shape": value.shape}
        if isinstance(value, np.generic):
            return value.item()
        if hasattr(value, "to_message"):
            return value.to_message()
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        raise TypeError(f"{value!r:.40} can't be sent")

    try:
        frames = [msgpack.packb(message, default=plain), *buffers]
    except (TypeError, ValueError, OverflowError) as error:
        raise ProtocolError(f"The message can't be encoded: {error}.") from None
    _check_size(frames)
    return frames


def decode(frames: Sequence[Frame]) -> Message:
    """The map, with its arrays in place. They are read-only views of the frames."""
    _check_size(frames)
    try:
        header = msgpack.unpackb(frames[0], max_ext_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"The message isn't msgpack: {error!r:.80}.") from None
    if not isinstance(header, dict) or _ARRAY in header:
        raise ProtocolError("A message must be a map.")
    message: Message = _restore(header, frames[1:], MAX_DEPTH)
    return message


def _check_size(frames: Sequence[Frame]) -> None:
    if not 1 <= len(frames) <= MAX_FRAMES:
        raise ProtocolError(f"A message has 1 to {MAX_FRAMES} frames, not {len(frames)}.")
    if len(frames[0]) > MAX_HEADER_BYTES or sum(map(len, frames)) > MAX_MESSAGE_BYTES:
        raise ProtocolError(
            f"The message is too large: the limit is {MAX_MESSAGE_BYTES >> 20} MiB, "
            f"and {MAX_HEADER_BYTES >> 20} MiB for its map."
        )


def _restore(value: Any, buffers: Sequence[Frame], depth: int) -> Any:
    if not isinstance(value, dict | list):
        return value
    if depth == 0:
        raise ProtocolError(f"The message is nested more than {MAX_DEPTH} deep.")
    if isinstance(value, list):
        return [_restore(item, buffers, depth - 1) for item in value]
    if _ARRAY in value:
        return _array(value, buffers)
    return {key: _restore(item, buffers, depth - 1) for key, item in value.items()}


def _array(description: Message, buffers: Sequence[Frame]) -> np.ndarray:
    index = description[_ARRAY]
    dtype = description.get("dtype")
    shape = description.get("shape")
    if not isinstance(dtype, str) or dtype not in _DTYPES:
        raise ProtocolError(f"An array's dtype must be one of {', '.join(sorted(_DTYPES))}.")
    if type(index) is not int or not 0 <= index < len(buffers):
        raise ProtocolError("An array names a frame that isn't there.")
    if (
        not isinstance(shape, list)
        or len(shape) > _MAX_DIMENSIONS
        or not all(type(size) is int and 0 <= size <= MAX_MESSAGE_BYTES for size in shape)
        or math.prod(shape) * np.dtype(dtype).itemsize != len(buffers[index])
    ):
        raise ProtocolError("An array's shape doesn't match the size of its frame.")
    return np.frombuffer(buffers[index], dtype).reshape(shape)
