"""The paper's detectors against stored values of its literal formula (QR, SVD and a 65,536-point search)."""

from pathlib import Path

import numpy as np
import pytest

import rsstream

SETS = sorted(Path(__file__).with_name("vectors").glob("*.npz"))
DETECTORS = {"glrt": "glrt", "sdp": "glrt", "mrs": "mrs", "os-glrt:doppler=0.4": "os_glrt"}


def test_all_sets_are_there():
    assert len(SETS) == 9


@pytest.mark.parametrize("path", SETS, ids=lambda path: path.stem)
@pytest.mark.parametrize("detector", DETECTORS)
def test_matches(detector, path):
    stored, column = np.load(path), DETECTORS[detector]
    scores = rsstream.score(stored["primary"], stored["secondary"], detector)
    np.testing.assert_allclose(scores.statistic, stored[column], rtol=0, atol=1e-6)
    if column == "glrt":
        assert abs((scores.doppler - stored["doppler"] + 0.5) % 1 - 0.5)[1::2].max() < 1e-3
    p = stored[f"{column}_p"]
    telling = (p > 1e-12) & (p < 1e-2)
    np.testing.assert_allclose(scores.p_value[telling], p[telling], rtol=0.1 if column == "glrt" else 0.02)
