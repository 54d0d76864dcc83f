import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from rsstream.transport import wire

ARRAYS = arrays(st.sampled_from(["<c16", "<f8", "<i8", "|u1", "|b1"]), array_shapes(min_side=0, max_side=3))
PLAIN = st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats(allow_nan=False) | st.text()
BODIES = st.dictionaries(
    st.text(), st.recursive(PLAIN | ARRAYS, lambda inner: st.lists(inner, max_size=3), max_leaves=5), max_size=4
)


@dataclass
class Place:
    name: str
    gain: complex


class Anything(wire.Message):
    body: dict[str, Any]


class Typed(wire.Message):
    iq: np.ndarray
    places: list[Place]


class K(wire.Message):
    a: np.ndarray
    b: int


def sent(message):
    parts = [bytes(part) for part in wire.encode("run", 3, message)]
    return wire.decode("run", parts, {type(message).__name__: type(message)})


@given(BODIES)
def test_a_body_comes_back_as_it_went(body):
    np.testing.assert_equal(sent(Anything(body)).body, body)


def test_dataclasses_named_fields_and_odd_file_names_come_back():
    rows = np.array([(1, 0.5), (2, -3.0)], [("frame", "<i8"), ("doppler", "<f8")])
    places = [Place(os.fsdecode(b"caf\xe9.npy"), 1 - 2j)]
    received = sent(Typed(rows, places))
    assert received.places == places
    assert received.iq["doppler"].tolist() == [0.5, -3.0]


@pytest.mark.parametrize("name", ["café.npy", os.fsdecode(b"caf\xe9.npy")])
def test_records_come_back_as_plain_values(name):
    records = [{"source": name, name: np.float32(0.5), "bins": (np.int64(3), np.arange(2)), "p": np.float64("inf")}]
    expected = [{"source": name, name: 0.5, "bins": [3, [0, 1]], "p": float("inf")}]
    assert repr(wire.unpack_records(np.frombuffer(wire.pack_records(records), np.uint8))) == repr(expected)


def test_the_header_by_hand():
    header, part = wire.encode("r", 2, K(np.array([1], "<i8"), np.int32(7)))
    assert header == b"\x95\x02\xa1r\x02\xa1K\x82\xa1a\xc7\x07\x01\x92\xa3<i8\x91\x01\xa1b\x07"
    assert bytes(part) == b"\x01" + bytes(7)


@given(st.integers(0, 200), st.binary(max_size=3), st.integers(0, 3), st.integers(0, 3))
def test_a_damaged_message_is_read_or_refused_and_nothing_else(place, junk, cut, parts):
    header, part = wire.encode("run", 0, Typed(np.ones((2, 3), complex), [Place("a", 1j)]))
    place %= len(header)
    damaged = [header[:place] + junk + header[place + cut :], bytes(part), b""][:parts]
    try:
        message = wire.decode("run", damaged, {"Typed": Typed})
    except wire.MalformedError:
        return
    assert parts == 2
    assert message.iq.nbytes == len(part)


def test_another_run_and_a_huge_header_are_refused():
    with pytest.raises(wire.MalformedError):
        wire.decode("this", wire.encode("that", 0, Anything({})), {"Anything": Anything})
    with pytest.raises(wire.MalformedError, match="limit"):
        wire.encode("run", 0, Anything({"text": "x" * 2**24}))
    with pytest.raises(wire.MalformedError, match="limit"):
        wire.decode("run", [bytes(2**24 + 1)], {})
