"""A block of windows, as estimators and detectors see it, and their scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rsstream.model.layout import Layout

SMALLEST_P = 1e-300  # p-values stop here, short of underflow


class Windows:
    """A block of windows over some frames. Each array is made when first asked for, and is read-only.

    Most plugins need only `primary` and `scatter`. A tuned kernel can read `frames` in place, by way of `layout`,
    `frame` and `index`.
    """

    def __init__(
        self,
        frames: np.ndarray,
        layout: Layout,
        frame: np.ndarray,
        index: np.ndarray,
        estimator: Callable[["Windows"], Any] | None = None,
        persymmetric: bool = False,
        p_limit: float = 1.0,
        auxiliary: int = 0,
    ) -> None:
        self.frames = frames  # (frames, N, bins) complex128
        self.layout = layout  # which bins make up each window of a frame
        self.frame = read_only(frame)  # (windows,) the frame of each window
        self.index = read_only(index)  # (windows,) its place in the layout
        self.persymmetric = persymmetric  # whether the estimator is persymmetric
        # In a stream: no larger p-value can alarm. A window that is sure to have one may be scored as zero.
        self.p_limit = p_limit
        # Only for a plugin that `cancels_auxiliary`: so many first rows of `frames` hold interference alone.
        self.auxiliary = auxiliary
        # In `score`: the caller's primary and secondary bins, which may be slices. `frames` would be a copy of them.
        self.separate_bins: tuple[np.ndarray, np.ndarray] | None = None
        self._estimator = estimator

    @property
    def rows(self) -> int:
        """N: the pulses, or with `--cpi` the channels."""
        return int(self.frames.shape[1]) - self.auxiliary

    @property
    def secondary_count(self) -> int:
        """K, less one for each auxiliary row."""
        return self.layout.secondary - self.auxiliary

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Windows":
        frame, index = self.frame[chosen], self.index[chosen]
        unchanged = (self._estimator, self.persymmetric, self.p_limit, self.auxiliary)
        return Windows(self.frames, self.layout, frame, index, *unchanged)

    @cached_property
    def primary(self) -> np.ndarray:
        """Z, the cells under test: (windows, N, L)."""
        return self._gather(self.layout.start[self.index, None] + np.arange(self.layout.primary))

    @cached_property
    def secondary(self) -> np.ndarray:
        """Zs, the training cells: (windows, N, K)."""
        return self._gather(self.layout.secondary_bins(self.index))

    @cached_property
    def estimate(self) -> Any:
        """The estimator's result as it gave it: an array, or a `FoldedEstimate`."""
        if self._estimator is None:
            raise AttributeError("these windows have no covariance estimate")
        return self._estimator(self)

    @cached_property
    def scatter(self) -> np.ndarray:
        """Zs Zs^H, or another estimator's result on that scale: (windows, N, N)."""
        return read_only(np.ascontiguousarray(self.estimate))

    def _gather(self, bins: np.ndarray) -> np.ndarray:
        """Copy in C order whatever the block's size, since NumPy's roundings follow the order in memory."""
        return read_only(self.frames[self.frame[:, None], :, bins].transpose(0, 2, 1).copy())


class FoldedEstimate:
    """Hermitian matrices H held as the real matrices Re H + Im H, in half the bytes.

    An estimator may return one in place of an array, and its estimates then travel between processes in this form.
    A subclass that has a memory layout of its own overrides `folded` and `shape`.
    """

    def __init__(self, folded: np.ndarray) -> None:
        self._folded = folded

    @property
    def folded(self) -> np.ndarray:
        """Re H + Im H: (windows, N, N)."""
        return self._folded

    @property
    def shape(self) -> tuple[int, ...]:
        """(windows, N, N)."""
        return self.folded.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """The real part of H is the symmetric part of the folded matrix, and its imaginary part is the rest."""
        folded = self.folded
        transposed = folded.swapaxes(1, 2)
        return np.asarray(0.5 * (folded + transposed) + 0.5j * (folded - transposed), dtype)


@dataclass(frozen=True, eq=False)
class Scores:
    """One value for each window. A larger statistic is more like a target; NaN marks an invalid window."""

    statistic: np.ndarray  # the detector's test statistic
    doppler: np.ndarray | None = None  # cycles per pulse, in [-0.5, 0.5)
    p_value: np.ndarray | None = None  # the chance that noise alone scores as high


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
