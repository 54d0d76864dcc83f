"""The p-value of the GLRT's maximum over Doppler.

Given T, the statistic is the maximum of one fixed random field along the curve that the whitened steering vector
traces. Rice's count of upcrossings bounds its tail by that curve's length:

    length = integral of sqrt(c/a - |d|^2/a^2) d theta,   a = p^H T^-1 p,  d = (Dp)^H T^-1 p,  c = (Dp)^H T^-1 Dp
"""

import math

import numpy as np

from rsstream import Layout, compiled, laws
from rsstream_plugins.lanes import cholesky
from rsstream_plugins.lanes.curve import MOST_STEPS, reach, tangent
from rsstream_plugins.lanes.packed import Packed, groups_of
from rsstream_plugins.lanes.rows import complexes, reals
from rsstream_plugins.lanes.search import steering
from rsstream_plugins.lanes.vectors import (
    LANES,
    abs2,
    aligned,
    any_lane,
    conj,
    mac,
    maximum,
    minimum,
    pair,
    splat,
    sqrt,
)

# No threshold lies outside these p-values, and there the curve's length in white noise serves.
_NEAR = 1e-15, 0.02
_STRIDE = 0.7  # of the distance over which the whitened steering vector changes by its own size


def peak_p_value(statistic: np.ndarray, scatter: Packed, energy: Packed, layout: Layout, notch: float) -> np.ndarray:
    pulses = scatter.shape[1]
    freedom = max(layout.secondary - pulses + 1, 1)
    white = 2 * math.pi * (1 - 2 * notch) * math.sqrt((pulses**2 - 1) / 12)
    p = laws.rice_tail(layout.primary, freedom, white)(statistic)
    near = ((p < _NEAR[1]) & (p > _NEAR[0])).nonzero()[0]
    if len(near):
        at_one_doppler = laws.beta_tail(layout.primary, freedom)(statistic[near])
        p[near] = at_one_doppler + (p[near] - at_one_doppler) * curve_length(scatter, energy, near, notch) / white
    return p


def plain_curve_length(total: np.ndarray, notch: float = 0.0, points: int = 1 << 16) -> float:
    """Return the length for one window's T."""
    whitener = np.linalg.inv(np.linalg.cholesky(total))
    doppler = np.linspace(notch, 1 - notch, points)
    p = steering(doppler, len(total))
    u, v = whitener @ p, whitener @ (np.arange(len(total))[:, None] * p)
    a, d, c = (abs(u) ** 2).sum(axis=0), (v.conj() * u).sum(axis=0), (abs(v) ** 2).sum(axis=0)
    return float(np.trapezoid(np.sqrt(np.maximum(c / a - abs(d / a) ** 2, 0)), 2 * np.pi * doppler))


def curve_length(scatter: Packed, energy: Packed, chosen: np.ndarray, notch: float) -> np.ndarray:
    pulses = scatter.shape[1]
    length = np.empty(groups_of(len(chosen)) * LANES)
    total, work = aligned(pulses, pulses, LANES), aligned(pulses + 2, pulses, 2, LANES)
    _curve_length(scatter.values, energy.values, chosen, 2 * math.pi * notch, total, work, length)
    return length[: len(chosen)]


@compiled
def _curve_length(
    scatter: np.ndarray,
    energy: np.ndarray,
    chosen: np.ndarray,
    edge: float,
    total: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Integrate by the trapezium rule. The steps shorten towards a notch, where the curve makes a tight loop."""
    n = len(total)
    factor = complexes(work, n)
    u, v = factor + n * n, factor + (n * n + n)
    for group in range(len(out) // LANES):
        for lane in range(LANES):
            window = chosen[min(group * LANES + lane, len(chosen) - 1)]
            home, place = window // LANES, window % LANES
            for i in range(n):
                for j in range(n):
                    total[i, j, lane] = scatter[home, i, j, place] + energy[home, i, j, place]
        cholesky.unpack(reals(total, n), cholesky.unit_scale(reals(total, n), n), factor, n)
        cholesky.factorise(factor, n)
        theta, step, speed, length = splat(edge), splat(0.0), splat(0.0), splat(0.0)
        for _ in range(MOST_STEPS):
            over_a, change = tangent(factor, theta, u, v, n)
            d = pair(0.0, 0.0)
            for k in range(n):
                d = mac(d, conj(v[k]), u[k])
            before, speed = speed, sqrt(maximum(change - abs2(d * over_a), 0.0))
            length += 0.5 * step * (before + speed)
            step = minimum(_STRIDE * reach(change, n), maximum(2 * math.pi - edge - theta, 0.0))
            if not any_lane(step > 0.0):
                break
            theta += step
        reals(out, 1)[group] = length
