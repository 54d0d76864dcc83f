"""Picks the alarms that are worth measuring, and the training bins of each."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rsstream.config.plan import Plan
from rsstream.processing.cube.training import training_bins


class Alarms(NamedTuple):
    """The Doppler cells that hold an alarm."""

    cells: np.ndarray
    strength: np.ndarray  # (cells, windows): the statistic of each alarm, and minus infinity elsewhere


@dataclass(frozen=True, eq=False)
class Seeds:
    """Alarms, each the strongest of its neighbours along range. The first axis of each array is the seed."""

    cell: np.ndarray
    window: np.ndarray
    primary: np.ndarray  # (seeds, L) bins
    training: np.ndarray  # (seeds, K) bins

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(self.cell[chosen], self.window[chosen], self.primary[chosen], self.training[chosen])


def find_seeds(alarms: Alarms, plan: Plan) -> Seeds:
    sizes, start, strength = plan.sizes, plan.layout.start, alarms.strength
    row, window = np.divmod(np.flatnonzero(np.isfinite(strength)), plan.windows)
    primary = start[window, None] + np.arange(sizes.primary)
    in_alarm = np.zeros((len(strength), plan.bins), bool)
    in_alarm[row[:, None], primary] = True

    reach = sizes.primary // 2 // sizes.stride
    neighbours = np.clip(window + np.arange(-reach, reach + 1)[:, None], 0, plan.windows - 1)
    is_strongest = strength[row, window] == strength[row, neighbours].max(axis=0)
    row, window, primary = row[is_strongest], window[is_strongest], primary[is_strongest]
    return Seeds(alarms.cells[row], window, primary, training_bins(in_alarm, row, start[window], plan))
