"""The kernel of `glrt`: the maximum over Doppler of t = (p^H S^-1 p - p^H T^-1 p) / (p^H S^-1 p).

For each group of windows:

1. Sum S and Z Z^H. If not even the largest eigenvalue of S^-1 Z Z^H could alarm, score the group as zero, since t
   never exceeds the statistic of `mrs`.
2. Factorise S and T. The diagonal sums of their inverses are the coefficients of two polynomials in theta.
3. Find the global maximum of the ratio (see `doppler.search`).
4. Measure the curve's length, which the p-value needs, for the windows that are near a threshold.
"""

import numpy as np

from rsstream import Windows, compiled
from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.detectors.curve_length import (
    CurveQueue,
    StatisticRange,
    measure_curves,
    start_curve_queue,
)
from rsstream_plugins.kernels.detectors.searching import run_search, search_space
from rsstream_plugins.kernels.doppler.grid import DopplerGrid
from rsstream_plugins.kernels.doppler.search import find_peak
from rsstream_plugins.kernels.doppler.trig import as_doppler, evaluate, steer
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.vectors import any_lane, where
from rsstream_plugins.kernels.simd.views import reals
from rsstream_plugins.kernels.sums.sliding import group_sums
from rsstream_plugins.kernels.sums.state import KernelInput, SlidingSums

# Where p^H S^-1 p is below this share of its mean, the polynomials' terms cancel, and the factors are more precise.
_DEEP_NULL = 1e-5


def search_glrt(
    windows: Windows, notch: float, near_threshold: StatisticRange, min_odds: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each window's statistic, Doppler and curve length.

    The length is 0 unless the statistic is near a threshold. A window with t / (1 - t) below `min_odds` scores 0.
    """
    lengths = np.zeros(len(windows))
    min_statistic = min_odds / (1 + min_odds)
    wanted = StatisticRange(max(near_threshold.low, min_statistic), near_threshold.high)
    statistic, doppler = run_search(_glrt, windows, notch, wanted, min_odds, start_curve_queue(windows.rows), lengths)
    if min_odds > 0:
        statistic[statistic <= min_statistic] = 0.0  # without their lengths, their p-values would be a little off
    return statistic, doppler, lengths


@compiled
def _glrt(
    inputs: KernelInput,
    sums: SlidingSums,
    grid: DopplerGrid,
    work: np.ndarray,
    statistic: np.ndarray,
    doppler: np.ndarray,
    near_threshold: StatisticRange,
    min_odds: float,
    queue: CurveQueue,
    lengths: np.ndarray,
) -> None:
    n = inputs.rows
    space = search_space(work, n)
    s_whitener = space.first_matrix
    t_whitener = space.second_matrix
    statistic_out = reals(statistic, 1)
    doppler_out = reals(doppler, 1)
    groups = len(statistic) // LANES
    for group in range(groups):
        s, zz = group_sums(inputs, sums, group)
        is_last = group == groups - 1  # never skipped, since it must empty the queue of curves
        if not is_last and cholesky.eigenvalues_below(s, zz, min_odds, s_whitener, n):
            statistic_out[group] = 0.0
            doppler_out[group] = 0.0
            continue

        scale = cholesky.unit_scale(s, n)
        cholesky.factorise_packed(s, scale, s_whitener, n)
        cholesky.invert(s_whitener, n)
        cholesky.diagonal_sums(s_whitener, space.denominator, n)
        cholesky.factorise_sum(s, scale, zz, scale, t_whitener, n)
        cholesky.invert(t_whitener, n)
        cholesky.diagonal_sums(t_whitener, space.numerator, n)
        for k in range(n):
            space.numerator[k] = space.denominator[k] - space.numerator[k]

        top, theta = find_peak(space.numerator, space.denominator, grid, space.scratch)
        null_level = _DEEP_NULL * space.denominator[0].real
        if any_lane(null_level > n):  # as S has a trace of 1, p^H S^-1 p is never below N
            p = space.scratch
            steer(theta, p, n)
            half_denominator, _slope, _curvature = evaluate(space.denominator, p, n)
            in_null = 2.0 * half_denominator < null_level
            if any_lane(in_null):
                with_t = cholesky.whitened_length(t_whitener, p, n)
                with_s = cholesky.whitened_length(s_whitener, p, n)
                top = where(in_null, 1.0 - with_t / with_s, top)
        statistic_out[group] = top
        doppler_out[group] = as_doppler(theta)

        if any_lane(top > near_threshold.low) or is_last:
            measure_curves(s, zz, group, statistic, near_threshold, grid.notch_edge, queue, lengths)
