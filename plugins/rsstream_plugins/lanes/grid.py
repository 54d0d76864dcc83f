"""Where the search for a peak starts. A wrong guess costs only a second round, so single precision will do."""

import functools
from typing import NamedTuple

import numpy as np

from rsstream_plugins.lanes.rows import Rows, roughs
from rsstream_plugins.lanes.vectors import Real, inner, mac, maximum, rough, where, widened

_FLOOR = 1e-6  # of the denominator's mean, added to it, so that rounding cannot raise a peak in a deep notch


class Grid(NamedTuple):
    """Even steps of theta from the edge of the notch to pi. The other half of the grid is their mirror image."""

    edge: float
    step: float
    phasors: np.ndarray  # (points, N, 2): cos and sin of k theta
    at_edge: np.ndarray  # (N,): e^(jk edge), in double precision


@functools.cache
def search_grid(pulses: int, notch: float) -> Grid:
    theta, step = np.linspace(2 * np.pi * notch, np.pi, 3 * pulses + 1, retstep=True)
    exact = np.exp(1j * np.outer(theta, np.arange(pulses)))
    return Grid(float(theta[0]), float(step), exact[..., None].view(float).astype(np.float32), exact[0])


@inner
def best_on_grid(numerator: Rows, denominator: Rows, grid: Grid, work: Rows) -> Real:
    """Lay a parabola through each peak. Return the top of the highest, as theta from the grid's edge."""
    (points, n), terms = grid.phasors.shape[:2], roughs(work, 4)
    ratio, last = roughs(work, 1) + 4 * n, 2 * points - 1  # the points are ratio[1] to ratio[last]
    for k in range(1, n):
        terms[k, 0], terms[k, 1] = rough(numerator[k].real), rough(numerator[k].imag)
        terms[k, 2], terms[k, 3] = rough(denominator[k].real), rough(denominator[k].imag)
    above, below, zero = rough(0.5 * numerator[0].real), rough((0.5 + _FLOOR) * denominator[0].real), rough(0.0)
    for point in range(points):
        even, odd, even_below, odd_below = above, zero, below, zero
        for k in range(1, n):
            cosine, sine = grid.phasors[point, np.uint64(k), 0], grid.phasors[point, np.uint64(k), 1]
            even, odd = mac(even, terms[k, 0], cosine), mac(odd, terms[k, 1], sine)
            even_below, odd_below = mac(even_below, terms[k, 2], cosine), mac(odd_below, terms[k, 3], sine)
        ratio[1 + point] = (even - odd) / (even_below - odd_below)
        ratio[last - point] = (even + odd) / (even_below + odd_below)
    ratio[0], ratio[last + 1] = (ratio[2], ratio[last - 1]) if grid.edge > 0 else (ratio[last - 1], ratio[2])
    top, place = rough(-np.inf), rough(points)
    for point in range(1, last + 1):
        before, here, after = ratio[point - 1], ratio[point], ratio[point + 1]
        shift = (after - before) / (4.0 * here - 2.0 * (after + before))
        height = mac(here, after - before, 0.25 * shift)
        higher = (here > maximum(before, after)) & (height > top)
        top, place = where(higher, height, top), where(higher, shift + point, place)
    return (widened(place) - 1.0) * grid.step
