"""Cholesky factors of Hermitian matrices, and the quadratic forms that follow from them.

The factor F of H is lower triangular with F F^H = H. Its diagonal is stored inverted, since it is only ever divided
by. The whitener is G = F^-1, so that G H G^H = I and p^H H^-1 p = |G p|^2.

Several loops take two rows or columns at a time. The two share their loads from memory, which cost more than the
arithmetic.
"""

import numpy as np

from rsstream_plugins.kernels.algebra.packed import doubled_entry
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.vectors import Complex, Real, abs2, any_lane, conj, mac, pair, splat, sqrt, where
from rsstream_plugins.kernels.simd.views import View

# A pivot this far below its diagonal entry is rounding error: the matrix is singular, and the window invalid.
_MIN_PIVOT = 1e-14
# With a trace of about 1, inverted pivots that sum to less than this leave no doubt that the factor exists.
_MAX_INVERTED_PIVOTS = 1e5


@inner_nonallocating
def unit_scale(matrix: View, n: int) -> Real:
    """Return the factor that makes a packed matrix's trace 1, so that nothing later overflows."""
    trace = splat(0.0)
    for i in range(n):
        trace += matrix[i, i]
    return 1.0 / trace


@inner_nonallocating
def factorise(a: View, n: int) -> None:
    """Turn the lower triangle of a Hermitian matrix into its factor; NaN in the lanes where there is none."""
    factorise_sum(None, None, None, None, a, n)


@inner_nonallocating
def factorise_packed(matrix: View, scale: Real, a: View, n: int) -> None:
    """Fill `a` with the factor of a packed matrix, scaled."""
    factorise_sum(matrix, scale, None, None, a, n)


@inner_nonallocating
def factorise_sum(one: View, scale: Real, other: View, other_scale: Real, a: View, n: int) -> None:
    """Fill `a` with the factor of scale * one + other_scale * other, both packed.

    Entries are unpacked as they are needed, which saves storing the sum.
    """
    for j in range(0, n, 2):
        diagonal = _entry(one, scale, other, other_scale, a, j, j).real
        pivot = diagonal
        for k in range(j):
            pivot -= abs2(a[j, k])
        a[j, j] = _inverted_root(pivot, diagonal)
        if j + 1 == n:
            break

        diagonal = _entry(one, scale, other, other_scale, a, j + 1, j + 1).real
        pivot = diagonal
        below = _entry(one, scale, other, other_scale, a, j + 1, j)
        for k in range(j):
            pivot -= abs2(a[j + 1, k])
            below = mac(below, -a[j + 1, k], conj(a[j, k]))
        below *= a[j, j].real
        a[j + 1, j] = below
        a[j + 1, j + 1] = _inverted_root(pivot - abs2(below), diagonal)

        for i in range(j + 2, n):
            first = _entry(one, scale, other, other_scale, a, i, j)
            second = _entry(one, scale, other, other_scale, a, i, j + 1)
            for k in range(j):
                left = -a[i, k]
                first = mac(first, left, conj(a[j, k]))
                second = mac(second, left, conj(a[j + 1, k]))
            first *= a[j, j].real
            a[i, j] = first
            a[i, j + 1] = mac(second, -first, conj(a[j + 1, j])) * a[j + 1, j + 1].real


@inner_nonallocating
def _inverted_root(pivot: Real, diagonal: Real) -> Complex:
    return pair(1.0 / sqrt(where(pivot > _MIN_PIVOT * diagonal, pivot, np.nan)), 0.0)


@inner_nonallocating
def _entry(one: View, scale: Real, other: View, other_scale: Real, a: View, i: int, j: int) -> Complex:
    """Return an entry of the matrix being factorised. Numba settles the tests for None when it compiles."""
    if one is None:
        return a[i, j]
    below = one[i, j] * (0.5 * scale)
    above = one[j, i] * (0.5 * scale)
    if other is not None:
        below = mac(below, other[i, j], 0.5 * other_scale)
        above = mac(above, other[j, i], 0.5 * other_scale)
    return pair(below + above, below - above)


@inner_nonallocating
def invert(a: View, n: int) -> None:
    """Turn a factor F into the whitener G."""
    for i in range(n % 2, n, 2):  # a first row that is left over needs nothing done
        for j in range(i):
            first = a[i, j] * a[j, j].real
            second = a[i + 1, j] * a[j, j].real
            for k in range(j + 1, i):
                right = a[k, j]
                first = mac(first, a[i, k], right)
                second = mac(second, a[i + 1, k], right)
            first *= -a[i, i].real
            a[i, j] = first
            a[i + 1, j] = mac(second, a[i + 1, i], first) * -a[i + 1, i + 1].real
        a[i + 1, i] *= a[i, i].real * -a[i + 1, i + 1].real


