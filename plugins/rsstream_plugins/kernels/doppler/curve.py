"""Steps along the curve that the whitened steering vector u = F^-1 p traces as Doppler changes.

Where whitening puts a null on clutter, u is short and swings round quickly, so even steps in theta could jump over
a whole loop of the curve. Steps in proportion to `step_scale` shorten there.
"""

from rsstream_plugins.kernels.algebra import cholesky
from rsstream_plugins.kernels.doppler.trig import steer
from rsstream_plugins.kernels.simd.decorators import inner_nonallocating
from rsstream_plugins.kernels.simd.vectors import Real, maximum, sqrt
from rsstream_plugins.kernels.simd.views import View

MAX_CURVE_STEPS = 4096
_MAX_SCALE = 4  # over N, in radians


@inner_nonallocating
def tangent(factor: View, theta: Real, u: View, v: View, n: int) -> tuple[Real, Real]:
    """Set u = F^-1 p, and v to its derivative in theta, over j. Return 1 / |u|^2 and |v|^2 / |u|^2.

    The derivative takes the middle row as the reference of phase.
    """
    steer(theta, u, n)
    for k in range(n):
        v[k] = u[k] * (k - 0.5 * (n - 1))
    u_power, v_power = cholesky.solve_both(factor, u, v, n)
    inverse_power = 1.0 / u_power
    return inverse_power, v_power * inverse_power


@inner_nonallocating
def step_scale(squared_rate: Real, n: int) -> Real:
    """Return the theta over which u changes by its own size, from |v|^2 / |u|^2."""
    return 1.0 / sqrt(maximum(squared_rate, n * n / (_MAX_SCALE * _MAX_SCALE)))
