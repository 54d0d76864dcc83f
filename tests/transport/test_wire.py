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


@given(BODIES)
def test_a_body_comes_back_as_it_went(body):
    np.testing.assert_equal(
        wire.decode("run", [bytes(part) for part in wire.encode("run", 3, "kind", body)]).body, body
    )


def test_the_header_by_hand():
    header, part = wire.encode("r", 2, "k", {"a": np.array([1], "<i8"), "b": np.int32(7)})
    assert header == b"\x95\x01\xa1r\x02\xa1k\x82\xa1a\xc7\x07\x01\x92\xa3<i8\x91\x01\xa1b\x07"
    assert bytes(part) == b"\x01" + bytes(7)


@given(st.integers(0, 200), st.binary(max_size=3), st.integers(0, 3), st.integers(0, 3))
def test_a_damaged_message_is_read_or_refused_and_nothing_else(place, junk, cut, parts):
    header, part = wire.encode("run", 0, "kind", {"iq": np.ones((2, 3), complex), "tags": {"a": [1, None]}})
    place %= len(header)
    try:
        message = wire.decode("run", [header[:place] + junk + header[place + cut :], bytes(part), b""][:parts])
    except wire.MalformedError:
        return
    assert parts == 2 or "iq" not in message.body or not isinstance(message.body["iq"], np.ndarray)


def test_another_run_and_a_huge_header_are_refused():
    with pytest.raises(wire.MalformedError):
        wire.decode("this", wire.encode("that", 0, "kind", {}))
    with pytest.raises(wire.MalformedError, match="limit"):
        wire.encode("run", 0, "kind", {"text": "x" * 2**20})
    with pytest.raises(wire.MalformedError, match="limit"):
        wire.decode("run", [bytes(2**20 + 1)])
