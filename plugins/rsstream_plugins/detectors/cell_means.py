"""Cell averaging in one pass. The lanes are Doppler cells; the powers are summed along range."""

import numpy as np
import scipy.fft

from rsstream import Windows, compiled
from rsstream_plugins.lanes.packed import groups_of
from rsstream_plugins.lanes.rows import Rows, complexes, reals
from rsstream_plugins.lanes.vectors import (
    LANES,
    Real,
    abs2,
    aligned,
    first_lane,
    highest,
    inner,
    mac,
    maximum,
    minimum,
    pair,
    splat,
    where,
)

MEAN, GREATEST, SMALLEST = range(3)  # what is made of the two halves of the secondary bins
_MOST_FILTERED = 32  # pulses; beyond, an FFT is faster than the kernel's own filters


def plain_ratio(primary: np.ndarray, secondary: np.ndarray, filters: np.ndarray, rule: int) -> tuple[float, int]:
    """Return one window's highest ratio and its cell, for filters (cells, N)."""
    power, half = abs(filters @ secondary) ** 2, secondary.shape[1] // 2
    halves = np.stack([power[:, :half].mean(axis=1), power[:, half:].mean(axis=1)])
    ratio = (abs(filters @ primary) ** 2).mean(axis=1) / (power.mean(axis=1), halves.max(0), halves.min(0))[rule]
    return float(ratio.max()), int(ratio.argmax())


class CellMeans:
    def __init__(self, taper: np.ndarray, cells: np.ndarray, rule: int) -> None:
        self._taper, self._rule = taper, rule
        # Spare lanes repeat the last cell.
        self._cells = cells[np.minimum(np.arange(groups_of(len(cells)) * LANES), len(cells) - 1)]
        filters = (taper * np.fft.fft(np.eye(len(taper)))[self._cells]).reshape(-1, LANES, len(taper))
        self._filters = aligned(len(filters), len(taper), 2, LANES)
        self._filters[...] = np.stack([filters.real, filters.imag]).transpose(1, 3, 0, 2)

    def highest_ratios(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        layout, frames, frame = windows.layout, windows.frames, windows.frame
        powers, sums = np.empty((0, 0, 0)), aligned(frames.shape[2] + 2, 2, LANES)
        if len(self._taper) > _MOST_FILTERED:
            runs = np.concatenate([layout.runs[windows.index], layout.primary_runs[windows.index]], axis=1)
            used = np.s_[frame.min() : frame.max() + 1, runs.min() : runs.max()]
            spectrum = scipy.fft.fft(frames.swapaxes(1, 2)[used] * self._taper, overwrite_x=True)
            powers = np.empty((len(frames), frames.shape[2], len(self._cells)))
            powers[used] = (spectrum.real**2 + spectrum.imag**2).take(self._cells, axis=2)
        ratio, cell = np.full(len(windows), -1.0), np.zeros(len(windows), np.int64)
        places, sizes = (frame, windows.index, layout.start, layout.runs), (layout.primary, layout.secondary)
        _highest_ratios(frames, *places, (*sizes, self._rule), self._filters, powers, sums, ratio, cell)
        return ratio, cell


@compiled
def _highest_ratios(
    frames: np.ndarray,
    frame: np.ndarray,
    index: np.ndarray,
    start: np.ndarray,
    runs: np.ndarray,
    settings: tuple[int, int, int],
    filters: np.ndarray,
    powers: np.ndarray,
    work: np.ndarray,
    ratio: np.ndarray,
    cell: np.ndarray,
) -> None:
    primary, secondary, rule = settings
    sums, half, first = reals(work, 2), secondary // 2, 0
    while first < len(index):
        end, low, high = first, frames.shape[2], 0
        while end < len(index) and frame[end] == frame[first]:
            low, high = min(low, start[index[end]]), max(high, start[index[end]] + primary)
            for run in range(runs.shape[1]):
                low, high = min(low, runs[index[end], run, 0]), max(high, runs[index[end], run, 1])
            end += 1
        for group in range(len(filters)):
            if len(powers):
                for place in range(low, high):
                    sums[place + 1, 0] = reals(powers, len(filters))[frame[first] * frames.shape[2] + place, group]
            else:
                _filter(frames, frame[first], low, high, complexes(filters, 1) + group * frames.shape[1], sums)
            _accumulate(sums, low, high)
            for window in range(first, end):
                place, passed = index[window], 0
                lower = upper = splat(0.0)
                for run in range(runs.shape[1]):
                    left, right = runs[place, run, 0], runs[place, run, 1]
                    middle, passed = min(max(left + half - passed, left), right), passed + right - left
                    lower, upper = lower + _between(sums, left, middle), upper + _between(sums, middle, right)
                if rule == MEAN:
                    level = (lower + upper) * (primary / secondary)
                else:
                    lower, upper = lower * (primary / half), upper * (primary / (secondary - half))
                    level = maximum(lower, upper) if rule == GREATEST else minimum(lower, upper)
                ratios = _between(sums, start[place], start[place] + primary) / level
                ratios = where(ratios < np.inf, ratios, np.inf)  # a cell with no noise at all: an invalid window
                best = highest(ratios)
                if best > ratio[window]:
                    ratio[window], cell[window] = best, group * LANES + first_lane(~(ratios < best))
        first = end


@inner
def _filter(frames: np.ndarray, frame: int, low: int, high: int, filters: Rows, sums: Rows) -> None:
    for place in range(low, high):
        output = pair(0.0, 0.0)
        for pulse in range(frames.shape[1]):
            sample = frames[frame, pulse, np.uint64(place)]
            output = mac(output, filters[pulse], pair(sample.real, sample.imag))
        sums[place + 1, 0] = abs2(output)


@inner
def _accumulate(sums: Rows, low: int, high: int) -> None:
    """Each running sum carries its own rounding error beside it, so differences stay exact even after a huge echo."""
    total = error = sums[low, 0] = sums[low, 1] = splat(0.0)
    for place in range(low + 1, high + 1):
        power = sums[place, 0]
        new = total + power
        taken = new - total
        error, total = error + ((total - (new - taken)) + (power - taken)), new
        sums[place, 0], sums[place, 1] = total, error


@inner
def _between(sums: Rows, first: int, end: int) -> Real:
    return (sums[end, 0] - sums[first, 0]) + (sums[end, 1] - sums[first, 1])
