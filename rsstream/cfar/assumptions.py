"""Watches whether the data is what the thresholds assume. If it is not, the false-alarm rate is not the one asked for.

Two things are watched: the share of windows with a small p-value, and the correlation of neighbouring bins.
"""

import math

import numpy as np

from rsstream.cfar.findings import Findings
from rsstream.core.plan import Plan

LOW_P = 0.01
_STRONG_P = 1e-6  # windows near one below this are left out, whatever the threshold
_EPOCH = 64  # frames in which a target stays in about the same bins
_HIDDEN_TARGETS = 4  # too weak to report, yet allowed for
_TOO_MANY, _TOO_FEW = 1.75, 0.1
_SURPRISE = 14.0  # -log of the chance of a warning on good data, at each look
_COHERENCE_BINS, _COHERENCE_EVERY = 512, 16


def low_windows(p_value: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Return the (frame, window) of those below LOW_P, and each frame's count of windows watched.

    Those that overlap a strong alarm are left out of both.
    """
    start, primary = plan.layout.start, plan.sizes.primary
    with np.errstate(invalid="ignore"):
        watched, strong = p_value >= _STRONG_P, p_value < _STRONG_P
    if strong.any():
        before = np.zeros((len(strong), len(start) + 1), np.int32)
        np.cumsum(strong, axis=1, out=before[:, 1:])
        low, high = np.searchsorted(start, start - primary + 1), np.searchsorted(start, start + primary)
        watched &= before[:, high] == before[:, low]
    low = np.flatnonzero(watched & (p_value < LOW_P))
    return np.stack(np.divmod(low, len(start)), axis=1), np.count_nonzero(watched, axis=1)


def coherence(frames: np.ndarray, lag: int = 1) -> np.ndarray:
    """Return each frame's mean cosine between bins so far apart. Every bin counts the same, however strong."""
    step = -(-frames.shape[2] // _COHERENCE_BINS)
    one, other = frames[:, :, :-lag:step], frames[:, :, lag::step]
    sizes = np.sqrt((abs(one) ** 2).sum(axis=1)) * np.sqrt((abs(other) ** 2).sum(axis=1))
    return ((one.conj() * other).sum(axis=1) / np.maximum(sizes, 1e-300)).sum(axis=1) / max(one.shape[2], 1)


def sampled_coherence(frames: np.ndarray, first: int) -> np.ndarray:
    """Return the coherence of the few frames that are looked at."""
    chosen = np.arange(-first % _COHERENCE_EVERY, len(frames), _COHERENCE_EVERY)
    return coherence(frames[chosen]) if len(chosen) else np.empty(0, complex)


def noise_correlation(plan: Plan) -> tuple[complex, float]:
    """Return the coherence that the front ends give white noise, and the number of bins that it spreads over."""
    chain = plan.front_chain()
    if chain.independent:
        return 0j, 1.0
    noise = chain.noise(np.random.default_rng(0), max((1 << 15) // (plan.sizes.pulses * plan.raw.samples), 1))
    lags = [coherence(noise, lag).mean() for lag in range(1, max(min(plan.bins // 4, 32), 2))]
    return complex(lags[0]), 1 + 2 * float(sum(abs(value) ** 2 for value in lags))


class Watch:
    """Follows one detector's frames in order, and gives each warning once."""

    def __init__(self, label: str, plan: Plan, expected: complex, spread: float) -> None:
        self._label, self._plan, self._expected = label, plan, expected
        self._overlap = max(plan.sizes.primary * spread / plan.sizes.stride, 1.0)  # windows that rise together
        self._epoch, self._counts, self._watched = 0, np.zeros(len(plan.layout.start)), 0
        self._trimmed, self._plain = np.zeros(2), np.zeros(2)  # low windows: seen, and expected
        self._coherence, self._looks = 0j, 0
        self._warned = False

    def add(self, first: int, findings: Findings) -> list[str]:
        """Return any warning that these frames bring on."""
        if self._warned:
            return []
        low, watched, coherences = findings.low, findings.counts[:, 2], findings.coherence
        self._coherence += coherences.sum()
        self._looks += len(coherences)
        warnings = []
        for epoch in range(first // _EPOCH, (first + len(watched) - 1) // _EPOCH + 1):
            if epoch != self._epoch:
                warnings += self.conclude()
                self._epoch = epoch
            begin, end = max(epoch * _EPOCH - first, 0), (epoch + 1) * _EPOCH - first
            np.add.at(self._counts, low[slice(*np.searchsorted(low[:, 0], [begin, end])), 1], 1)
            self._watched += int(watched[begin:end].sum())
        return warnings

    def conclude(self) -> list[str]:
        """Close the epoch, as at the end of the stream, and return any warning that is due."""
        self._plain += self._counts.sum(), LOW_P * self._watched
        self._trimmed += self._without_hidden_targets()
        self._counts[:], self._watched = 0, 0
        warning = None if self._warned else self._correlation_warning() or self._share_warning()
        self._warned |= warning is not None
        return [warning] if warning else []

    def _without_hidden_targets(self) -> tuple[float, float]:
        """Leave out the few stretches of range with the most low windows, up to half of it."""
        counts, sizes = self._counts.copy(), self._plan.sizes
        width = max(2 * sizes.primary // sizes.stride, 1)
        stretches = min(_HIDDEN_TARGETS, len(counts) // (2 * width))
        for _ in range(stretches):
            before = np.concatenate([[0], counts.cumsum()])
            worst = int((before[width:] - before[:-width]).argmax())
            counts[worst : worst + width] = 0
        return counts.sum(), LOW_P * self._watched * (1 - stretches * width / len(counts))

    def _correlation_warning(self) -> str | None:
        seen = self._coherence / max(self._looks, 1)
        if not self._looks or abs(seen - self._expected) < 0.2 + 2.5 / math.sqrt(min(self._plan.bins, _COHERENCE_BINS)):
            return None
        return (
            f"{self._label}: --pfa does not hold: neighbouring bins correlate by {abs(seen):.2f}, where the thresholds "
            f"assume {abs(self._expected):.2f}. If the data is already tapered or oversampled, give the raw samples "
            "and --front, or keep only as many bins as are independent"
        )

    def _share_warning(self) -> str | None:
        (seen, expected), (plain, plain_expected) = self._trimmed, self._plain
        if seen > _TOO_MANY * expected and self._surprise(seen, _TOO_MANY * expected) > _SURPRISE:
            remedy = (
                "Expect more false alarms than asked for. For spiky clutter use --detector anmf; for clutter that "
                "changes along range, a smaller --secondary or --bins"
            )
        elif plain < _TOO_FEW * plain_expected and self._surprise(plain, _TOO_FEW * plain_expected) > _SURPRISE:
            remedy = "Targets may be missed. If strong echoes fill the secondary bins, use --covariance censored"
        else:
            return None
        share = LOW_P * plain / plain_expected
        return (
            f"{self._label}: --pfa does not hold: {share:.1%} of windows have p < {LOW_P:g}, not {LOW_P:.0%}. {remedy}"
        )

    def _surprise(self, seen: float, mean: float) -> float:
        """Chernoff's bound on -log of the chance of this count, were it Poisson in clusters of overlapping windows."""
        return ((seen * math.log(seen / mean) if seen else 0.0) - seen + mean) / self._overlap if mean else 0.0
