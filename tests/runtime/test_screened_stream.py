"""A worker skips what it can and takes a batch in parts, and neither changes a record."""

import numpy as np
import pytest

import rsstream
from rsstream.config.validation import make_settings
from rsstream.processing.planning import make_plan
from rsstream.runtime.worker.detector import is_slow_stream
from signals import clutter, coloured, with_target
from streams import assert_same, of


def test_a_screened_stream_of_complex64_reports_what_detect_does():
    frames = 420  # the first 256 are scored in full, for the false-alarm check
    iq = with_target(coloured(0, clutter(40), frames, 1024), 700, -2, 0.4).astype(np.complex64)
    iq[8 * 300, 100] = np.nan
    expected = rsstream.detect(iq, pfa=1e-5)
    with rsstream.Pipeline(rsstream.Radar(samples=1024), pfa=1e-5) as pipeline:
        pipeline.feed(iq)
    records = list(pipeline.records())
    assert_same(of(records, "target"), [target.record() for target in expected.targets])
    assert [record["alarms"] for record in of(records, "frame")] == (expected.p_value <= 1e-5).sum(axis=1).tolist()
    late = {target.frame for target in expected.targets if target.frame >= 256}
    assert 20 < len(late) < frames - 256  # the target is near the threshold


@pytest.mark.parametrize(
    ("pri", "live", "is_slow"), [(1e-3, True, True), (1e-4, True, False), (1e-3, False, False), (None, True, False)]
)
def test_only_a_live_stream_with_time_to_spare_goes_unscreened(pri, live, is_slow):
    plan = make_plan(make_settings(), rsstream.Radar(samples=256, pri=pri))
    assert is_slow_stream(plan, live, frame_seconds=5e-4) == is_slow
