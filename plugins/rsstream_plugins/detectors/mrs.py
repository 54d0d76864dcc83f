"""The paper's MRS detector: the likelihood ratio maximised over every vector, not only steering vectors.

    H0: z_j = n_j                 n_j and the secondary bins are CN(0, C)
    H1: z_j = alpha_j v + n_j     C, the alpha_j and the vector v are unknown

    d / (1 + d),    d the largest eigenvalue of Z^H S^-1 Z

Its Doppler is the f whose whitened steering vector lies closest to the eigenvector.

Null distribution: that of the largest root of a complex Jacobi ensemble, set by N, L and K, whatever C is.

Source: the paper, section II-B, whose second appendix proves that C does not enter (docs/references.md).
"""

import numpy as np

from rsstream import CubeForm, Scores, Windows, laws, parameter
from rsstream_plugins.covariance.sample import plain_scatter
from rsstream_plugins.detectors.searching import ONE_CHANNEL, Searching, min_alarm_odds
from rsstream_plugins.kernels.detectors.mrs import search_mrs
from rsstream_plugins.kernels.doppler.plain import plain_peak, steering
from rsstream_plugins.kernels.screen.plan import score_after_screening


class Mrs(Searching, large_blocks=True, cancels_auxiliary=True):
    """Maximisation in the relaxed space: exactly CFAR, for about 1.3 dB more SNR than glrt needs."""

    notch: float = parameter(0.0, "report no target with |f| < notch; the statistic is unchanged", ge=0, lt=0.5)

    def cube_form(self, pulses: int, channels: int, uniform_line: bool) -> CubeForm:
        return CubeForm(detector=ONE_CHANNEL) if channels == 1 else CubeForm()

    def score(self, windows: Windows) -> Scores:
        n = windows.rows
        p_value_of = laws.largest_root_tail(n, windows.layout.primary, max(windows.secondary_count, n))
        min_odds = min_alarm_odds(p_value_of, windows.p_limit)

        def score_exactly(windows: Windows) -> Scores:
            statistic, doppler = search_mrs(windows, self.notch, min_odds)
            return Scores(statistic, doppler, p_value_of(statistic))

        return score_after_screening(windows, min_odds, score_exactly)


def plain_mrs(primary: np.ndarray, scatter: np.ndarray, notch: float = 0.0) -> tuple[float, float]:
    """Return the statistic and Doppler of one window."""
    whitener = np.linalg.inv(np.linalg.cholesky(scatter))
    values, vectors = np.linalg.eigh(plain_scatter(whitener @ primary))
    d = values[-1]
    direction = vectors[:, -1]

    def closeness(doppler: np.ndarray) -> np.ndarray:
        u = whitener @ steering(doppler, len(scatter))
        return abs(direction.conj() @ u) ** 2 / (abs(u) ** 2).sum(axis=0)

    _, doppler = plain_peak(closeness, notch)
    return float(d / (1 + d)), doppler
