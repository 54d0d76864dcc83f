"""The settings of a run, resolved against what its source turned out to be."""

from dataclasses import dataclass

from rsstream.model.antennas import Antennas
from rsstream.model.layout import Layout, Sizes
from rsstream.model.radar import Radar
from rsstream.plugin.registry import Recipe

BYTES_PER_SAMPLE = 16  # complex128


@dataclass(frozen=True, kw_only=True)
class CubePlan:
    """What `--cpi` adds."""

    pulses: int  # P, in a frame
    channels: int
    taps: int  # for a detector that estimates a covariance
    levelling: bool
    antennas: Antennas  # with `--array` applied, and positions in the radar's own wavelength


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """What every process of a run agrees on. `processing.planning` makes it."""

    source_radar: Radar  # as the source gives it
    radar: Radar  # after the front ends
    fronts: tuple[Recipe, ...]
    first_bin: int  # the first of the bins that are used; the layout counts from here
    bins: int
    layout: Layout
    sizes: Sizes
    pfa: float
    adaptive: bool = False  # thresholds are learnt from the stream
    cube: CubePlan | None = None
    burst_period: float | None = None  # s; where it is given, it sets the frames' times
    auxiliary: int = 0  # the first rows of each window, which serve only to cancel interference in the others
    cells: int = 1  # the Doppler cells that share a window's Pfa, where a frame of this plan is one of them

    @property
    def frame_pulses(self) -> int:
        """The pulses in one frame."""
        return self.cube.pulses if self.cube else self.sizes.pulses

    @property
    def frames_in_burst(self) -> int:
        """Without bursts, each frame counts as one."""
        return (self.source_radar.burst or self.frame_pulses) // self.frame_pulses

    @property
    def frames_per_second(self) -> float | None:
        """At the radar's own pace, if that is known."""
        if self.burst_period:
            return self.frames_in_burst / self.burst_period
        return 1 / (self.frame_pulses * self.source_radar.pri) if self.source_radar.pri else None

    def time_s(self, frame: int, first_pulse: float) -> float | None:
        """Return the time of a frame that starts so many pulse intervals into the stream."""
        if self.burst_period is not None:
            return self.time_s_by_bursts(frame, self.burst_period)
        return None if self.radar.pri is None else first_pulse * self.radar.pri

    def time_s_by_bursts(self, frame: int, burst_period: float) -> float:
        bursts, frames = divmod(frame, self.frames_in_burst)
        return bursts * burst_period + frames * self.frame_pulses * (self.radar.pri or 0.0)

    @property
    def levels_floor(self) -> bool:
        """Whether each bin is divided by its noise floor."""
        return self.cube is not None and self.cube.levelling

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """Of one frame of range bins: (pulses, bins), or with several channels (pulses, channels, bins)."""
        return (self.frame_pulses, *self.source_radar.pulse_shape[:-1], self.bins)

    @property
    def windows(self) -> int:
        """The windows in one frame."""
        return len(self.layout.start)

    @property
    def frames(self) -> int | None:
        """How many frames the source holds, where it says."""
        if self.source_radar.pulses is None:
            return None
        if self.source_radar.burst is None:
            return self.source_radar.pulses // self.frame_pulses
        whole_bursts, last_burst = divmod(self.source_radar.pulses, self.source_radar.burst)
        return whole_bursts * (self.source_radar.burst // self.frame_pulses) + last_burst // self.frame_pulses

    @property
    def frame_bytes(self) -> int:
        """The size of one frame of range bins."""
        return BYTES_PER_SAMPLE * self.frame_pulses * self.source_radar.channels * self.bins

    @property
    def largest_frame_bytes(self) -> int:
        """The size of one frame before or after the front ends, whichever is larger."""
        return (
            BYTES_PER_SAMPLE
            * self.frame_pulses
            * self.source_radar.channels
            * max(self.source_radar.samples, self.bins)
        )

    @property
    def estimate_bytes(self) -> int:
        """The most that the covariance estimates of one frame take."""
        return BYTES_PER_SAMPLE * self.windows * self.sizes.pulses**2
