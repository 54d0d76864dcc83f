"""Front ends, on echoes built from the physics."""

import numpy as np
import pytest
from scipy.constants import speed_of_light as c

import rsstream
from rsstream import InputError, Radar
from rsstream_plugins.fronts.matched_filter import MatchedFilter
from signals import noise

QUICK = {"primary": 4, "secondary": 48, "pfa": 1e-8}
pytestmark = pytest.mark.usefixtures("brief_calibration")


@pytest.mark.parametrize("real", [False, True])
def test_an_approaching_fmcw_target_has_its_range_and_a_negative_rate(real):
    carrier, slope, rate, pri = 77e9, 60e12, 5e6, 100e-6
    delay = 2 * (3.0 - 4.0 * pri * np.arange(8))[:, None] / c
    beat = np.exp(2j * np.pi * (carrier + slope * np.arange(256) / rate) * delay) + noise(1, 8, 256)
    radar = {"pri": pri, "carrier": carrier, "sample_rate": rate}
    (target,) = rsstream.detect(beat.real if real else beat, front=f"range-fft:slope={slope}", **radar, **QUICK).targets
    assert target.range_m == pytest.approx(3.0, abs=0.02)
    assert target.range_rate_mps == pytest.approx(-4.0, abs=0.05)


def test_an_approaching_pulsed_target_has_its_range_and_a_negative_rate():
    carrier, rate, pri, duration, sweep = 3e9, 20e6, 1e-3, 2e-6, -10e12
    delay = 2 * (749.5 - 10.0 * pri * np.arange(8))[:, None] / c
    since = (np.arange(256) + 0.5) / rate - delay
    chirp = np.exp(1j * np.pi * sweep * (since - duration / 2) ** 2) * ((since >= 0) & (since < duration))
    iq = chirp * np.exp(-2j * np.pi * carrier * delay) + noise(2, 8, 256)
    front = f"matched-filter:duration={duration},rate={sweep}"
    (target,) = rsstream.detect(iq, front=front, pri=pri, carrier=carrier, sample_rate=rate, **QUICK).targets
    assert target.range_m == pytest.approx(749.5, abs=3)
    assert target.range_rate_mps == pytest.approx(-10.0, abs=0.3)


def test_matched_filter_is_a_correlation_and_contains_a_nan():
    waveform, iq = noise(3, 5), noise(4, 2, 40)
    iq[1, 20] = np.nan
    np.save("pulse.npy", waveform)
    front = MatchedFilter(waveform="pulse.npy")
    front.prepare(Radar(samples=40))
    expected = [np.correlate(row, waveform, "full")[4:] / np.linalg.norm(waveform) for row in iq]
    np.testing.assert_allclose(front.process(iq), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("front", "words"),
    [
        ("matched-filter", "duration=S,rate="),
        ("matched-filter:duration=1e-6,rate=1e12", "--sample-rate"),
        ("matched-filter:waveform=absent.npy", "cannot read the waveform"),
        ("range-fft:size=16", "raise size"),
        ("range-fft:taper=kaiser", "hann | hamming"),
    ],
)
def test_refusals(front, words):
    with pytest.raises(InputError) as refusal:
        rsstream.detect(noise(0, 8, 256), front=front)
    assert words in str(refusal.value)
