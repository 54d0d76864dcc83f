import pytest

from rsstream import InputError, Sizes, Target
from rsstream_plugins.decisions.cfar import Cfar
from rsstream_plugins.decisions.m_of_n import MOfN


def seen(first_bin, doppler=0.2, snr_db=10):
    place = {"first_bin": first_bin, "last_bin": first_bin + 3, "doppler": doppler}
    return Target(frame=0, detector="d", statistic=1, p_value=0, snr_db=snr_db, **place)


def prepared(decision):
    decision.prepare(Sizes(pulses=8, primary=4, secondary=32))
    return decision


def test_neighbours_merge_into_the_strongest():
    candidates = [seen(10), seen(16, snr_db=20), seen(22), seen(16, -0.2), seen(60, 0.49), seen(61, -0.49, 5)]
    assert prepared(Cfar()).decide(0, candidates) == [candidates[1], candidates[3], candidates[4]]


def test_m_of_n_needs_m_sightings_near_one_place():
    decision = prepared(MOfN(m=3, n=4))
    frames = {
        0: [seen(10)],
        1: [seen(11), seen(80)],
        2: [seen(12, -0.3)],
        3: [seen(12), seen(80)],
        4: [seen(12)],
        9: [seen(12)],
    }
    reported = {frame: decision.decide(frame, candidates) for frame, candidates in frames.items()}
    assert reported == {0: [], 1: [], 2: [], 3: [seen(12)], 4: [seen(12)], 9: []}


def test_m_cannot_exceed_n():
    with pytest.raises(InputError, match="at most n"):
        prepared(MOfN(m=4, n=3))
