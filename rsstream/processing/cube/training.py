"""Picks training cells that hold no echo, so that none is taken for interference."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rsstream.config.plan import Plan
from rsstream.model.layout import Layout


def training_bins(has_echo: np.ndarray, row: np.ndarray, start: np.ndarray, plan: Plan) -> np.ndarray:
    """Return (windows, K) bins for windows that begin at `start`, each in its own `row` of `has_echo`, (rows, bins).

    They are the nearest bins without an echo. Where those are too few, bins with one make up the rest, and last the
    window's own guard bins, from the outside inwards.
    """
    sizes = plan.sizes
    count = min(sizes.secondary, plan.bins - 1)
    span = min(2 * (count + sizes.guard) + sizes.primary, plan.bins)
    middle = start + (sizes.primary - 1) / 2
    first = np.clip((middle - span / 2).astype(int), 0, plan.bins - span)

    # A rank depends on the distance from the window's middle, so one row holds those of every window.
    distance = abs(np.arange(-span, 2 * span) - (sizes.primary - 1) / 2)
    is_own = distance < sizes.primary / 2 + sizes.guard
    # No distance reaches `span`, so adding it puts all of one kind of bin behind all of another.
    without_echo = sliding_window_view(np.where(is_own, 3 * span - distance, distance), span)
    with_echo = sliding_window_view(np.where(is_own, 3 * span - distance, distance + span), span)

    shift = span + first - start
    rank = np.where(sliding_window_view(has_echo, span, axis=1)[row, first], with_echo[shift], without_echo[shift])
    return first[:, None] + np.argpartition(rank, count - 1, axis=1)[:, :count]


def nearest_training(layout: Layout) -> int:
    """Return the least distance, in bins, from any window's cells under test to its training cells."""
    first, end = layout.runs[..., 0], layout.runs[..., 1]
    start = layout.start[:, None]
    distance = np.maximum(first - (start + layout.primary - 1), start - (end - 1))
    return max(int(distance[end > first].min()), 1)
