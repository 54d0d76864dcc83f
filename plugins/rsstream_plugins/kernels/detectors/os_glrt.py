"""The kernel of `os-glrt`. At one Doppler, each of p^H S^-1 p and p^H T^-1 p is a factorisation and one solve."""

import math

import numpy as np

from rsstream import Windows, compiled
from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.doppler.trig import steer
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.memory import aligned, groups_of
from rsstream_plugins.kernels.simd.vectors import splat
from rsstream_plugins.kernels.simd.views import complexes, reals
from rsstream_plugins.kernels.sums.scatter import kernel_input
from rsstream_plugins.kernels.sums.sliding import group_sums
from rsstream_plugins.kernels.sums.state import KernelInput, SlidingSums, start_sums


def ratio_at_doppler(windows: Windows, doppler: float) -> np.ndarray:
    """Return t(f) of each window."""
    n = windows.rows
    work = aligned(n + 2, n, 2, LANES)  # a matrix and two vectors
    statistic = np.empty(groups_of(len(windows)) * LANES)
    inputs = kernel_input(windows)
    _os_glrt(inputs, start_sums(inputs), math.tau * (doppler % 1), work, statistic)
    return statistic[: len(windows)]


@compiled
def _os_glrt(inputs: KernelInput, sums: SlidingSums, theta: float, work: np.ndarray, statistic: np.ndarray) -> None:
    n = inputs.rows
    factor = complexes(work, n)
    p = factor + n * n
    scratch = p + n
    statistic_out = reals(statistic, 1)
    steer(splat(theta), p, n)
    for group in range(len(statistic) // LANES):
        s, zz = group_sums(inputs, sums, group)
        scale = cholesky.unit_scale(s, n)
        cholesky.factorise_packed(s, scale, factor, n)
        with_s = cholesky.solve(factor, p, scratch, n)
        cholesky.factorise_sum(s, scale, zz, scale, factor, n)
        with_t = cholesky.solve(factor, p, scratch, n)
        statistic_out[group] = 1.0 - with_t / with_s
