"""The length of the curve that the steering vector traces once whitened by T. `detectors.rice` gives the formula.

The speed along the curve is integrated by the trapezium rule, in steps that shorten where the curve makes a tight
loop. That costs far more than the statistic, and few windows need it. So those that do are copied to a queue, and
measured together when they fill the lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from rsstream import Windows, compiled
from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.doppler.curve import MAX_CURVE_STEPS, step_scale, tangent
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.memory import aligned
from rsstream_plugins.kernels.simd.vectors import Real, abs2, any_lane, conj, mac, maximum, minimum, pair, splat, sqrt
from rsstream_plugins.kernels.simd.views import View, complexes, reals, scalars
from rsstream_plugins.kernels.sums.scatter import kernel_input
from rsstream_plugins.kernels.sums.sliding import group_sums
from rsstream_plugins.kernels.sums.state import KernelInput, SlidingSums, start_sums

_INTEGRATION_STEP = 0.7  # of the theta over which the whitened steering vector changes by its own size


class StatisticRange(NamedTuple):
    """The statistics, ends excluded, for which a curve's length is wanted."""

    low: float
    high: float


class CurveQueue(NamedTuple):
    """The windows that wait to be measured, one in each lane."""

    size: np.ndarray  # one number: how many wait
    windows: np.ndarray  # (LANES,) their places in the block
    totals: np.ndarray  # (N N, LANES) their packed T
    work: np.ndarray  # a complex matrix and two vectors
    lengths: np.ndarray  # (LANES,) the results
    n: int


def curve_lengths(windows: Windows, notch: float) -> np.ndarray:
    """Return the length for every window."""
    lengths = np.zeros(len(windows))
    inputs = kernel_input(windows)
    queue = start_curve_queue(windows.rows)
    _curve_lengths(inputs, start_sums(inputs), math.tau * notch, queue, lengths)
    return lengths


@compiled
def _curve_lengths(
    inputs: KernelInput, sums: SlidingSums, notch_edge: float, queue: CurveQueue, lengths: np.ndarray
) -> None:
    statistic = np.zeros(len(lengths))
    any_statistic = StatisticRange(-np.inf, np.inf)
    for group in range(math.ceil(len(lengths) / LANES)):
        s, zz = group_sums(inputs, sums, group)
        measure_curves(s, zz, group, statistic, any_statistic, notch_edge, queue, lengths)


def start_curve_queue(n: int) -> CurveQueue:
    size = np.zeros(1, np.int64)
    windows = np.zeros(LANES, np.int64)
    totals = aligned(n * n, LANES)
    work = aligned(n + 2, n, 2, LANES)
    return CurveQueue(size, windows, totals, work, np.empty(LANES), n)


@inner_nonallocating
def measure_curves(
    s: View,
    zz: View,
    group: int,
    statistic: np.ndarray,
    wanted: StatisticRange,
    notch_edge: float,
    queue: CurveQueue,
    lengths: np.ndarray,
) -> None:
    """Queue those of a group's windows whose statistic is wanted. All are measured once the last group is given."""
    s_by_lane = scalars(s, LANES)
    zz_by_lane = scalars(zz, LANES)
    totals_by_lane = scalars(queue.totals, LANES)
    for window in range(group * LANES, min((group + 1) * LANES, len(lengths))):
        if wanted.low < statistic[window] < wanted.high:
            lane = window % LANES
            free_lane = queue.size[0]
            for k in range(queue.n * queue.n):
                totals_by_lane[k, free_lane] = s_by_lane[k, lane] + zz_by_lane[k, lane]
            queue.windows[free_lane] = window
            queue.size[0] += 1
        is_last = window == len(lengths) - 1
        if queue.size[0] == LANES or (is_last and queue.size[0] > 0):
            _empty_queue(queue, notch_edge, lengths)


@inner_nonallocating
def _empty_queue(queue: CurveQueue, notch_edge: float, lengths: np.ndarray) -> None:
    n = queue.n
    waiting = queue.size[0]
    for k in range(n * n):
        for lane in range(waiting, LANES):  # spare lanes repeat the first
            queue.totals[k, lane] = queue.totals[k, 0]
    reals(queue.lengths, 1)[0] = _integrate_speed(reals(queue.totals, n), notch_edge, complexes(queue.work, n), n)
    for lane in range(waiting):
        lengths[queue.windows[lane]] = queue.lengths[lane]
    queue.size[0] = 0


@inner_nonallocating
def _integrate_speed(total: View, notch_edge: float, work: View, n: int) -> Real:
    factor = work
    u = factor + n * n
    v = u + n
    cholesky.factorise_packed(total, cholesky.unit_scale(total, n), factor, n)
    theta = splat(notch_edge)
    step = splat(0.0)
    speed_before = splat(0.0)
    length = splat(0.0)
    for _ in range(MAX_CURVE_STEPS):
        over_a, c_over_a = tangent(factor, theta, u, v, n)
        d = pair(0.0, 0.0)
        for k in range(n):
            d = mac(d, conj(v[k]), u[k])
        speed = sqrt(maximum(c_over_a - abs2(d * over_a), 0.0))
        length += 0.5 * step * (speed_before + speed)
        speed_before = speed
        remaining = maximum(math.tau - notch_edge - theta, 0.0)
        step = minimum(_INTEGRATION_STEP * step_scale(c_over_a, n), remaining)
        if not any_lane(step > 0.0):
            break
        theta += step
    return length
