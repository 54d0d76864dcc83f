"""What the readers of array files share: naming the axes, picking a channel, and reading in pieces."""

from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rsstream import InputError, Radar, Source, notify, parameter

_DEFAULT_AXES = {2: "pulse,sample", 3: "pulse,channel,sample"}
_PIECE_SAMPLES = 1 << 16


class Cube(Source):
    """A recording held as one array."""

    path: Path = parameter(..., "the file")
    axes: str | None = parameter(None, "the array's axes in order, such as sample,pulse or pulse,channel,sample")
    channel: int = parameter(0, "which channel to use", ge=0)
    unwrap: Literal["int8", "int16", "int32"] | None = parameter(None, "signed words that were saved as unsigned")
    skip: int = parameter(0, "pulses to pass over at the start", ge=0)

    @abstractmethod
    def load(self) -> Any:
        """Return the array, or anything that has its shape and dtype and can be sliced like it."""

    def open(self) -> Radar:
        self._array = array = self.load()
        what = f"{self.path.name} holds {' x '.join(map(str, array.shape)) or 'one number'}"
        if array.dtype.kind not in "iufc":
            raise InputError(f"{what} of {array.dtype}, not numbers; save the samples as a complex array")
        if 0 in array.shape:
            raise InputError(f"{what}, which is empty; check the capture")
        self._axes = self._name_axes(what)
        size = dict(zip(self._axes, array.shape, strict=True))
        if self.channel >= size.get("channel", 1):
            raise InputError(f"{what}, with no channel {self.channel}; use --channel 0 to {size.get('channel', 1) - 1}")
        if self.skip >= size["pulse"]:
            raise InputError(f"{what}, so {size['pulse']} pulses; --skip fewer than that")
        if self.axes is None:
            picked = f", channel {self.channel}" if "channel" in size else ""
            notify(f"{what}, taken as {','.join(self._axes)}{picked}; --axes changes that")
        self._size = size
        return Radar(samples=size["sample"], pulses=size["pulse"] - self.skip, real=array.dtype.kind != "c")

    def read(self) -> Iterator[np.ndarray]:
        step = max(_PIECE_SAMPLES // self._size["sample"], 1)
        for first in range(self.skip, self._size["pulse"], step):
            picks = {"pulse": slice(first, first + step), "channel": self.channel, "sample": slice(None)}
            piece = np.asarray(self._array[tuple(picks[axis] for axis in self._axes)])
            piece = piece.T if self._axes.index("sample") < self._axes.index("pulse") else piece
            piece = np.array(piece, complex if piece.dtype.kind == "c" else float, order="C")
            if self.unwrap:
                words, span = piece.view(float), 2.0 ** (8 * np.dtype(self.unwrap).itemsize)
                words[words >= span / 2] -= span
            yield piece

    def _name_axes(self, what: str) -> list[str]:
        count = len(self._array.shape)
        if count not in _DEFAULT_AXES:
            raise InputError(f"{what}, but pulses need 2 or 3 axes; reshape it to pulse,sample or pulse,channel,sample")
        axes = [axis.strip().lower() for axis in (self.axes or _DEFAULT_AXES[count]).split(",")]
        if sorted(axes) != sorted(_DEFAULT_AXES[count].split(",")):
            raise InputError(f"{what}, which --axes {self.axes} does not fit; give {_DEFAULT_AXES[count]} in any order")
        return axes
