"""Hand-built signals, which owe nothing to the simulator, and bounds on rates."""

import numpy as np

PROFILE = np.array([0, 2, 0, 16, 8, 2, 4, 0]) / 32


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def correlation(rho, pulses=8):
    return rho ** abs(np.subtract.outer(np.arange(pulses), np.arange(pulses)))


def clutter(power_db, width=0.02, pulses=8):
    lag = np.subtract.outer(np.arange(pulses), np.arange(pulses))
    return np.eye(pulses) + 10 ** (power_db / 10) * np.exp(-2 * (np.pi * width * lag) ** 2)


def coloured(seed, covariance, frames, bins):
    """Return (frames * N, bins) pulses, each frame with that covariance."""
    return (np.linalg.cholesky(covariance) @ noise(seed, frames, len(covariance), bins)).reshape(-1, bins)


def echo(snr_db, doppler, pulses=8, profile=PROFILE):
    """Return (pulses, L) with the paper's SNR in noise of unit power."""
    alpha = np.sqrt(len(profile) * 10 ** (snr_db / 10) * np.asarray(profile) / np.sum(profile))
    return np.outer(np.exp(2j * np.pi * doppler * np.arange(pulses)), alpha * np.exp(1j * np.arange(len(alpha)) ** 2))


def with_target(iq, start, snr_db, doppler, profile=PROFILE):
    iq = iq.copy()
    iq[:, start : start + len(profile)] += echo(snr_db, doppler, len(iq), profile)
    return iq


def cut(frame, start, primary=8, secondary=128, guard=8):
    """Return one window's primary and secondary bins, picked one at a time."""
    left, right = list(range(start - guard - 1, -1, -1)), list(range(start + primary + guard, frame.shape[1]))
    taken = min(len(left), max(secondary // 2, secondary - len(right)))
    return frame[:, start : start + primary], frame[:, sorted(left[:taken] + right[: secondary - taken])]


def assert_rate(p_value, asked, low, high):
    """The rate over that asked must lie in [low, high], and the sample must be large enough to show it.

    Frames are independent, so their counts give the standard error. The interval must be 3.3 of those (99.9%) wide
    on each side of 1.
    """
    ratios = (p_value <= asked).mean(axis=1) / asked
    error = ratios.std() / np.sqrt(len(ratios)) / max(ratios.mean(), 1e-9)
    assert low <= ratios.mean() <= high
    assert 3.3 * error < min(np.log(high), -np.log(low))
