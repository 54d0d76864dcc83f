"""Where each run of bins is cut, so that neighbouring windows share the two parts of its sum.

    first            pivot            end
      |-- suffix sum --|-- prefix sum --|

The suffix sums, from each bin up to the pivot, are made once and stored. The prefix sum grows as the window slides.
Nothing is ever subtracted, so one huge echo cannot spoil the windows that do not hold it.

The pivot is the first bin of the run whose number is a multiple of the spacing, and the spacing is the largest power
of two that fits in the run. So a sum is rounded the same way whichever other windows are scored with it.
"""

import numpy as np

from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.sums.bins import RUN_END, RUN_FIRST

# The columns of a cut. Bins are numbered on from one frame to the next.
CUT_COLUMNS = 6
FIRST, PIVOT, END = range(3)
STARTS_AFRESH = 3  # whether the sums of the window before are of no use
PREFIX_END = 4  # how far that window has taken the prefix sum
SHORTEST_SUFFIX = 5  # in bins, that this window or a later one needs of the same suffix sums


@inner_nonallocating
def _power_of_two_within(length: int, largest: int) -> int:
    """Return the largest power of two, from 1 up to `largest`, that does not exceed the length."""
    power = largest
    while power > max(length, 1):
        power >>= 1
    return power


@inner_nonallocating
def cut_runs(
    runs: np.ndarray,
    frame: np.ndarray,
    layout_index: np.ndarray,
    bins: int,
    group: int,
    max_spacing: int,
    cuts: np.ndarray,
) -> None:
    """Replace the cuts of the group before, (runs, LANES, CUT_COLUMNS), by this group's."""
    last_window = len(layout_index) - 1
    for run in range(runs.shape[1]):
        first_before = cuts[run, LANES - 1, FIRST]
        pivot_before = cuts[run, LANES - 1, PIVOT]
        end_before = cuts[run, LANES - 1, END]
        for lane in range(LANES):
            window = np.uint64(min(group * LANES + lane, last_window))  # unsigned: no test for a negative index
            index = np.uint64(layout_index[window])
            first = runs[index, run, RUN_FIRST]
            end = runs[index, run, RUN_END]
            spacing = _power_of_two_within(end - first, max_spacing)
            frame_start = frame[window] * bins
            pivot = frame_start + ((first + spacing - 1) & -spacing)
            first += frame_start
            end += frame_start

            starts_afresh = pivot != pivot_before or first < first_before or end < end_before
            cuts[run, lane, FIRST] = first
            cuts[run, lane, PIVOT] = pivot
            cuts[run, lane, END] = end
            cuts[run, lane, PREFIX_END] = pivot if starts_afresh else end_before
            cuts[run, lane, STARTS_AFRESH] = starts_afresh
            first_before, pivot_before, end_before = first, pivot, end

        shortest = 0  # the next group may need any
        for lane in range(LANES - 1, -1, -1):
            cuts[run, lane, SHORTEST_SUFFIX] = shortest
            if cuts[run, lane, STARTS_AFRESH] and lane > 0:
                shortest = cuts[run, lane - 1, PIVOT] - cuts[run, lane - 1, FIRST]
