"""The lines that the sink `jsonl` writes, against the standard library's."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsstream_plugins.sinks.jsonl import JsonLines

VALUES = st.none() | st.integers(-(2**63), 2**63) | st.floats(allow_nan=False, allow_infinity=False) | st.text()


def written(record):
    sink = JsonLines(path=Path("out.jsonl"), force=True)
    sink.prepare()
    sink.write(record)
    sink.close()
    return Path("out.jsonl").read_text(encoding="ascii")


@given(VALUES)
def test_any_value_reads_back_exactly(value):
    record = {"type": "target", "value": value}
    assert repr(json.loads(written(record))) == repr(record)


def test_a_line_is_spaced_as_json_spaces_it_and_nan_is_refused():
    record = {"type": "frame", "frame": 3, "detector": "glrt", "values": [0.5, -2.0]}
    assert written(record) == json.dumps(record) + "\n"
    with pytest.raises(ValueError, match="Out of range"):
        written({"type": "target", "snr_db": float("nan")})
