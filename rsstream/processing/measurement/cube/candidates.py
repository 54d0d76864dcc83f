"""Measures the echoes at each peak: their directions, bins, SINR and own p-values."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rsstream.processing.cube.scorer import CellScores, CubeFrame, CubeScorer
from rsstream.processing.findings import CANDIDATE_ROW, Candidate
from rsstream.processing.measurement.cube.angles import AngleSearch
from rsstream.processing.measurement.cube.filters import whiteners
from rsstream.processing.measurement.cube.peaks import Peaks, find_peaks
from rsstream.processing.measurement.cube.seeds import Alarms
from rsstream.processing.measurement.cube.sidelobes import NoiseBounds

_MAX_PFA = 1e-4  # what the measurement adds to an alarm is held to this rate, or to the run's if that is lower
_REACH = 8  # times L: bins on each side of a peak, along which its echo is followed
_SKIRT = 0.01  # a bin this far below an echo's strongest is its skirt or sidelobe
_FAINT = 4.5  # energy from which a bin beside an echo is likelier echo than noise
_CERTAIN = 14.0  # and from which it is all but surely echo


class _Place(NamedTuple):
    """Where a peak lies."""

    cell: int
    doppler: float
    start: int  # of its primary bins
    bins: range  # along which its echoes are followed


class _Echo(NamedTuple):
    direction: np.ndarray | None  # u and v
    energy: np.ndarray  # (bins,) in a beam on it, in which interference has unit power
    others: np.ndarray | None  # (channels, bins): the samples of the echo that shares its cell, if one does


class CubeMeasurement:
    def __init__(self, scorer: CubeScorer) -> None:
        self._scorer = scorer
        self._plan = scorer.plan
        self._angles = AngleSearch(scorer.array) if scorer.array.aperture.any() else None

    def measure(self, frame: CubeFrame, scores: CellScores, pfa: float) -> np.ndarray:
        """Return a CANDIDATE_ROW for each echo of one frame, which counts as frame 0."""
        test = self._scorer.test
        is_alarm = scores.p_value <= pfa
        rows = np.flatnonzero(is_alarm.any(axis=1))
        if not len(rows):
            return np.empty(0, CANDIDATE_ROW)
        alarms = Alarms(test.tested[rows], np.where(is_alarm[rows], scores.statistic[rows], -np.inf))
        log_inverse_pfa = math.log(test.bank.cells / min(pfa, _MAX_PFA))
        bounds = NoiseBounds(self._scorer.calibration.noise.correlation_bins, log_inverse_pfa)

        candidates = []
        for peaks in find_peaks(frame, alarms, self._plan, bounds):
            bank = peaks.filters.cells.bank
            # What the taper, the distance to the cell's own Doppler and a bin's raised floor have taken from the SINR.
            losses = bank.loss / bank.gain(peaks.cells_off) ** 2
            raised = np.ones(self._plan.bins) if frame.floor is None else frame.floor.own / frame.floor.smooth
            for loss, (place, echoes) in zip(losses, self._echoes(peaks, bounds), strict=True):
                if abs(place.doppler) >= test.notch:
                    lost = loss * raised[place.bins.start : place.bins.stop]
                    candidates += [self._candidate(place, echo, lost, frame, scores) for echo in echoes]
        return np.array([one for one in candidates if one.p_value <= pfa], CANDIDATE_ROW)

    def warm_up(self, frame: CubeFrame) -> None:
        """Run each kernel that an alarm would, so that none is left to compile."""
        cell, bins = np.zeros(1, int), np.arange(self._plan.bins)[None]
        weights = whiteners(frame.hann, cell, bins)[:, 0]
        frame.hann.output_energy(weights, cell[None], bins)

    def _echoes(self, peaks: Peaks, bounds: NoiseBounds) -> Iterator[tuple[_Place, list[_Echo]]]:
        """Yield each peak's place, with the one echo or the two that it holds."""
        filters, seeds = peaks.filters, peaks.filters.seeds
        length, last_bin = self._plan.sizes.primary, self._plan.bins - 1
        first = np.maximum(seeds.primary[:, 0] - _REACH * length, 0)
        end = np.minimum(seeds.primary[:, -1] + _REACH * length, last_bin) + 1
        bins = np.minimum(first[:, None] + np.arange((end - first).max()), last_bin)
        snapshots = filters.cells.snapshots(seeds.cell, bins)
        energy = abs(filters.weights[:, None] @ snapshots)[:, 0] ** 2
        places = map(
            _Place, seeds.cell.tolist(), peaks.doppler.tolist(), seeds.primary[:, 0].tolist(), map(range, first, end)
        )
        for k, (place, directions) in enumerate(zip(places, self._directions(peaks, bounds), strict=True)):
            count = len(place.bins)
            if directions is None or len(directions) == 1:
                yield place, [_Echo(None if directions is None else directions[0], energy[k, :count], None)]
            else:
                yield place, self._two_echoes(filters.whitener[k], snapshots[k, :, :count], place.doppler, directions)

    def _directions(self, peaks: Peaks, bounds: NoiseBounds) -> Sequence[np.ndarray | None]:
        filters = peaks.filters
        if self._angles is None:
            return [None] * len(filters)
        whitened = filters.whitener @ filters.cells.snapshots(filters.seeds.cell, filters.seeds.primary)
        channels, length = whitened.shape[1:]
        return self._angles.fit(filters.own_rows, whitened, peaks.doppler, bounds.significant((channels - 1) * length))

    def _two_echoes(
        self, whitener: np.ndarray, snapshots: np.ndarray, doppler: float, directions: np.ndarray
    ) -> list[_Echo]:
        array = self._scorer.array
        in_channels = array.response(doppler) @ array.phases(directions)
        beams = np.linalg.pinv(whitener[:, -array.channels :] @ in_channels)  # each passes one, and nulls the other
        amplitudes = beams @ whitener @ snapshots
        energy = abs(amplitudes / np.linalg.norm(beams, axis=1, keepdims=True)) ** 2
        return [
            _Echo(directions[own], energy[own], np.outer(in_channels[:, other], amplitudes[other]))
            for own, other in ((0, 1), (1, 0))
        ]

    def _candidate(
        self, place: _Place, echo: _Echo, lost: np.ndarray, frame: CubeFrame, scores: CellScores
    ) -> Candidate:
        """`lost` are the factors by which the energy in each bin falls short of its SINR."""
        first, length = place.bins.start, self._plan.sizes.primary
        low, high = extent(echo.energy.tolist(), place.start - first, length)
        window, statistic, p_value = self._own_score(place, frame, scores, echo, first + low, first + high)
        excess = (np.maximum(echo.energy - 1, 1e-3) * lost)[low : high + 1].tolist()
        azimuth, elevation = self._degrees(echo.direction)
        return Candidate(
            frame=0,
            window=window,
            first_bin=first + low,
            last_bin=first + high,
            centroid=sum(number * weight for number, weight in enumerate(excess, first + low)) / sum(excess),
            doppler=place.doppler,
            energy=sum(excess),
            residue=0.0,  # a bin that is raised in all cells alike gives no candidate
            statistic=statistic,
            p_value=p_value,
            azimuth_deg=azimuth,
            elevation_deg=elevation,
        )

    def _own_score(
        self, place: _Place, frame: CubeFrame, scores: CellScores, echo: _Echo, low: int, high: int
    ) -> tuple[int, float, float]:
        """Return the best window on the echo's bins, in its own cell, with its statistic and p-value.

        Where another echo shares them, the detector scores them again without it.
        """
        scorer, start, length = self._scorer, self._plan.layout.start, self._plan.sizes.primary
        first_window = int(start.searchsorted(max(low, place.start) - length + 1))
        windows = slice(first_window, start.searchsorted(min(high, place.start + length - 1), "right"))
        if echo.others is None:
            row = scorer.test.tested.searchsorted(place.cell)
            statistic, p_value = scores.statistic[row, windows], scores.p_value[row, windows]
        else:
            bins = np.array(place.bins)
            is_near = abs(bins - (place.start + (length - 1) / 2)) < 1.5 * length
            removed = np.zeros(frame.tested.values.shape[1:], complex)
            removed[:, bins[is_near]] = echo.others[:, is_near]
            statistic, p_value = scorer.score_without(frame, place.cell, removed, windows)
        if not len(statistic):
            return 0, math.nan, math.nan
        best = int(np.fmax(statistic, -np.inf).argmax())  # an invalid window only if all are
        return first_window + best, statistic[best], p_value[best]

    def _degrees(self, direction: np.ndarray | None) -> tuple[float, float]:
        """Return the azimuth and the elevation; NaN for one that the array cannot measure."""
        if direction is None:
            return math.nan, math.nan
        u, v = direction.tolist()
        width, height = self._scorer.array.aperture
        azimuth = math.atan2(u, math.sqrt(max(1 - u * u - v * v, 0.0)))
        return math.degrees(azimuth) if width else math.nan, math.degrees(math.asin(v)) if height else math.nan


def extent(energy: list[float], start: int, length: int) -> tuple[int, int]:
    """Follow an echo both ways from the strongest of `length` bins from `start`. Return its first and last bins.

    It goes on over a gap of fewer than `length` bins, if what lies beyond makes up for the bins between.
    """
    low, high = start, start + length - 1
    for _ in range(2):  # the first pass may come upon a stronger bin
        strongest = max(range(low, high + 1), key=energy.__getitem__)
        cut = max(_FAINT, _SKIRT * energy[strongest])
        low = strongest - _reach(energy[:strongest][::-1], cut, length)
        high = strongest + _reach(energy[strongest + 1 :], cut, length)
        if max(energy[low : high + 1]) == energy[strongest]:
            break
    return low, high


def _reach(outwards: list[float], cut: float, max_gap: int) -> int:
    """Return how many of these bins belong to the echo."""
    taken, balance = 0, 0.0
    for count, energy in enumerate(outwards, 1):
        if count - taken > max_gap:
            break
        balance += energy - cut
        if balance > 0 or energy > max(cut, _CERTAIN):
            taken, balance = count, 0.0
    return taken
