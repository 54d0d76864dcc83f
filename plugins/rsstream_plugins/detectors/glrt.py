"""The generalised likelihood ratio test (GLRT), for a range-spread target at unknown Doppler.

    H0: z_j = n_j                    n_j and the secondary bins are CN(0, C)
    H1: z_j = alpha_j p(f) + n_j     C, the alpha_j and f are unknown

    max over f of t(f),    t(f) = 1 - (p^H T^-1 p) / (p^H S^-1 p)

Null distribution: it depends a little on C, so the p-value is an upper bound that holds for every C (see `rice`).

Source: the paper, section II (docs/references.md). It finds this maximum by a semidefinite program, as `sdp` does;
here it is found directly.
"""

import numpy as np

from rsstream import CubeForm, Scores, Windows
from rsstream_plugins.detectors.os_glrt import plain_os_glrt
from rsstream_plugins.detectors.rice import rice_bound
from rsstream_plugins.detectors.searching import Searching, form_for_array, min_alarm_odds
from rsstream_plugins.kernels.detectors.glrt import search_glrt
from rsstream_plugins.kernels.doppler.plain import plain_peak
from rsstream_plugins.kernels.screen.plan import score_after_screening


class Glrt(Searching, large_blocks=True, cancels_auxiliary=True):
    """The generalised likelihood ratio test for a range-spread target at unknown Doppler; equal to sdp."""

    def cube_form(self, pulses: int, channels: int, uniform_line: bool) -> CubeForm:
        return form_for_array(channels, uniform_line)

    def score(self, windows: Windows) -> Scores:
        bound = rice_bound(windows, self.notch)
        min_odds = min_alarm_odds(bound.min_p_value, windows.p_limit)

        def score_exactly(windows: Windows) -> Scores:
            statistic, doppler, lengths = search_glrt(windows, self.notch, bound.near_threshold, min_odds)
            return Scores(statistic, doppler, bound.p_value(statistic, lengths))

        return score_after_screening(windows, min_odds, score_exactly)


def plain_glrt(primary: np.ndarray, scatter: np.ndarray, notch: float = 0.0) -> tuple[float, float]:
    """Return the statistic and Doppler of one window."""
    return plain_peak(lambda doppler: plain_os_glrt(primary, scatter, doppler), notch)
