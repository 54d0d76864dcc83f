"""Cancels a window's auxiliary rows, which hold interference and none of the target.

What is left of S, once the last N rows have been predicted from the others, is its Schur complement S'. That is
F F^H for the last N x N block F of S's Cholesky factor. With T' likewise from T = S + Z Z^H, the pair S' and T' - S'
are the S and Z Z^H of an ordinary window that has the same likelihood ratio.
"""

import numpy as np

from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.vectors import conj, mac, pair
from rsstream_plugins.kernels.simd.views import View, complexes, reals


def cancelling_size(all_rows: int, n: int) -> int:
    """Return the floats of work space: two packed results, and a complex factor."""
    return (2 * n * n + 2 * all_rows * all_rows) * LANES if n < all_rows else 0


@inner_nonallocating
def cancel_auxiliary(s: View, zz: View, all_rows: int, n: int, work: np.ndarray) -> tuple[View, View]:
    """From packed S and Z Z^H of all the rows, return those of the last n, both scaled alike."""
    new_s = reals(work, n)
    new_zz = new_s + n * n
    factor = complexes(new_zz + n * n, all_rows)
    scale = cholesky.unit_scale(s, all_rows)
    cholesky.factorise_packed(s, scale, factor, all_rows)
    _square_last_block(factor, all_rows, n, new_s)
    cholesky.factorise_sum(s, scale, zz, scale, factor, all_rows)
    _square_last_block(factor, all_rows, n, new_zz)
    for k in range(n * n):
        new_zz[k] -= new_s[k]
    return new_s, new_zz


@inner_nonallocating
def _square_last_block(factor: View, all_rows: int, n: int, out: View) -> None:
    """Set `out` to F F^H, packed. The factor is used up."""
    block = factor + (all_rows - n) * (all_rows + 1)
    for i in range(n):
        block[i, i] = pair(1.0 / block[i, i].real, 0.0)  # a factor stores its diagonal inverted
        for j in range(i + 1):
            total = pair(0.0, 0.0)
            for k in range(j + 1):
                total = mac(total, block[i, k], conj(block[j, k]))
            out[j, i] = total.real - total.imag
            out[i, j] = total.real + total.imag if j < i else total.real
