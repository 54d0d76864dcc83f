"""Windows whose primary and secondary bins come in two arrays, as `rsstream.score` is given them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rsstream.model.layout import Layout
from rsstream.model.windows import Windows, read_only


class SeparateWindows(Windows):
    """Each is a frame of its own. Joining the two arrays takes as long as scoring them, so it is done only if asked."""

    def __init__(
        self,
        primary: np.ndarray,
        secondary: np.ndarray,
        layout: Layout,
        estimator: Callable[[Windows], Any] | None,
        persymmetric: bool,
    ) -> None:
        count = len(primary)
        super().__init__(primary, layout, np.arange(count), np.zeros(count, int), estimator, persymmetric)
        del self.frames  # which leaves it to the property below
        self.separate_bins = read_only(primary), read_only(secondary)
        self._primary, self._secondary = primary, secondary

    @property
    def rows(self) -> int:
        return int(self._primary.shape[1])

    @cached_property
    def primary(self) -> np.ndarray:
        return read_only(np.ascontiguousarray(self._primary))

    @cached_property
    def secondary(self) -> np.ndarray:
        return read_only(np.ascontiguousarray(self._secondary))

    @cached_property
    def frames(self) -> np.ndarray:  # type: ignore[override]
        return read_only(np.ascontiguousarray(np.concatenate([self._primary, self._secondary], axis=2)))
