"""The kernel of `amf`: the maximum over Doppler of u^H W u / u^H u, with u = G p and W = G Z Z^H G^H.

Both forms are polynomials in theta, whose coefficients are the diagonal sums of G^H W G and G^H G. `doppler.search`
finds where their ratio is largest. The statistic is then worked out there from u itself, since in a null on strong
clutter the polynomials' terms cancel.
"""

import numpy as np

from rsstream import Windows, compiled
from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.detectors.searching import run_search, search_space
from rsstream_plugins.kernels.doppler.grid import DopplerGrid
from rsstream_plugins.kernels.doppler.search import find_peak
from rsstream_plugins.kernels.doppler.trig import as_doppler, steer
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.vectors import Real, conj, mac, pair, splat
from rsstream_plugins.kernels.simd.views import View, reals
from rsstream_plugins.kernels.sums.sliding import group_sums
from rsstream_plugins.kernels.sums.state import KernelInput, SlidingSums


def search_amf(windows: Windows, notch: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each window's statistic and Doppler."""
    return run_search(_amf, windows, notch)


@compiled
def _amf(
    inputs: KernelInput,
    sums: SlidingSums,
    grid: DopplerGrid,
    work: np.ndarray,
    statistic: np.ndarray,
    doppler: np.ndarray,
) -> None:
    n = inputs.rows
    space = search_space(work, n)
    whitener = space.first_matrix
    whitened = space.second_matrix
    statistic_out = reals(statistic, 1)
    doppler_out = reals(doppler, 1)
    for group in range(len(statistic) // LANES):
        s, zz = group_sums(inputs, sums, group)
        cholesky.whiten(s, zz, whitener, space.third_matrix, whitened, n)
        _power_numerator(whitener, whitened, space.third_matrix, space.numerator, n)
        cholesky.diagonal_sums(whitener, space.denominator, n)
        _, theta = find_peak(space.numerator, space.denominator, grid, space.scratch)
        statistic_out[group] = _power_at(theta, whitener, whitened, space.scratch, n)
        doppler_out[group] = as_doppler(theta)


@inner_nonallocating
def _power_numerator(whitener: View, whitened: View, product: View, out: View, n: int) -> None:
    """Set `out` to the diagonal sums of G^H W G, from the lower triangle of W. `product` is left holding W G."""
    for i in range(n):
        for j in range(n):
            total = pair(0.0, 0.0)
            for k in range(j, n):
                entry = whitened[i, k] if k <= i else conj(whitened[k, i])
                total = mac(total, entry, whitener[k, j])
            product[i, j] = total
    for lag in range(n):
        total = pair(0.0, 0.0)
        for i in range(n):
            for m in range(min(i + 1, n - lag)):
                total = mac(total, conj(whitener[i, m]), product[i, m + lag])
        out[lag] = total


@inner_nonallocating
def _power_at(theta: Real, whitener: View, whitened: View, u: View, n: int) -> Real:
    """Return u^H W u / u^H u at this theta."""
    steer(theta, u, n)
    for i in range(n - 1, -1, -1):  # u = G p, from the last row up, so that it can be done in place
        total = pair(0.0, 0.0)
        for k in range(i + 1):
            total = mac(total, whitener[i, k], u[k])
        u[i] = total
    half_power = splat(0.0)
    for i in range(n):
        total = u[i] * (0.5 * whitened[i, i].real)
        for k in range(i):
            total = mac(total, whitened[i, k], u[k])
        half_power += (conj(u[i]) * total).real
    return 2.0 * half_power / cholesky.squared_length(u, n)
