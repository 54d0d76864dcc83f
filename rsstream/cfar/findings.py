"""What a worker hands to the sink."""

from dataclasses import dataclass

import numpy as np

COLUMNS = ("frame", "first_bin", "last_bin", "centroid", "doppler", "energy", "statistic", "p_value")


@dataclass(frozen=True, eq=False)
class Findings:
    """What is left of some consecutive frames once their samples are gone. Frames count from 0 here."""

    counts: np.ndarray  # (frames, 3): alarms, invalid windows, windows watched
    candidates: np.ndarray  # rows of COLUMNS
    low: np.ndarray  # (n, 2): frame and window of each small p-value
    coherence: np.ndarray
