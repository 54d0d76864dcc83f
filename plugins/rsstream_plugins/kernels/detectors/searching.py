"""The work space and the call that the kernels of glrt, mrs and amf share. Each maximises a ratio of polynomials."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rsstream import Windows
from rsstream_plugins.kernels.doppler.grid import search_grid
from rsstream_plugins.kernels.doppler.search import SEARCH_VECTORS
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.memory import aligned, groups_of
from rsstream_plugins.kernels.simd.views import View, complexes
from rsstream_plugins.kernels.sums.scatter import kernel_input
from rsstream_plugins.kernels.sums.state import start_sums

_MATRICES = 3
_POLYNOMIALS = 2


class SearchSpace(NamedTuple):
    """A kernel's work space, as views of complex numbers."""

    first_matrix: View  # each N x N
    second_matrix: View
    third_matrix: View
    numerator: View  # each N coefficients
    denominator: View
    scratch: View  # SEARCH_VECTORS times N


def run_search(
    kernel: Callable[..., None], windows: Windows, notch: float, *extra: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Call kernel(inputs, sums, grid, work, statistic, doppler, *extra). Return each window's statistic and Doppler."""
    n = windows.rows
    work = aligned(_MATRICES * n + _POLYNOMIALS + SEARCH_VECTORS, n + 1, 2, LANES)
    statistic, doppler = np.empty((2, groups_of(len(windows)) * LANES))
    inputs = kernel_input(windows)
    kernel(inputs, start_sums(inputs), search_grid(n, notch), work, statistic, doppler, *extra)
    return statistic[: len(windows)], doppler[: len(windows)]


@inner_nonallocating
def search_space(work: np.ndarray, n: int) -> SearchSpace:
    """Divide up the array that `run_search` gives a kernel."""
    columns = n + 1  # rows that lie a power of two apart would push each other out of the cache
    first_matrix = complexes(work, columns)
    second_matrix = first_matrix + n * columns
    third_matrix = second_matrix + n * columns
    numerator = third_matrix + n * columns
    denominator = numerator + n
    return SearchSpace(first_matrix, second_matrix, third_matrix, numerator, denominator, denominator + n)
