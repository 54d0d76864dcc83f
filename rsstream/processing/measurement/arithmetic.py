"""Small steps that Numba has itself, but in general forms that take a large share of a first run to compile."""

import numpy as np

from rsstream.plugin.compiled import inner, inner_nonallocating


@inner
def times(a: complex, b: complex) -> complex:
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@inner
def times_conj(a: complex, b: complex) -> complex:
    """Return a b*."""
    return complex(a.real * b.real + a.imag * b.imag, a.imag * b.real - a.real * b.imag)


@inner
def scaled(a: complex, factor: float) -> complex:
    return complex(a.real * factor, a.imag * factor)


@inner
def power_of(a: complex) -> float:
    return a.real * a.real + a.imag * a.imag


@inner_nonallocating
def index_of_largest(values: np.ndarray, first: int, end: int) -> int:
    """Look from `first` up to `end`. Of equal values, the first counts."""
    largest = first
    for k in range(first + 1, end):
        if values[k] > values[largest]:
            largest = k
    return largest


@inner_nonallocating
def median(values: np.ndarray) -> float:
    """Return the upper one of an even number."""
    for value in values:
        below = at_or_below = 0
        for other in values:
            below += other < value
            at_or_below += other <= value
        if below <= len(values) // 2 < at_or_below:
            return value
    return 0.0