@inner_nonallocating
def solve(factor: View, vector: View, out: View, n: int) -> Real:
    """Set out = F^-1 vector, and return its squared length, which is vector^H H^-1 vector. The two may be one."""
    length = splat(0.0)
    for i in range(n):
        total = vector[i]
        for k in range(i):
            total = mac(total, -factor[i, k], out[k])
        total *= factor[i, i].real
        out[i] = total
        length += abs2(total)
    return length


@inner_nonallocating
def solve_both(factor: View, u: View, v: View, n: int) -> tuple[Real, Real]:
    """Do as `solve` does for two vectors, in place. Each sum then has the other to fill its waits."""
    u_length = splat(0.0)
    v_length = splat(0.0)
    for i in range(n):
        u_total = u[i]
        v_total = v[i]
        for k in range(i):
            entry = -factor[i, k]
            u_total = mac(u_total, entry, u[k])
            v_total = mac(v_total, entry, v[k])
        u[i] = u_total * factor[i, i].real
        v[i] = v_total * factor[i, i].real
        u_length += abs2(u[i])
        v_length += abs2(v[i])
    return u_length, v_length


@inner_nonallocating
def solve_adjoint(factor: View, vector: View, n: int) -> None:
    """Replace the vector by F^-H vector."""
    for i in range(n - 1, -1, -1):
        total = vector[i]
        for k in range(i + 1, n):
            total = mac(total, -conj(factor[k, i]), vector[k])
        vector[i] = total * factor[i, i].real


@inner_nonallocating
def squared_length(vector: View, n: int) -> Real:
    length = splat(0.0)
    for i in range(n):
        length += abs2(vector[i])
    return length


@inner_nonallocating
def whitened_length(whitener: View, vector: View, n: int) -> Real:
    """Return |G vector|^2."""
    length = splat(0.0)
    for i in range(n):
        total = pair(0.0, 0.0)
        for k in range(i + 1):
            total = mac(total, whitener[i, k], vector[k])
        length += abs2(total)
    return length


@inner_nonallocating
def diagonal_sums(whitener: View, out: View, n: int) -> None:
    """Set out[k] to the sum of the k-th diagonal of G^H G, so that |G p|^2 = out[0] + 2 Re sum out[k] e^(jk theta)."""
    power = splat(0.0)
    for i in range(n):
        for m in range(i + 1):
            power += abs2(whitener[i, m])
    out[0] = pair(power, 0.0)
    for lag in range(1, n, 2):
        at_lag = pair(0.0, 0.0)
        at_next_lag = pair(0.0, 0.0)
        for i in range(lag, n):
            near = whitener[i, lag]
            for m in range(i - lag):
                left = conj(whitener[i, m])
                far = whitener[i, m + lag + 1]
                at_lag = mac(at_lag, left, near)
                at_next_lag = mac(at_next_lag, left, far)
                near = far
            at_lag = mac(at_lag, conj(whitener[i, i - lag]), near)
        out[lag] = at_lag
        if lag + 1 < n:
            out[lag + 1] = at_next_lag


@inner_nonallocating
def whiten(scatter: View, matrix: View, whitener: View, scratch: View, out: View, n: int) -> None:
    """From packed S and H, scaled alike, fill `whitener` with S's G, and the lower triangle of `out` with G H G^H."""
    scale = unit_scale(scatter, n)
    factorise_packed(scatter, scale, whitener, n)
    invert(whitener, n)
    for i in range(n):  # out = H
        for j in range(n):
            out[i, j] = doubled_entry(matrix, i, j) * (0.5 * scale)
    for i in range(n):  # scratch = G H
        for j in range(i + 1):
            total = pair(0.0, 0.0)
            for k in range(i + 1):
                total = mac(total, whitener[i, k], out[k, j])
            scratch[i, j] = total
    for i in range(n):  # out = G H G^H
        for j in range(i + 1):
            total = pair(0.0, 0.0)
            for k in range(j + 1):
                total = mac(total, scratch[i, k], conj(whitener[j, k]))
            out[i, j] = total
        out[i, i] = pair(out[i, i].real, 0.0)  # rounding in the imaginary part would swamp a deep null


@inner_nonallocating
def eigenvalues_below(s: View, zz: View, bound: float, scratch: View, n: int) -> bool:
    """Whether, in every lane, all eigenvalues of S^-1 Z Z^H are surely below the bound.

    They are exactly when bound * S - Z Z^H is positive definite, and so has a factor.
    """
    if not bound > 0:
        return False
    scale = unit_scale(s, n)
    factorise_sum(s, bound * scale, zz, -scale, scratch, n)
    inverted_pivots = splat(0.0)
    for i in range(n):
        inverted_pivots += scratch[i, i].real
    has_factor = inverted_pivots < _MAX_INVERTED_PIVOTS  # false for NaN
    return not any_lane(~has_factor)
