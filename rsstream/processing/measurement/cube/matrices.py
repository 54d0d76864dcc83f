"""Algebra on stacks of small complex matrices."""

import math

import numpy as np

from rsstream.plugin.compiled import compiled


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def inverse_cholesky(matrices: np.ndarray) -> np.ndarray:
    """Return `inv(cholesky(matrices))`. On small ones, LAPACK's calls would take longer than their work."""
    factors = np.array(matrices, complex, order="C")
    inverses = np.zeros_like(factors)
    if not _factorise_and_invert(factors, inverses):
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return inverses


@compiled
def _factorise_and_invert(factors: np.ndarray, inverses: np.ndarray) -> bool:
    """Row by row, turn each matrix into its factor, and fill in the factor's inverse. Return whether all have one."""
    for m in range(len(factors)):
        for i in range(factors.shape[1]):
            pivot = factors[m, i, i].real
            for j in range(i):
                entry = factors[m, i, j]
                for k in range(j):
                    entry -= factors[m, i, k] * factors[m, j, k].conjugate()
                entry *= inverses[m, j, j]
                factors[m, i, j] = entry
                pivot -= entry.real * entry.real + entry.imag * entry.imag
                for k in range(j + 1):
                    inverses[m, i, k] -= entry * inverses[m, j, k]
            if pivot <= 0:
                return False
            inverses[m, i, i] = 1
            scale = 1 / math.sqrt(pivot)
            for k in range(i + 1):
                inverses[m, i, k] *= scale
    return True
