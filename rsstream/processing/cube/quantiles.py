"""Quantiles of finite values, by sorting, which at a frame's sizes is several times quicker than NumPy's own."""

import numpy as np


def row_medians(values: np.ndarray) -> np.ndarray:
    """Return the medians along the last axis."""
    return row_quantiles(values, 0.5)[0]


def row_quantiles(values: np.ndarray, *shares: float) -> list[np.ndarray]:
    """Return each of these quantiles along the last axis, as `numpy.quantile` would."""
    ordered = np.array(values, order="C")
    ordered.sort()
    last = ordered.shape[-1] - 1
    quantiles = []
    for share in shares:
        place, fraction = divmod(share * last, 1)
        below, above = ordered[..., int(place)], ordered[..., min(int(place) + 1, last)]
        quantiles.append(below + fraction * (above - below))
    return quantiles
