"""Reads the bins of LANES strips side by side, and whitens them before they are rounded to single precision.

Multiplying every bin by one invertible matrix leaves the eigenvalues of S^-1 Z Z^H as they are. Without it, strong
clutter would take up the digits that the noise needs. A poor whitener rules out fewer windows, and does no other harm.
"""

import numpy as np

from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.vectors import conj, mac, maximum, pair, splat, sqrt, to_float32, where
from rsstream_plugins.kernels.simd.views import View, scalars
from rsstream_plugins.kernels.sums.tiles import BINS_PER_TRANSPOSE, TILE_WIDTH, tile_rows, transposed

BINS_PER_STEP = BINS_PER_TRANSPOSE  # that are whitened and summed together
# The rows of frames often lie a power of two apart, and so push each other out of the cache. Long reads suffer less.
BINS_PER_READ = 4 * BINS_PER_STEP
_MIN_POWER = 1e-250  # of a bin; weaker strips are left to the exact kernel, which may find them invalid

# Added to the diagonal, as a share of the trace. It keeps the whitener's condition number below 4e4. So whitening in
# double precision loses less than single precision holds, and a window whose S is singular stays singular.
_LOADING = 1e-9


@inner_nonallocating
def read_bins(frames: np.ndarray, strip_starts: np.ndarray, first: int, out: View) -> None:
    """Set out[k, row] to BINS_PER_READ bins from `first` on. A strip's start is its first sample's flat index."""
    _, n, bins = frames.shape
    doubles = scalars(frames, 1)
    target = tile_rows(out, LANES // TILE_WIDTH)
    for part in range(LANES // TILE_WIDTH):  # one transpose serves TILE_WIDTH lanes
        for row in range(n):
            for step in range(0, BINS_PER_READ, BINS_PER_STEP):
                columns = _across_lanes(doubles + 2 * (row * bins + first + step), strip_starts, part * TILE_WIDTH)
                for k in range(TILE_WIDTH):  # the real and the imaginary part of each bin
                    target[2 * ((step + k // 2) * n + row) + k % 2, part] = columns[k]


@inner_nonallocating
def _across_lanes(source: View, strip_starts: np.ndarray, first_lane: int) -> View:
    def lane(k: int) -> View:
        return tile_rows(source + 2 * strip_starts[np.uint64(first_lane + k)], 1)[0]

    return transposed(lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7))


@inner_nonallocating
def estimate_whitener(frames: np.ndarray, strip_starts: np.ndarray, strip_bins: int, bins: View, out: View) -> None:
    """Fill `out` from some bins all along the strips. Each counts the same, so that a strong echo counts for little."""
    n = frames.shape[1]
    places = n // 2 + 2  # every other bin of each is used, which makes more than 4 N
    count = places * BINS_PER_READ // 2
    for i in range(n):
        for j in range(i + 1):
            out[i, j] = pair(_LOADING * count if i == j else 0.0, 0.0)
    total_power = splat(0.0)
    for place in range(places):
        read_bins(frames, strip_starts, place * (strip_bins - BINS_PER_READ) // (places - 1), bins)
        for k in range(0, BINS_PER_READ, 2):
            power = cholesky.squared_length(bins + k * n, n)
            total_power += power
            weight = 1.0 / maximum(power, _MIN_POWER)
            for i in range(n):
                weighted = bins[k, i] * weight
                for j in range(i + 1):
                    out[i, j] = mac(out[i, j], weighted, conj(bins[k, j]))
    cholesky.factorise(out, n)
    cholesky.invert(out, n)

    # This brings samples of any size within the range of single precision.
    scale = where(total_power > count * _MIN_POWER, 1.0 / sqrt(total_power), np.nan)
    for i in range(n):
        for j in range(i + 1):
            out[i, j] *= scale


@inner_nonallocating
def whiten_bins(whitener: View, bins: View, out: View, n: int) -> None:
    """Set out[k, row] to BINS_PER_STEP whitened bins, in single precision. Two at a time share the whitener's loads."""
    for k in range(0, BINS_PER_STEP, 2):
        for i in range(n):
            first = bins[k, i] * whitener[i, i].real
            second = bins[k + 1, i] * whitener[i, i].real
            for j in range(i):
                weight = whitener[i, j]
                first = mac(first, weight, bins[k, j])
                second = mac(second, weight, bins[k + 1, j])
            out[k, i] = pair(to_float32(first.real), to_float32(first.imag))
            out[k + 1, i] = pair(to_float32(second.real), to_float32(second.imag))
