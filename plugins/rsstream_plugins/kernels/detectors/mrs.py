"""The kernel of `mrs`: the largest eigenvalue d of W = G Z Z^H G^H, which is also that of Z^H S^-1 Z.

W is scaled to a trace of 1 for `algebra.eigen`. With v its eigenvector and w = G^H v, the whitened steering vector
lies closest to v where |w^H p|^2 / |G p|^2 is largest. That is a ratio of two polynomials in theta, which
`doppler.search` maximises.
"""

import numpy as np

from rsstream import Windows, compiled
from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.algebra.eigen import eigenvector, largest_eigenvalue
from rsstream_plugins.kernels.detectors.searching import run_search, search_space
from rsstream_plugins.kernels.doppler.grid import DopplerGrid
from rsstream_plugins.kernels.doppler.search import find_peak
from rsstream_plugins.kernels.doppler.trig import as_doppler
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.vectors import Real, conj, mac, maximum, pair, splat
from rsstream_plugins.kernels.simd.views import View, reals
from rsstream_plugins.kernels.sums.sliding import group_sums
from rsstream_plugins.kernels.sums.state import KernelInput, SlidingSums

_MIN_DIVISOR = 1e-300


def search_mrs(windows: Windows, notch: float, min_odds: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each window's statistic and Doppler. A window with d below `min_odds` may score 0."""
    return run_search(_mrs, windows, notch, min_odds)


@compiled
def _mrs(
    inputs: KernelInput,
    sums: SlidingSums,
    grid: DopplerGrid,
    work: np.ndarray,
    statistic: np.ndarray,
    doppler: np.ndarray,
    min_odds: float,
) -> None:
    n = inputs.rows
    space = search_space(work, n)
    whitener = space.first_matrix
    whitened = space.second_matrix
    statistic_out = reals(statistic, 1)
    doppler_out = reals(doppler, 1)
    for group in range(len(statistic) // LANES):
        s, zz = group_sums(inputs, sums, group)
        if cholesky.eigenvalues_below(s, zz, min_odds, whitener, n):
            statistic_out[group] = 0.0
            doppler_out[group] = 0.0
            continue

        cholesky.whiten(s, zz, whitener, space.third_matrix, whitened, n)
        trace = _normalise_trace(whitened, n)
        share_of_trace = largest_eigenvalue(whitened, space.third_matrix, space.scratch, n)
        d = share_of_trace * trace
        statistic_out[group] = d / (1.0 + d)

        eigenvector(whitened, maximum(share_of_trace, 1.0 / n), space.scratch, n)
        _closeness_numerator(whitener, space.scratch, space.numerator, n)
        cholesky.diagonal_sums(whitener, space.denominator, n)
        _, theta = find_peak(space.numerator, space.denominator, grid, space.scratch)
        doppler_out[group] = as_doppler(theta)


@inner_nonallocating
def _normalise_trace(matrix: View, n: int) -> Real:
    """Scale a lower triangle to a trace of 1, and return the trace that it had."""
    trace = splat(0.0)
    for i in range(n):
        trace += matrix[i, i].real
    scale = 1.0 / maximum(trace, _MIN_DIVISOR)
    for i in range(n):
        for j in range(i + 1):
            matrix[i, j] *= scale
    return trace


@inner_nonallocating
def _closeness_numerator(whitener: View, vector: View, out: View, n: int) -> None:
    """Turn the vector v into w = G^H v, and set the coefficients of |w^H p|^2 / |w|^2."""
    for j in range(n):
        total = pair(0.0, 0.0)
        for i in range(j, n):
            total = mac(total, conj(whitener[i, j]), vector[i])
        vector[j] = total
    scale = 1.0 / maximum(cholesky.squared_length(vector, n), _MIN_DIVISOR)
    for lag in range(n):
        total = pair(0.0, 0.0)
        for m in range(n - lag):
            total = mac(total, vector[m], conj(vector[m + lag]))
        out[lag] = total * scale
