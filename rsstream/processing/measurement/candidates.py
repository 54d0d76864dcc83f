"""Measures the echoes behind a frame's alarms, by successive tone fitting.

1. Alarms whose windows overlap or adjoin form a group. The bins around a group are whitened.
2. The strongest alarm that is not yet explained is the seed.
3. Doppler tones are fitted at the seed, and each that is an echo is followed along range.
4. Each echo becomes a candidate, and explains the alarms whose windows it overlaps. Then step 2 is taken again.

This works from the samples alone, so it serves any detector. docs/measurement.md explains each step.
"""

from typing import NamedTuple

import numpy as np

from rsstream.config.plan import Plan
from rsstream.model.windows import Scores
from rsstream.plugin.compiled import compiled, inner, inner_nonallocating
from rsstream.processing.findings import CANDIDATE_ROW
from rsstream.processing.measurement.background import LONG_FRAME, Span, mark_far_stronger_bins, whiten, whitener_around
from rsstream.processing.measurement.echoes import ECHO_ROW, echoes_at
from rsstream.processing.measurement.settings import MeasurementSettings, settings_for
from rsstream.processing.measurement.tones import MAX_TONES

_ALARM_ROW = np.dtype(
    [
        ("frame", np.int64),
        ("window", np.int64),
        ("first_bin", np.int64),  # of the window's cells under test
        ("doppler", np.float64),  # NaN where the detector gives none
        ("statistic", np.float64),
        ("p_value", np.float64),
        ("explained", np.bool_),
    ],
    align=True,
)
_NO_ALARM = -1


class _WorkSpace(NamedTuple):
    alarms: np.ndarray  # an _ALARM_ROW for each window that alarms, in order of frame and then of range
    alarmed: np.ndarray  # (frames, bins) whether each is a cell under test of some alarm
    excluded: np.ndarray  # (bins,) from training, at a second try
    echoes: np.ndarray  # the ECHO_ROWs of one seed


def measure(
    frames: np.ndarray, scores: Scores, plan: Plan, pfa: float, notch: float, correlation_bins: float
) -> np.ndarray:
    """Return a CANDIDATE_ROW for each echo at the windows that alarm. The frames are (frames, N, bins).

    Each has the Doppler that was fitted, even if the detector gives none.
    """
    assert scores.p_value is not None
    alarming = np.flatnonzero(scores.p_value <= pfa)
    if not len(alarming):
        return np.empty(0, CANDIDATE_ROW)
    doppler = np.full(scores.p_value.shape, np.nan) if scores.doppler is None else scores.doppler
    settings = settings_for(plan.sizes, pfa, notch, correlation_bins)
    long_frame = True if frames.shape[1] > LONG_FRAME else None  # Numba does not compile what None rules out
    work = _WorkSpace(
        alarms=np.empty(len(alarming), _ALARM_ROW),
        alarmed=np.zeros((len(frames), frames.shape[2]), bool),
        excluded=np.empty(frames.shape[2], bool),
        echoes=np.empty(MAX_TONES, ECHO_ROW),
    )
    room = np.empty(MAX_TONES * len(alarming), CANDIDATE_ROW)
    starts = plan.layout.start
    count = _measure_targets(
        frames, alarming, starts, scores.statistic, doppler, scores.p_value, settings, long_frame, *work, room
    )
    candidates = room[:count]
    candidates["azimuth_deg"] = candidates["elevation_deg"] = np.nan
    return candidates


