"""The sample scatter matrix S = Zs Zs^H, and how a detector's kernel is given S.

With the sample estimator, a kernel sums S itself as it goes (see `sliding`), which is faster than reading it back
from memory. With any other, or once someone has asked for the values, it reads the packed estimate.
"""

import functools

import numpy as np

from rsstream import Layout, Windows, compiled
from rsstream_plugins.kernels.algebra.packed import Packed, as_packed
from rsstream_plugins.kernels.simd.lowering import LANES
from rsstream_plugins.kernels.simd.memory import aligned, groups_of
from rsstream_plugins.kernels.simd.views import reals
from rsstream_plugins.kernels.sums.bins import RUN_END, RUN_FIRST
from rsstream_plugins.kernels.sums.samples import samples_in
from rsstream_plugins.kernels.sums.sliding import group_sums
from rsstream_plugins.kernels.sums.state import KernelInput, SlidingSums, start_sums

_NOT_GIVEN = np.empty((0, 0, 0, LANES))
_PRIMARY, _SECONDARY = range(2)


class SampleScatter(Packed):
    """Zs Zs^H, which is worked out for all the windows at once only if someone asks for its values."""

    def __init__(self, windows: Windows) -> None:
        super().__init__(_NOT_GIVEN, len(windows))
        self.is_computed = False
        frames, layout = _where_to_read(windows, _SECONDARY)
        self.inputs = KernelInput(
            samples=samples_in(frames),
            frame=windows.frame,
            layout_index=windows.index,
            secondary_runs=layout.runs,
            primary_runs=_no_runs(layout),
            extents=_window_extents(layout),
            longest_run=_longest_run(layout),
            given_scatter=_NOT_GIVEN,
            persymmetric=False,
            rows=frames.shape[1],
        )

    @property
    def shape(self) -> tuple[int, ...]:
        n = self.inputs.samples.rows
        return (self.count, n, n)

    @property
    def values(self) -> np.ndarray:
        if not self.is_computed:
            self._values = aligned(groups_of(self.count), *self.shape[1:], LANES)
            _scatter(self.inputs, start_sums(self.inputs), self._values)
            self.is_computed = True
        return self._values


def sums_own_scatter(windows: Windows) -> bool:
    """Whether S is the plain Zs Zs^H. Values that were computed may have been changed, by loading or averaging."""
    return isinstance(windows.estimate, SampleScatter) and not windows.estimate.is_computed


def kernel_input(windows: Windows) -> KernelInput:
    """Return what a detector's kernel needs to get S and Z Z^H of these windows."""
    estimate = windows.estimate
    frames, layout = _where_to_read(windows, _PRIMARY)
    if sums_own_scatter(windows) and windows.separate_bins is None:
        own: KernelInput = estimate.inputs
        return own._replace(primary_runs=layout.primary_runs, persymmetric=windows.persymmetric, rows=windows.rows)
    return KernelInput(
        samples=samples_in(frames),
        frame=windows.frame,
        layout_index=windows.index,
        secondary_runs=_no_runs(layout),
        primary_runs=layout.primary_runs,
        extents=_window_extents(layout),
        longest_run=_longest_run(layout),
        given_scatter=as_packed(estimate).values,
        persymmetric=windows.persymmetric,
        rows=windows.rows,
    )


def _where_to_read(windows: Windows, part: int) -> tuple[np.ndarray, Layout]:
    """Return frames and their layout. Each part of a separate window is read as a frame that is all one run."""
    if windows.separate_bins is None:
        return windows.frames, windows.layout
    bins = windows.separate_bins[part]
    return bins, _whole_frame_layout(bins.shape[2])


@functools.cache
def _whole_frame_layout(bins: int) -> Layout:
    return Layout(start=np.zeros(1), primary=bins, runs=np.array([[[0, bins]]]))


def _no_runs(layout: Layout) -> np.ndarray:
    return np.empty((len(layout.start), 0, 2), np.int64)


@functools.lru_cache(maxsize=16)
def _window_extents(layout: Layout) -> np.ndarray:
    runs = np.concatenate([layout.runs, layout.primary_runs], axis=1)
    first = runs[..., RUN_FIRST]
    end = runs[..., RUN_END]
    has_bins = end > first
    return np.stack([np.where(has_bins, first, end.max()).min(axis=1), np.where(has_bins, end, 0).max(axis=1)])


@functools.lru_cache(maxsize=16)
def _longest_run(layout: Layout) -> int:
    return int(np.diff(layout.runs).max(initial=layout.primary))


@compiled
def _scatter(inputs: KernelInput, sums: SlidingSums, out: np.ndarray) -> None:
    entries = out.shape[1] * out.shape[2]
    target = reals(out, entries)
    for group in range(len(out)):
        s, _ = group_sums(inputs, sums, group)
        for k in range(entries):
            target[group, k] = s[k]
