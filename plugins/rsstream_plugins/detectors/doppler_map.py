"""The range-Doppler power map under a block of windows, and its sums along range."""

import numpy as np
import scipy.fft

from rsstream import Windows, compiled


class DopplerMap:
    def __init__(self, windows: Windows, weights: np.ndarray, cells: np.ndarray) -> None:
        self._layout, self._index = layout, index = windows.layout, windows.index
        lowest, highest = index.min(), index.max()
        runs = layout.runs[lowest : highest + 1]
        self._first = min(int(runs.min()), int(layout.start[lowest]))
        end = max(int(runs.max()), int(layout.start[highest]) + layout.primary)
        self._frame = windows.frame - (earliest := windows.frame.min())
        tapered = windows.frames[earliest : windows.frame.max() + 1, :, self._first : end] * weights
        self._power, self._before = _powers(scipy.fft.fft(tapered, axis=1, overwrite_x=True), cells)

    def primary_mean(self) -> np.ndarray:
        """Return (windows, cells)."""
        return self._mean(self._layout.primary_runs, 0, self._layout.primary)

    def secondary_mean(self, skip: int, count: int) -> np.ndarray:
        """Return (windows, cells), over so many of the secondary bins, after skipping the lowest."""
        return self._mean(self._layout.runs, skip, count)

    def secondary_ranked(self, rank: int) -> np.ndarray:
        """Return (windows, cells): the power of the secondary bin that has `rank` weaker ones."""
        layout = self._layout
        return _ranked_power(self._power, layout.runs, self._frame, self._index, self._first, layout.secondary, rank)

    def _mean(self, runs: np.ndarray, skip: int, count: int) -> np.ndarray:
        return _mean_power(self._before, runs, self._frame, self._index, self._first, skip, count)


@compiled
def _powers(spectrum: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers, (frames, bins, cells), and their running sums along range, (frames, bins + 1, 2, cells).

    Each sum carries its own rounding error beside it, so differences stay exact even after a huge echo.
    """
    frames, _, bins = spectrum.shape
    power, before = np.empty((frames, bins, len(cells))), np.zeros((frames, bins + 1, 2, len(cells)))
    for frame in range(frames):
        for place in range(bins):
            for k in range(len(cells)):
                value = spectrum[frame, cells[k], place]
                power[frame, place, k] = value.real**2 + value.imag**2
            for k in range(len(cells)):
                old, term = before[frame, place, 0, k], power[frame, place, k]
                new = old + term
                taken = new - old
                before[frame, place + 1, 0, k] = new
                before[frame, place + 1, 1, k] = before[frame, place, 1, k] + ((old - (new - taken)) + (term - taken))
    return power, before


@compiled
def _mean_power(
    before: np.ndarray, runs: np.ndarray, frame: np.ndarray, index: np.ndarray, origin: int, skip: int, count: int
) -> np.ndarray:
    out = np.zeros((len(index), before.shape[3]))
    for window in range(len(index)):
        at, passed = frame[window], 0
        for run in range(runs.shape[1]):
            first, end = runs[index[window], run, 0] - origin, runs[index[window], run, 1] - origin
            low, high = first + max(skip - passed, 0), min(end, first + skip + count - passed)
            passed += end - first
            if high > low:
                for k in range(out.shape[1]):
                    whole = before[at, high, 0, k] - before[at, low, 0, k]
                    out[window, k] += (whole + (before[at, high, 1, k] - before[at, low, 1, k])) * (1 / count)
    return out


@compiled
def _ranked_power(
    power: np.ndarray, runs: np.ndarray, frame: np.ndarray, index: np.ndarray, origin: int, count: int, rank: int
) -> np.ndarray:
    """Keep each cell's secondary powers sorted. Where a window has only slid on, exchange the few that changed."""
    cells = power.shape[2]
    out, ordered = np.empty((len(index), cells)), np.empty((cells, count))
    leaving, entering = np.empty(count, np.int64), np.empty(count, np.int64)
    for window in range(len(index)):
        now, before, here = runs[index[window]], runs[index[max(window - 1, 0)]], power[frame[window]]
        slid, left, entered = window > 0 and frame[window] == frame[window - 1], 0, 0
        for run in range(len(now)):
            slid &= now[run, 0] >= before[run, 0] and now[run, 1] >= before[run, 1]
        for run in range(len(now)):
            for place in range(before[run, 0], min(now[run, 0], before[run, 1]) if slid else 0):
                leaving[left] = place - origin
                left += 1
            for place in range(max(before[run, 1], now[run, 0]) if slid else now[run, 0], now[run, 1]):
                entering[entered] = place - origin
                entered += 1
        for cell in range(cells):
            row = ordered[cell]
            if not slid:
                row[:] = np.inf
            for k in range(entered):
                new = here[entering[k], cell]
                at = np.searchsorted(row, here[leaving[k], cell]) if slid else k
                while at > 0 and row[at - 1] > new:
                    row[at] = row[at - 1]
                    at -= 1
                while at < count - 1 and row[at + 1] < new:
                    row[at] = row[at + 1]
                    at += 1
                row[at] = new
            out[window, cell] = row[rank]
    return out
