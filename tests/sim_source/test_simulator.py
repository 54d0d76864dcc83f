"""Bounds are five or more standard errors of the estimates wide."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim_source import PROFILES, Chirp, Clutter, Fmcw, Noise, Scene, Simulator, Target, Tone

BUSY = Scene(
    bins=700,
    noise=Noise(rho=0.5),
    clutter=(Clutter(power_db=20, shape=1.0, centre=0.1),),
    tones=(Tone(power_db=10, doppler=0.2),),
    targets=(Target(start=5, snr_db=10, doppler=0.3, bins_per_pulse=0.1, freedom=2),),
)


def added(pulses=8, **parts):
    """Return what these parts add to the noise."""
    return Simulator(Scene(**parts)).read(pulses) - Simulator(Scene(bins=parts["bins"], echo=parts.get("echo"))).read(
        pulses
    )


@settings(max_examples=20)
@given(st.lists(st.integers(0, 70), min_size=1, max_size=6))
def test_chunking_changes_nothing(sizes):
    simulator = Simulator(BUSY, 3)
    np.testing.assert_array_equal(
        np.concatenate([simulator.read(n) for n in sizes]), Simulator(BUSY, 3).read(sum(sizes))
    )


def test_seeds_differ():
    assert not np.isin(Simulator(BUSY, 1).read(8), Simulator(BUSY, 2).read(8)).any()


@pytest.mark.parametrize("rho", [0, 0.4, 0.999])
def test_noise_has_the_papers_correlation(rho):
    iq = Simulator(Scene(bins=40_000, noise=Noise(rho=rho))).read(6)
    lag = abs(np.subtract.outer(range(6), range(6)))
    np.testing.assert_allclose(iq @ iq.conj().T / 40_000, rho**lag, atol=0.03)
    assert abs(np.mean(iq[:, 1:] * iq[:, :-1].conj())) < 0.03
    assert abs(np.mean(iq**2)) < 0.04


def test_clutter_has_its_power_spectrum_and_edges():
    iq = added(bins=50_000, clutter=(Clutter(power_db=30, width=0.05, centre=0.1, first_bin=5000, last_bin=44_999),))
    lag = np.subtract.outer(range(8), range(8))
    expected = np.exp(-2 * (np.pi * 0.05 * lag) ** 2 + 0.2j * np.pi * lag)
    np.testing.assert_allclose(iq @ iq.conj().T / 40_000 / 1000, expected, atol=0.03)
    assert np.flatnonzero(iq[0])[[0, -1]].tolist() == [5000, 44_999]


def test_texture_has_the_k_distributions_second_moment():
    power = abs(Simulator(Scene(bins=4096, noise=Noise(shape=0.5))).read(800)) ** 2
    assert (power.mean(), (power**2).mean()) == pytest.approx((1, 2 * (1 + 1 / 0.5)), rel=0.05)


def test_a_tone_has_its_power_and_doppler():
    iq = added(bins=16, tones=(Tone(power_db=20, doppler=-0.2),))
    np.testing.assert_allclose(abs(iq), 10)
    np.testing.assert_allclose(np.angle(iq[1:] / iq[:-1]), -0.4 * np.pi)


@pytest.mark.parametrize("length", PROFILES)
def test_the_snr_asked_for_is_the_snr_in_the_samples(length):
    iq = added(bins=64, targets=(Target(start=10, snr_db=7, doppler=0.4, profile=PROFILES[length]),))
    assert (abs(iq) ** 2).sum(axis=1) / length == pytest.approx(10**0.7)
    np.testing.assert_allclose(
        abs(iq[0, 10 : 10 + length]) ** 2 / length / 10**0.7,
        np.divide(PROFILES[length], sum(PROFILES[length])),
        atol=1e-12,
    )


@pytest.mark.parametrize("freedom", [2, 4])
def test_swerling_power_is_chi_squared_and_held_for_a_frame(freedom):
    target = Target(start=0, snr_db=0, doppler=0, profile=(1,), freedom=freedom)
    power = abs(added(8 * 40_000, bins=1, targets=(target,)).reshape(-1, 8)) ** 2
    assert np.ptp(power, axis=1).max() < 1e-9
    assert (power.mean(), power.var()) == pytest.approx((1, 2 / freedom), rel=0.08)


def test_the_truth_is_where_the_energy_is():
    targets = (Target(start=30, snr_db=0, doppler=0.1, bins_per_pulse=-0.3),)
    simulator = Simulator(Scene(bins=64, targets=targets))
    for pulse, row in enumerate(added(160, bins=64, targets=targets)):
        assert simulator.truth(pulse) == [(*np.flatnonzero(row)[[0, -1]], pytest.approx(0.1))]
    assert simulator.truth(80)[0][0] == 31 - 24


def test_raw_echoes_compress_to_the_targets_bin():
    targets = (Target(start=20, snr_db=20, doppler=0, profile=(1,)),)
    beat = added(bins=64, targets=targets, echo=Fmcw())[0]
    np.testing.assert_allclose(abs(np.fft.fft(beat, norm="ortho")), 10 * (np.arange(64) == 20), atol=1e-9)
    pulse = added(bins=64, targets=targets, echo=Chirp(samples=16))[0]
    np.testing.assert_allclose(abs(pulse), 2.5 * ((np.arange(64) >= 20) & (np.arange(64) < 36)), atol=1e-9)


@pytest.mark.parametrize("bins", [100, 3000])
def test_independent_dwells_keep_their_covariance_and_share_nothing(bins):
    scene = Scene(bins=bins, independent=True, noise=Noise(rho=0.9), clutter=(Clutter(power_db=0),))
    iq = Simulator(scene).read(16 * (60_000 // bins)).reshape(-1, 16, bins).swapaxes(0, 1).reshape(16, -1)
    lag = np.subtract.outer(np.arange(8), np.arange(8))
    expected = np.kron(np.eye(2), 0.9 ** abs(lag) + np.exp(-2 * (np.pi * 0.02 * lag) ** 2))
    assert abs(iq @ iq.conj().T / iq.shape[1] - expected).max() < 4.5 * 2 / np.sqrt(iq.shape[1])  # standard errors
