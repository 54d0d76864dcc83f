"""What the detection chain hands to the decision chain. In a stream, a worker sends it to the sink."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Candidate(NamedTuple):
    """An echo that was measured at some alarms. Its frame and bins count from the first of its batch and layout."""

    frame: int
    window: int  # whose statistic and p-value it has
    first_bin: int
    last_bin: int  # included
    centroid: float  # of its energy, in bins
    doppler: float  # cycles per pulse; NaN where the detector gives none
    energy: float  # over all its bins and pulses, in units of the interference
    residue: float  # the energy that it leaves unexplained, in each dimension; a spike of clutter leaves much
    statistic: float
    p_value: float
    azimuth_deg: float  # NaN where the array cannot tell
    elevation_deg: float


# The arrays of `Findings` hold these, with the fields by name.
CANDIDATE_ROW = np.dtype([(name, "<i8" if kind is int else "<f8") for name, kind in Candidate.__annotations__.items()])
FRAME_ROW = np.dtype(
    [
        ("alarms", "<i8"),  # windows whose p-value is at most the Pfa
        ("invalid", "<i8"),
        ("coherence", "<c16"),  # of neighbouring bins; NaN in the frames where it was not measured
        ("has_no_noise", "?"),  # known only for a few frames, and False for the others
    ]
)
LOW_WINDOW_ROW = np.dtype(
    [
        ("frame", "<i8"),
        ("window", "<i8"),
        ("p_value", "<f8"),
        ("doppler", "<f8"),  # NaN where the detector gives none
        ("on_clear_echo", "?"),  # it overlaps a strong echo of one Doppler, which no noise or clutter spike is
    ]
)
# A target that is missed for what its training cells hold.
MASKED_ROW = np.dtype(
    [
        ("frame", "<i8"),
        ("bin", "<i8"),
        ("echo_bin", "<i8"),  # the strongest of those cells
        ("loss_db", "<f8"),
        ("by_edge", "?"),  # they reach into a stretch of stronger noise or clutter, and not just over some echoes
    ]
)


@dataclass(frozen=True, eq=False)
class Findings:
    """What is left of some consecutive frames once their samples are gone.

    Within the arrays, frames count from 0, and the rows are in order of frame.
    """

    first_frame: int
    pfa: float
    by_frame: np.ndarray  # of FRAME_ROW
    candidates: np.ndarray  # of CANDIDATE_ROW
    low_windows: np.ndarray  # of LOW_WINDOW_ROW: those that `pfa_check.coverage` names
    masked: np.ndarray  # of MASKED_ROW

    @property
    def frames(self) -> range:
        return range(self.first_frame, self.first_frame + len(self.by_frame))

    def part(self, first: int, end: int) -> "Findings":
        """Return the findings of the frames with these numbers, from `first` up to `end`."""
        if range(first, end) == self.frames:
            return self
        begin, stop = first - self.first_frame, end - self.first_frame

        def rows_within(rows: np.ndarray) -> np.ndarray:
            within = rows[slice(*rows["frame"].searchsorted([begin, stop]))].copy()
            within["frame"] -= begin
            return within

        arrays = map(rows_within, (self.candidates, self.low_windows, self.masked))
        return Findings(first, self.pfa, self.by_frame[begin:stop], *arrays)

    def is_well_formed(self, windows: int) -> bool:
        """Whether these, which may come from another host, can be read. A frame has so many windows."""
        arrays = (self.by_frame, self.candidates, self.low_windows, self.masked)
        types = (FRAME_ROW, CANDIDATE_ROW, LOW_WINDOW_ROW, MASKED_ROW)
        if any(array.ndim != 1 or array.dtype != dtype for array, dtype in zip(arrays, types, strict=True)):
            return False
        frames = len(self.by_frame)
        return (
            frames > 0
            and 0 < self.pfa < 1
            and all(_all_below(rows["frame"], frames) for rows in (self.candidates, self.low_windows))
            and all(_all_below(rows["window"], windows) for rows in (self.candidates, self.low_windows))
        )


def joined_rows(arrays: list[np.ndarray]) -> np.ndarray:
    """Concatenate rows of one type as plain bytes. NumPy would copy them field by field."""
    return np.concatenate([np.ascontiguousarray(rows).view(np.uint8) for rows in arrays]).view(arrays[0].dtype)


def joined(parts: list[Findings]) -> Findings:
    """Join the findings of consecutive frames, at one Pfa."""
    if len(parts) == 1:
        return parts[0]
    first_frame = parts[0].first_frame
    shifts = [part.first_frame - first_frame for part in parts]
    return Findings(
        first_frame,
        parts[0].pfa,
        by_frame=joined_rows([part.by_frame for part in parts]),
        candidates=_renumbered([part.candidates for part in parts], shifts),
        low_windows=_renumbered([part.low_windows for part in parts], shifts),
        masked=_renumbered([part.masked for part in parts], shifts),
    )


def all_low_windows(parts: list[Findings]) -> np.ndarray:
    """Join the LOW_WINDOW_ROWs of consecutive findings, with their frames numbered as in the run."""
    return _renumbered([part.low_windows for part in parts], [part.first_frame for part in parts])


def _renumbered(arrays: list[np.ndarray], shifts: list[int]) -> np.ndarray:
    """Join the rows, and add each array's shift to its frame numbers."""
    rows = joined_rows(arrays)
    rows["frame"] += np.repeat(shifts, [len(array) for array in arrays])
    return rows


def _all_below(numbers: np.ndarray, end: int) -> bool:
    return len(numbers) == 0 or bool(0 <= numbers.min() <= numbers.max() < end)
