"""Tells a steady target's clusters from false alarms: they recur at one range and one Doppler.

A cluster is a target's if far more clusters lie at its range and Doppler, within some span of frames, than

- at any range and Doppler, for their size;
- at its Doppler and the ranges beside it, as they would along a stretch of clutter; and
- at its range and any Doppler, as they would where a few bins are noisy.

Short spans show a target that drifts, and long ones a weak target that seldom alarms. A fast one shows in frame after
frame.
"""

import numpy as np

from rsstream.processing.pfa_check.clusters import middle

_SPANS = (48, 384, 3072, 1 << 40)  # in frames
_NEIGHBOUR_FRAMES = (-2, -1, 1, 2)
_MAX_SECTORS = 8  # into which Doppler is divided
_MIN_RATIO = 2.5  # of the clusters at its place to those at others
_MIN_FLANK_RATIO = 6.0  # and to those beside it, which at the edge of clutter are a third as many
_MIN_EVIDENCE = 4.5  # -log of the chance of so many
_MIN_CHANCE = 0.05  # clusters that are expected by chance, however few there are elsewhere
_FLANK_PARTS = 3  # beside a place; the emptiest counts, since another target may fill one or two
_ALL = slice(None)


def mark_recurring(clusters: np.ndarray, in_question: np.ndarray, windows: int, width: int, pulses: int) -> None:
    """Set `is_target` for those of the clusters in question that recur. A target is `width` windows wide."""
    sectors = 1 if np.isnan(clusters["doppler"]).all() else min(pulses, _MAX_SECTORS)
    doppler = np.nan_to_num(clusters["doppler"])
    frame, place = clusters["frame"].copy(), middle(clusters)
    is_target = clusters["is_target"]
    asked = np.flatnonzero(in_question & ~is_target)
    is_target[asked] = in_frame_after_frame(clusters, windows, width, asked)
    shifts = (0.0, 0.5)  # so that no target lies on a boundary both times
    shifted_sectors = [np.floor(doppler * sectors + shift).astype(int) % sectors for shift in shifts]
    for span in _SPANS:
        for shift, sector in zip(shifts, shifted_sectors, strict=True):
            asked = asked[~is_target[asked]]
            if not len(asked):
                return
            period = (frame + int(shift * span)) // span
            recent = slice(period.searchsorted(period[asked[0]]), None)
            grid = _Grid(period[recent], sector[recent], place[recent], is_target[recent], sectors, windows, width)
            is_target[asked] = grid.recurs(asked - recent.start)
        if span > 16 * (frame[-1] - frame[0]):
            return


def in_frame_after_frame(
    clusters: np.ndarray, windows: int, width: int, asked: np.ndarray | slice = _ALL
) -> np.ndarray:
    """Return which of the asked CLUSTER_ROWs have their like in nearly all the frames next to theirs.

    A moving target's have.
    """
    frame, doppler = clusters["frame"], np.nan_to_num(clusters["doppler"])
    row = windows + 2 * width
    place = frame * row + middle(clusters)
    own_frame, own_doppler, own_place = frame[asked], doppler[asked], place[asked]
    found, possible = np.zeros((2, len(own_frame)), int)
    for offset in _NEIGHBOUR_FRAMES if len(clusters) else ():
        nearest = np.minimum(place.searchsorted(own_place + offset * row - width), len(place) - 1)
        is_alike = abs((doppler[nearest] - own_doppler + 0.5) % 1 - 0.5) < 0.5 / _MAX_SECTORS
        found += is_alike & (abs(place[nearest] - own_place - offset * row) <= width)
        possible += (own_frame + offset >= frame[0]) & (own_frame + offset <= frame[-1])
    return found >= np.clip(possible, 2, 3)


class _Grid:
    """Clusters by period of time, Doppler sector and window.

    Each period and sector is a row of windows, and the rows are laid end to end. A cluster is then one number, and
    those near it in range are counted by two searches in the sorted numbers.
    """

    def __init__(
        self,
        period: np.ndarray,
        sector: np.ndarray,
        place: np.ndarray,
        is_target: np.ndarray,
        sectors: int,
        windows: int,
        width: int,
    ) -> None:
        self._sectors = sectors
        self._width = width
        self._share = min((2 * width + 1) / windows, 1.0) / sectors  # of all places, that one place takes
        row = windows + 2 * (_FLANK_PARTS + 2) * width  # with room for the flanks of a place at either end
        self._period = period
        self._at_doppler = (period * sectors + sector) * row + place
        self._at_any_doppler = period * row + place
        self._sorted_at_doppler = np.sort(self._at_doppler)
        self._sorted_at_any_doppler = np.sort(self._at_any_doppler[~is_target])  # another target may share the bins
        self._periods_of_unexplained = period[~is_target]

    def recurs(self, asked: np.ndarray) -> np.ndarray:
        """Return which of the clusters with these numbers are a target's."""
        width = self._width
        alike = _count(self._sorted_at_doppler, self._at_doppler[asked], -width, width) - 1
        recurs = alike >= 2
        if not recurs.any():
            return recurs
        asked, alike = asked[recurs], alike[recurs]

        # How many would lie there by chance: the place's share of the period's other clusters, or those beside it.
        others = np.maximum(_count(self._periods_of_unexplained, self._period[asked], 0, 0) - 1 - alike, 0)
        chance = np.maximum(others * self._share / max(1 - self._share, 0.5), _MIN_CHANCE)
        on_flanks = self._on_flanks(self._at_doppler[asked])
        chance = np.maximum(chance, on_flanks)
        evidence = alike * np.log(alike / chance) - alike + chance
        stands_out = (alike > np.maximum(_MIN_RATIO * chance, _MIN_FLANK_RATIO * on_flanks)) & (
            evidence > _MIN_EVIDENCE
        )
        if self._sectors > _MIN_RATIO:
            at_any_doppler = _count(self._sorted_at_any_doppler, self._at_any_doppler[asked], -width, width) - 1
            stands_out &= alike > _MIN_RATIO * at_any_doppler / self._sectors
        recurs[recurs] = stands_out
        return recurs

    def _on_flanks(self, places: np.ndarray) -> np.ndarray:
        """Return the clusters on the fuller side of each place, in as many windows as a place has."""
        width = self._width
        sides = []
        for firsts in (width + 1 + width * np.arange(_FLANK_PARTS), -2 * width - width * np.arange(_FLANK_PARTS)):
            sides.append(_count(self._sorted_at_doppler, places[:, None] + firsts, 0, width - 1).min(axis=1))
        return np.maximum(*sides) * (2 * width + 1) / width


def _count(ordered: np.ndarray, values: np.ndarray, low: int, high: int) -> np.ndarray:
    """Count the ordered numbers from each value + low to that value + high, both included."""
    return ordered.searchsorted(values + high, "right") - ordered.searchsorted(values + low)
