"""Sliding windows: ... | secondary | guard | primary | guard | secondary | ..."""

import numpy as np

from rsstream import InputError, Layout, Sizes, Window


class Sliding(Window):
    """Adjacent primary bins, with half of the secondary bins on each side.

    Near an end of the range the other side makes up the rest, so K is the same everywhere. Range never wraps.
    """

    def layout(self, bins: int, sizes: Sizes) -> Layout:
        start, left_end, right_start = _room(bins, sizes)
        wanted, most = sizes.secondary, self.most_secondary(bins, sizes)
        if most < wanted:
            fewer = f"--secondary {most} or less" if most > 0 else "a smaller --primary and --guard"
            raise InputError(
                f"{bins} range bins cannot hold {sizes.primary} primary, 2 x {sizes.guard} guard and {wanted} "
                f"secondary bins; use {fewer}, or data with {sizes.primary + 2 * sizes.guard + wanted} bins or more"
                f"{' (if pulses lie along the last axis, give --axes sample,pulse)' if most <= 0 else ''}"
            )
        left = np.minimum(left_end, np.maximum(wanted // 2, wanted - (bins - right_start)))
        runs = np.stack([left_end - left, left_end, right_start, right_start + wanted - left], axis=1)
        return Layout(start, sizes.primary, runs.reshape(-1, 2, 2))

    def most_secondary(self, bins: int, sizes: Sizes) -> int:
        _, left_end, right_start = _room(bins, sizes)
        return int((left_end + bins - right_start).min(initial=bins)) if bins >= sizes.primary else 0


def _room(bins: int, sizes: Sizes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    start = np.arange(0, bins - sizes.primary + 1, sizes.stride)
    return start, np.maximum(start - sizes.guard, 0), np.minimum(start + sizes.primary + sizes.guard, bins)
