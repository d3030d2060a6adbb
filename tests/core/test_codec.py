"""Whatever arrives is either a message or a ProtocolError."""

from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as st_numpy

from epsmu.core import EpsmuError, ProtocolError
from epsmu.core.bus.codec import decode, encode
from epsmu.core.bus.loading import load
from epsmu.core.bus.records import RECORD_TYPES

scalars = (
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats(allow_nan=False) | st.text(max_size=9)
)
shapes = st_numpy.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3)
arrays = st_numpy.arrays(st.sampled_from(["<f4", "<f8", "<c16", "|u1"]), shapes)


def maps(leaves, keys=st.text("abc", max_size=3)):  # noqa: B008
    values = st.recursive(
        leaves, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(keys, inner, max_size=2), max_leaves=5
    )
    return st.dictionaries(keys, values, max_size=5)


@given(maps(scalars | arrays))
def test_a_message_comes_back_as_it_was_sent(message):
    np.testing.assert_equal(decode(encode(message)), message)


@settings(max_examples=500)
@given(st.integers(0, 2**32))
def test_a_damaged_message_never_raises_anything_else(seed):
    random = np.random.default_rng(seed)
    frames = [
        bytearray(frame) for frame in encode({"id": 1, "s": np.ones((3, 2, 2), complex), "more": [{"f": np.ones(3)}]})
    ]
    for _ in range(random.integers(1, 4)):
        place = random.integers(len(frames[0]))
        frames[0][place : place + random.integers(3)] = random.bytes(random.integers(3))
    with suppress(ProtocolError):
        assert isinstance(decode([bytes(frame) for frame in frames[: random.integers(1, 4)]]), dict)


@given(
    index=scalars, dtype=scalars | st.just("<f8"), shape=scalars | st.lists(scalars | st.integers(-2, 3), max_size=4)
)
def test_an_array_is_never_other_than_its_frame(index, dtype, shape):
    for description in ({"$array": index, "dtype": "<f8", "shape": [2]}, {"$array": 0, "dtype": dtype, "shape": shape}):
        with suppress(ProtocolError):
            assert decode([msgpack.packb({"a": description}), bytes(16)])["a"].nbytes == 16


@pytest.mark.parametrize("dtype", ["|O", "O", ">f8", "<U2", "V8", "f8,f8", [["a", "|O"]]])
def test_only_listed_dtypes_are_decoded(dtype):
    with pytest.raises(ProtocolError, match="dtype"):
        decode([msgpack.packb({"a": {"$array": 0, "dtype": dtype, "shape": [1]}}), bytes(8)])


@given(
    st.sampled_from(list(RECORD_TYPES.values())),
    maps(scalars | arrays, st.sampled_from(["id", "s", "frequency", "standards", "options"])),
)
def test_a_map_that_isnt_a_record_is_refused(kind, message):
    with pytest.raises(EpsmuError):
        load(kind, message)
