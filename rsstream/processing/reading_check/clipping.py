"""Samples that are clipped at the ADC's full scale. A limiter piles values up at the ends of their range, where any
smooth distribution thins out. The full scale need not be known, so this also holds for samples that were scaled since.
"""

import math

import numpy as np

from rsstream.model.notices import notify

_MIN_SHARE = 1e-4  # of the words
_PILE_RATIO = 3  # over the values next to it. The crest of a rounded sine reaches 2.4.
_PILE_MARGIN = 5  # words more, against chance
_NEAR = 0.1  # of the whole range: the values that count as next to an end
_MIN_NEIGHBOURS = 3  # values that must lie within
_MAX_GAP = 0.25  # of the range from the end. A constant that was written into some bins has none.
_MIN_ROWS = 4  # pulses or channels. One flat crest of a much oversampled echo is no limit.
_BLOCK_SAMPLES = 1 << 16  # that are judged together
_FIRST_SAMPLES = 1 << 18  # of a stream are all looked at,
_PULSE_STEP = 7  # and then one pulse in so many. A prime, so that it meets every transmitter's turn.


def clipping_warning(iq: np.ndarray) -> str | None:
    """Return what to tell the user, if these samples are clipped."""
    rows = iq.reshape(-1, iq.shape[-1])
    if (rows[:, 0] == rows[:, -1]).any():
        rows = rows[(rows != rows[:, :1]).any(axis=1)]  # a receiver that is stuck at one value is another fault
    if not len(rows):
        return None
    words = np.ascontiguousarray(rows).view(rows.real.dtype)
    low, high = float(words.min()), float(words.max())
    if not math.isfinite(low) or not math.isfinite(high):
        words = np.nan_to_num(words, posinf=0, neginf=0)
        low, high = float(words.min()), float(words.max())
    if not high / 2 > low / 2:
        return None
    piles = {end: count for end in (low, high) if (count := _pile(words, end, high / 2 - low / 2))}
    share = sum(piles.values()) / words.size
    if share < _MIN_SHARE:
        return None
    return (
        f"the samples are clipped: in some pulses {share:.2%} of the words lie at the ADC's full scale "
        f"({' or '.join(f'{end:g}' for end in piles)}), which makes ghost targets from strong echoes; lower the "
        "receiver's gain"
    )


class ClippingCheck:
    """Watches a whole stream, since a target may come near at any time. It warns once."""

    def __init__(self) -> None:
        self._held: list[np.ndarray] = []
        self._held_samples = 0
        self._pulses = 0
        self._has_warned = False

    def add(self, iq: np.ndarray) -> None:
        """Take the next pulses. How they are cut into chunks does not change the result."""
        pulse_samples = math.prod(iq.shape[1:])
        among_first = max(math.ceil(_FIRST_SAMPLES / pulse_samples) - self._pulses, 0)
        if among_first:
            self._hold(iq[:among_first], pulse_samples)
        to_next_step = -(self._pulses + among_first) % _PULSE_STEP
        self._hold(iq[among_first + to_next_step :: _PULSE_STEP], pulse_samples)
        self._pulses += len(iq)

    def conclude(self) -> None:
        """Judge the pulses that are held."""
        held, self._held, self._held_samples = self._held, [], 0
        if held and (warning := clipping_warning(np.concatenate(held) if len(held) > 1 else held[0])):
            self._has_warned = True
            notify(warning, warning=True)

    def _hold(self, pulses: np.ndarray, pulse_samples: int) -> None:
        while len(pulses) and not self._has_warned:
            room = math.ceil((_BLOCK_SAMPLES - self._held_samples) / pulse_samples)
            taken, pulses = pulses[:room], pulses[room:]
            self._held_samples += taken.size
            if self._held_samples >= _BLOCK_SAMPLES:
                self._held.append(taken)
                self.conclude()
            else:
                self._held.append(taken.copy())  # a source may use its buffer again


def _pile(words: np.ndarray, end: float, half_span: float) -> int:
    """Return how many words are piled up at that end of their range, or 0. Zeros are dead pulses or blanked bins."""
    is_at_end = words == end
    count = int(np.count_nonzero(is_at_end))
    if end == 0 or count <= _PILE_RATIO + _PILE_MARGIN or is_at_end.any(axis=1).sum() < min(_MIN_ROWS, len(words)):
        return 0
    distance = abs(words.astype(float) / half_span - end / half_span) / 2  # as a share of the whole range
    distances, counts = np.unique(distance[~is_at_end & (distance <= _MAX_GAP)], return_counts=True)
    if len(distances) < _MIN_NEIGHBOURS:
        return 0
    neighbours = counts[: max(_MIN_NEIGHBOURS, int(np.count_nonzero(distances <= _NEAR)))]
    return count if count > _PILE_RATIO * neighbours.max() + _PILE_MARGIN else 0
