"""The kernel of the screen: is bound * S - Z Z^H surely positive definite? It works in single precision.

Let y be a whitened bin, and P(b) the sum of y y^H over the bins before b. The sum over a run is P(end) - P(first). The
latest P are kept in a ring, each as its lower triangle and then its trace.

The margin. Let u = 2^-24, and let E be the trace of P at the test's last bin. No entry of any sum that the test uses
exceeds sqrt(P_ii P_jj) there, so an error of e times that in every entry moves no eigenvalue by more than e E.

    step                   error, in u E    why
    each bin of a run      3                two roundings in each of two parts; earlier ones are in both P, and cancel
    rounding y             4                two factors, each rounded once; the whitening itself adds far less
    combining the runs     12               at most eight roundings in each of two parts, counting that of the bound
    the factorisation      4 (N + 1)        if it succeeds, a matrix this close is positive definite

The first three count once for Z Z^H, and once more, times the bound, for S. The last counts for S alone.
Their sum is taken off the diagonal first, so a window is ruled out only if it would be in exact
arithmetic. NaN and overflow rule out nothing. The sums start afresh when the bins that have gone
by make up most of E, as after a strong echo.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rsstream import Layout, compiled
from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.screen.strips import EXTENT, LEFT, PRIMARY, RIGHT, Strips
from rsstream_plugins.kernels.screen.whitening import (
    BINS_PER_READ,
    BINS_PER_STEP,
    estimate_whitener,
    read_bins,
    whiten_bins,
)
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.memory import aligned, pad_to_groups
from rsstream_plugins.kernels.simd.vectors import Mask, Real, abs2, any_lane, conj, holds_in_lane, mac, pair, to_float32
from rsstream_plugins.kernels.simd.views import View, complex32s, complexes
from rsstream_plugins.kernels.sums.bins import RUN_END, RUN_FIRST

_ROUNDING = 2.0**-24
_SPARE_MARGIN = 1.5  # for the products of two errors, and the rounding of the margin and of E
_UNDERFLOW_MARGIN = 1e-30
_MAX_PAST_POWER = 8.0  # times that of a test's own bins


class _WorkSpace(NamedTuple):
    """Arrays of doubles. A complex number takes two of them, or in single precision one."""

    ring: np.ndarray  # the latest P
    whitener: np.ndarray
    bins: np.ndarray  # as read, with room for a last step that runs past the strip's end; its extra P are not used
    whitened: np.ndarray  # the bins of one step
    matrix: np.ndarray  # that is factorised


def ring_slots(widest_test: int) -> int:
    """Return how many P must be kept. Bins are added BINS_PER_STEP at a time."""
    return BINS_PER_STEP * (math.ceil(widest_test / BINS_PER_STEP) + 2)


def mark_possible_alarms(frames: np.ndarray, layout: Layout, strips: Strips, bound: float, marks: np.ndarray) -> None:
    """In `marks`, (frames, windows), set the strips' windows that may have an eigenvalue of `bound` or more."""
    _, n, bins = frames.shape
    roundings = bound * (3 * layout.secondary + 16 + 4 * (n + 1)) + 3 * strips.most_primary + 16
    slots = ring_slots(strips.widest_test)
    work = _WorkSpace(
        ring=aligned(slots, n * (n + 1) // 2 + 1, LANES),
        whitener=aligned(n, n, 2, LANES),
        bins=aligned(BINS_PER_READ + BINS_PER_STEP, n, 2, LANES),
        whitened=aligned(BINS_PER_STEP, n, LANES),
        matrix=aligned(n, n, LANES),
    )
    _screen(
        frames,
        pad_to_groups(strips.frame * n * bins + strips.first_bin).reshape(-1, LANES),
        pad_to_groups(strips.frame * marks.shape[1] + strips.first_window).reshape(-1, LANES),
        strips,
        bound,
        _SPARE_MARGIN * roundings * _ROUNDING,
        _slots_of(strips.bins, slots),
        work,
        marks.reshape(-1),
    )


@functools.lru_cache(maxsize=64)
def _slots_of(bins: int, slots: int) -> np.ndarray:
    """Return where the ring holds each P(b). Those of one step lie side by side."""
    return np.arange(-1, bins + BINS_PER_STEP) % slots


@compiled
def _screen(
    frames: np.ndarray,
    strip_starts: np.ndarray,  # (groups, LANES) flat indices of `frames`
    first_marks: np.ndarray,  # (groups, LANES) and of `marks`
    strips: Strips,
    bound: float,
    margin: float,
    slot_of: np.ndarray,  # [b] is where the ring holds P(b)
    work: _WorkSpace,
    marks: np.ndarray,
) -> None:
    n = frames.shape[1]
    slots, entries, _ = work.ring.shape
    trace = entries - 1
    sums = complex32s(work.ring, entries)
    whitener = complexes(work.whitener, n)
    bins = complexes(work.bins, n)
    whitened = complex32s(work.whitened, n)
    matrix = complex32s(work.matrix, n)
    tests = strips.shared_tests

    for group in range(len(strip_starts)):
        starts = strip_starts[group]
        estimate_whitener(frames, starts, strips.bins, bins, whitener)
        starts_afresh = True
        summed_first = summed_end = 0
        read_first = -BINS_PER_READ
        for test in range(len(tests)):
            first = tests[test, EXTENT, RUN_FIRST]
            end = tests[test, EXTENT, RUN_END]
            oldest_in_ring = max(summed_first, summed_end - slots + 1)
            if starts_afresh or not oldest_in_ring <= first <= summed_end:  # or the layout has jumped
                summed_first = summed_end = first - first % BINS_PER_STEP
                for k in range(entries):
                    sums[slot_of[summed_end], k] = pair(to_float32(0.0), 0.0)
            while summed_end < end:
                if not read_first <= summed_end <= read_first + BINS_PER_READ - BINS_PER_STEP:
                    read_first = min(summed_end, strips.bins - BINS_PER_READ)
                    read_bins(frames, starts, read_first, bins)
                whiten_bins(whitener, bins + (summed_end - read_first) * n, whitened, n)
                _add_bins(whitened, sums + slot_of[summed_end] * entries, sums + slot_of[summed_end + 1] * entries, n)
                summed_end += BINS_PER_STEP

            power = sums[slot_of[end], trace].real
            past_power = sums[slot_of[first], trace].real
            starts_afresh = any_lane(past_power > _MAX_PAST_POWER * (power - past_power))
            lowering = margin * power + _UNDERFLOW_MARGIN
            first_window = test * strips.windows_per_test
            end_window = min(first_window + strips.windows_per_test, len(strips.own_tests))
            is_shared = end_window - first_window > 1
            if is_shared and not any_lane(_may_reach(sums, slot_of, tests[test], bound, lowering, matrix, n)):
                continue
            for window in range(first_window, end_window):
                may_reach = _may_reach(sums, slot_of, strips.own_tests[window], bound, lowering, matrix, n)
                for lane in range(LANES if any_lane(may_reach) else 0):
                    marks[first_marks[group, lane] + window] |= holds_in_lane(may_reach, lane)


@inner_nonallocating
def _add_bins(bins: View, before: View, after: View, n: int) -> None:
    """From the P `before` these bins, make the P `after` each."""
    entry = 0
    power = before[n * (n + 1) // 2].real
    for i in range(n):
        for j in range(i + 1):
            total = before[entry]
            for k in range(BINS_PER_STEP):
                total = mac(total, bins[k, i], conj(bins[k, j]))
                after[k, entry] = total
            entry += 1
    for k in range(BINS_PER_STEP):
        bin_power = to_float32(0.0)
        for i in range(n):
            bin_power += abs2(bins[k, i])
        power += bin_power
        after[k, entry] = pair(power, 0.0)


@inner_nonallocating
def _may_reach(
    sums: View, slot_of: np.ndarray, runs: np.ndarray, bound: float, lowering: Real, out: View, n: int
) -> Mask:
    """Return the lanes in which bound * S - Z Z^H, with its diagonal lowered, has no factor. `out` is work space."""
    primary_first, primary_end = slot_of[runs[PRIMARY, RUN_FIRST]], slot_of[runs[PRIMARY, RUN_END]]
    left_first, left_end = slot_of[runs[LEFT, RUN_FIRST]], slot_of[runs[LEFT, RUN_END]]
    right_first, right_end = slot_of[runs[RIGHT, RUN_FIRST]], slot_of[runs[RIGHT, RUN_END]]
    entry = 0
    for i in range(n):
        for j in range(i + 1):
            left = sums[left_end, entry] - sums[left_first, entry]
            right = sums[right_end, entry] - sums[right_first, entry]
            minus_primary = sums[primary_first, entry] - sums[primary_end, entry]
            out[i, j] = mac(minus_primary, left + right, bound)
            entry += 1
        out[i, i] = pair(out[i, i].real - lowering, 0.0)
    cholesky.factorise(out, n)
    return ~(out[n - 1, n - 1].real > 0.0)  # a pivot that fails makes all the later ones NaN
