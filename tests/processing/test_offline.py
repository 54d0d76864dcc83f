"""`score`, `detect` and `read`: their results and their refusals."""

import numpy as np
import pytest

import rsstream
from rsstream import InputError
from rsstream.config.detector_choice import DetectorChoice
from rsstream.config.validation import make_settings
from rsstream.processing.detection_chain import detection_chain
from rsstream.processing.front_chain import FrontChain
from rsstream.processing.planning import make_plan
from signals import clutter, coloured, cut, noise, with_target

IQ = noise(0, 8, 256)


@pytest.mark.parametrize("detector", ["glrt", "mrs", "os-glrt:doppler=0.4"])
@pytest.mark.parametrize("stride", [1, 5])
def test_detect_equals_score_at_the_usual_sizes_after_a_100_db_echo(detector, stride):
    frame = noise(1, 8, 600)
    frame[:, 200] *= 1e5
    result = rsstream.detect(frame, detector, stride=stride)
    windows = [cut(frame, start) for start in range(0, 593, stride)]
    scores = rsstream.score([z for z, _ in windows], [zs for _, zs in windows], detector)
    far = abs(result.start - 200) > 90
    np.testing.assert_allclose(result.statistic[0, far], scores.statistic[far], atol=1e-12)
    np.testing.assert_allclose(result.statistic[0], scores.statistic, atol=1e-6)
    np.testing.assert_allclose(result.p_value[0, far], scores.p_value[far], rtol=1e-6)


def test_the_largest_k_that_fits_is_used_and_said(capsys):
    frame = noise(2, 8, 101)
    result = rsstream.detect(frame)
    assert "using K = 77" in capsys.readouterr().err
    assert result.statistic[0, 40] == pytest.approx(rsstream.score(*cut(frame, 40, secondary=77)).statistic)


@pytest.mark.parametrize(
    ("iq", "options", "words"),
    [
        (IQ, {"detector": "glrtt"}, "did you mean glrt?"),
        (IQ, {"detector": "glrt:noch=0.1"}, "did you mean notch?"),
        (IQ, {"detector": "glrt:notch=0.7"}, "less than 0.5"),
        (IQ, {"detector": "glrt:notch=nan"}, "finite"),
        (IQ, {"detector": "os-glrt"}, "needs doppler="),
        (IQ, {"detector": "absent.py"}, "check the path"),
        (IQ, {"secondary": 4}, "--covariance loaded"),
        (IQ, {"secondary": 8, "covariance": "tyler"}, "K = 9"),
        (IQ, {"secondary": 500}, "--secondary 232 or less"),
        (IQ, {"pfa": 0}, "between 0 and 1"),
        (IQ, {"pulses": 129}, "128"),
        (IQ, {"pulses": 16}, "lower --pulses"),
        (IQ, {"bins": (0, 256)}, "bins 0:255"),
        (IQ[:, :12], {}, "12 range bins cannot hold"),
        (IQ.real, {}, "real-valued"),
        (IQ[:0], {}, "not empty"),
        (IQ[0], {}, "(pulses, samples)"),
        ("capture.npy", {}, "not numbers"),
        (np.broadcast_to(1j, (8, 2**21 + 1)), {}, "limit of 256 MiB"),
    ],
)
def test_bad_input_gets_one_line_with_the_remedy(iq, options, words):
    with pytest.raises(InputError) as refusal:
        rsstream.detect(iq, **options)
    assert words in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("detector", ["glrt", "ca-cfar"])
def test_score_does_not_depend_on_how_the_bins_lie_in_memory(detector, brief_calibration):
    bins = noise(3, 21, 4, 40).astype(np.complex64).astype(complex)
    bins[5, 2, 20], bins[6, 1, 1], bins[7, 3] = np.nan, np.inf, 0
    expected = rsstream.score(bins[..., :3].copy(), bins[..., 3:].copy(), detector).statistic
    assert np.flatnonzero(np.isnan(expected)).tolist() == [5, 6, 7]
    backwards = bins[::-1, ::-1].copy()[::-1, ::-1]
    spaced = np.repeat(bins, 2, axis=1)[:, ::2]
    for same in (bins, np.asfortranarray(bins), bins.astype(np.complex64), backwards, spaced):
        for some in (slice(None), slice(8, None)):  # with the faults, and without
            scores = rsstream.score(same[some, :, :3], same[some, :, 3:], detector)
            np.testing.assert_array_equal(scores.statistic, expected[some])
    shared = rsstream.score(bins[8:, :, :3], bins[8, :, 3:], detector)
    assert shared.statistic[0] == expected[8]


def test_score_refuses_shapes_that_do_not_agree():
    with pytest.raises(InputError, match=r"\(\.\.\., N, L\)"):
        rsstream.score(noise(0, 8, 4), noise(0, 7, 32))


def test_a_singular_covariance_is_an_invalid_window():
    secondary = np.stack([noise(1, 8, 32), np.outer(np.ones(8), noise(2, 32))])
    for detector in ("glrt", "mrs", "sdp"):
        assert np.isnan(rsstream.score(noise(3, 8, 4), secondary, detector).p_value).tolist() == [False, True]


def test_threads_change_no_result():
    iq = with_target(noise(9, 8 * 40, 1024), 500, 0, 0.2)
    one, several = rsstream.detect(iq), rsstream.detect(iq, workers=3)
    assert np.array_equal(one.p_value, several.p_value)
    assert one.targets == several.targets != []


@pytest.mark.parametrize("front", [None, "range-fft"])
@pytest.mark.parametrize("power_db", [0, 60])
@pytest.mark.parametrize("detector", ["glrt", "mrs"])
def test_a_stream_skips_only_windows_that_cannot_alarm(detector, front, power_db, brief_calibration):
    iq = with_target(coloured(3, clutter(power_db), 300, 256), 100, -1 if front else -5, 0.4)
    plan = make_plan(make_settings(front=front, pfa=1e-5), rsstream.Radar(samples=256))
    frames = FrontChain.for_plan(plan).process((np.fft.ifft(iq) if front else iq).reshape(-1, 8, 256))
    chain = detection_chain(DetectorChoice.parse(detector), plan)
    (exact, whole), (quick, found) = (chain.detect_batch(frames, 999, 1e-5, alarms_only=skip) for skip in (False, True))
    assert np.mean(quick.statistic == 0) > 0.3
    assert np.array_equal(quick.p_value <= 1e-5, exact.p_value <= 1e-5)
    assert found.candidates.tobytes() == whole.candidates.tobytes()  # their angles are NaN
    assert found.low_windows.tobytes() == whole.low_windows.tobytes()
    assert len(found.candidates) > 3