@compiled
def _measure_targets(
    frames: np.ndarray,
    alarming: np.ndarray,
    window_starts: np.ndarray,
    statistic: np.ndarray,
    doppler: np.ndarray,
    p_value: np.ndarray,
    settings: MeasurementSettings,
    long_frame: bool | None,
    alarms: np.ndarray,
    alarmed: np.ndarray,
    excluded: np.ndarray,
    echoes: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write a CANDIDATE_ROW to `out` for each echo, and return their number.

    The scores are (frames, windows), and `alarming` holds the flat index of each window that alarms. _WorkSpace
    describes the other arrays.
    """
    bins = frames.shape[2]
    _fill_alarm_rows(alarming, window_starts, statistic, doppler, p_value, alarms)
    _mark_alarmed_bins(alarms, settings.primary, alarmed)
    count = 0
    while len(alarms) > 0:
        group = _first_group(alarms, settings.primary)
        alarms = alarms[len(group) :]
        frame, frame_alarmed = frames[group[0]["frame"]], alarmed[group[0]["frame"]]
        seed = _next_seed(group)

        region = _widened(group[0]["first_bin"], group[-1]["first_bin"] + settings.primary, settings.primary, bins)
        seed_start = group[seed]["first_bin"]
        guarded = _widened(seed_start, seed_start + settings.primary, settings.guard, bins)
        whitener = whitener_around(frame, frame_alarmed, region, guarded, settings.training, long_frame)
        whitened = whiten(whitener, frame, region)

        is_first_try = True
        while seed != _NO_ALARM:
            seed_bin = group[seed]["first_bin"] - region.first
            found = echoes_at(whitener, whitened, seed_bin, group[seed]["doppler"], settings, long_frame, echoes)
            try_again, is_first_try = is_first_try and found == 0, False
            if try_again:
                # A robust detector sees past far stronger training cells, as beyond a clutter edge. So must this.
                mark_far_stronger_bins(frame, region, frame_alarmed, excluded)
                whitener = whitener_around(frame, excluded, region, guarded, settings.training, long_frame)
                whitened = whiten(whitener, frame, region)
                continue
            for k in range(found):
                echo = echoes[k]
                echo_bins = Span(region.first + echo["first_bin"], region.first + echo["last_bin"] + 1)
                strongest = _explain_alarms(group, echo_bins, settings.primary)
                if strongest != _NO_ALARM and abs(echo["doppler"]) >= settings.notch:
                    _write_candidate(out[count], echo, region.first, group[strongest])
                    count += 1
            group[seed]["explained"] = True  # even if no echo was found there
            seed = _next_seed(group)
    return count


@inner_nonallocating
def _fill_alarm_rows(
    alarming: np.ndarray,
    window_starts: np.ndarray,
    statistic: np.ndarray,
    doppler: np.ndarray,
    p_value: np.ndarray,
    alarms: np.ndarray,
) -> None:
    for k in range(len(alarming)):
        frame, window = divmod(alarming[k], len(window_starts))
        alarm = alarms[k]
        alarm["frame"] = frame
        alarm["window"] = window
        alarm["first_bin"] = window_starts[window]
        alarm["doppler"] = doppler[frame, window]
        alarm["statistic"] = statistic[frame, window]
        alarm["p_value"] = p_value[frame, window]
        alarm["explained"] = False


@inner_nonallocating
def _mark_alarmed_bins(alarms: np.ndarray, primary: int, alarmed: np.ndarray) -> None:
    for alarm in alarms:
        for offset in range(primary):
            alarmed[alarm["frame"], alarm["first_bin"] + offset] = True


@inner
def _first_group(alarms: np.ndarray, primary: int) -> np.ndarray:
    """Return the leading alarms that are in one frame and have no bin between their windows."""
    for k in range(1, len(alarms)):
        previous = alarms[k - 1]
        if alarms[k]["frame"] != previous["frame"] or alarms[k]["first_bin"] > previous["first_bin"] + primary:
            return alarms[:k]
    return alarms


@inner
def _widened(first: int, end: int, margin: int, bins: int) -> Span:
    """Return the bins from `first` up to `end` with a margin on each side, as far as the frame has them."""
    return Span(max(first - margin, 0), min(end + margin, bins))


@inner_nonallocating
def _next_seed(group: np.ndarray) -> int:
    """Return the index of the strongest alarm that is not yet explained, or _NO_ALARM."""
    seed = _NO_ALARM
    for k in range(len(group)):
        if group[k]["explained"]:
            continue
        if seed == _NO_ALARM or group[k]["statistic"] > group[seed]["statistic"]:
            seed = k
    return seed


@inner_nonallocating
def _explain_alarms(group: np.ndarray, echo_bins: Span, primary: int) -> int:
    """Mark the alarms whose windows overlap an echo. Return the index of the strongest of them, or _NO_ALARM."""
    strongest = _NO_ALARM
    for k in range(len(group)):
        if echo_bins.first - primary < group[k]["first_bin"] < echo_bins.end:
            group[k]["explained"] = True
            if strongest == _NO_ALARM or group[k]["statistic"] > group[strongest]["statistic"]:
                strongest = k
    return strongest


@inner
def _write_candidate(candidate: np.void, echo: np.void, first_whitened_bin: int, strongest_alarm: np.void) -> None:
    candidate["frame"] = strongest_alarm["frame"]
    candidate["window"] = strongest_alarm["window"]
    candidate["first_bin"] = first_whitened_bin + echo["first_bin"]
    candidate["last_bin"] = first_whitened_bin + echo["last_bin"]
    candidate["centroid"] = first_whitened_bin + echo["centroid"]
    candidate["doppler"] = echo["doppler"]
    candidate["energy"] = echo["energy"]
    candidate["residue"] = echo["residue"]
    candidate["statistic"] = strongest_alarm["statistic"]
    candidate["p_value"] = strongest_alarm["p_value"]
