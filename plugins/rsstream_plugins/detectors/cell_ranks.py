"""The ordered statistic of each Doppler cell's secondary powers."""

import numpy as np
import scipy.fft

from rsstream import Windows, compiled


def ranked_ratios(windows: Windows, taper: np.ndarray, cells: np.ndarray, rank: int) -> np.ndarray:
    """Return (windows, cells): the primary bins' mean power over that of the bin that has `rank` weaker ones."""
    layout, index, frame = windows.layout, windows.index, windows.frame - (earliest := windows.frame.min())
    runs, start = layout.runs[index], layout.start[index]
    first, end = min(runs.min(), start.min()), max(runs.max(), start.max() + layout.primary)
    tapered = windows.frames[earliest : windows.frame.max() + 1, :, first:end].swapaxes(1, 2) * taper
    spectrum = scipy.fft.fft(tapered, overwrite_x=True).take(cells, axis=2)
    power = spectrum.real**2 + spectrum.imag**2
    primary = power[frame[:, None], start[:, None] - first + np.arange(layout.primary)].mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a cell with no noise at all: an invalid window
        return primary / _ranked_power(power, layout.runs, frame, index, first, layout.secondary, rank)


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
