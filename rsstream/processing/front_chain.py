"""The way from a source's samples to range bins: the front ends in order, then the chosen span of bins."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rsstream.config.plan import BYTES_PER_SAMPLE, Plan
from rsstream.config.settings import MAX_FRAME_BYTES
from rsstream.model.errors import MAX_REASON_LENGTH, InputError, one_line
from rsstream.model.radar import SPEED_OF_LIGHT, Radar
from rsstream.model.windows import read_only
from rsstream.plugin.contracts import FrontEnd
from rsstream.plugin.members import check_members
from rsstream.plugin.registry import Recipe

Failures = dict[int, str]  # the reason, by frame; the first of those given is 0


@dataclass(frozen=True)
class _Stage:
    """One front end, for one channel."""

    name: str
    front: FrontEnd
    bins: int  # that it gave on its trial

    def process(self, iq: np.ndarray) -> np.ndarray:
        """Map (frames, pulses, samples) to (frames, pulses, bins)."""
        frames, pulses, samples = iq.shape
        rows = read_only(np.ascontiguousarray(iq.reshape(frames * pulses, samples)))
        with np.errstate(invalid="ignore", over="ignore"):  # such samples make invalid windows, which are counted
            rows = _checked_output(self.name, self.front.process(rows), len(rows))
        if rows.shape[1] != self.bins:
            raise InputError(
                f"the front end {self.name} gave {rows.shape[1]} bins after {self.bins}; keep to one number"
            )
        return rows.reshape(frames, pulses, self.bins)

    def process_or_fail(self, iq: np.ndarray) -> tuple[np.ndarray, Failures]:
        """Return the bins of the frames that it can do. If it raises, it is given them again, one at a time."""
        try:
            return self.process(iq), {}
        except (Exception, SystemExit) as error:
            first_reason = self._reason(error)
        done: list[np.ndarray] = []
        failures: Failures = {}
        if len(iq) > 1:
            for k in range(len(iq)):
                try:
                    done.append(self.process(iq[k : k + 1])[0].copy())  # it may use its buffer again
                except (Exception, SystemExit) as error:
                    failures[k] = self._reason(error)
        if not failures:  # an error that does not recur costs one frame too, however the frames were batched
            failures[0] = first_reason
            done = done[1:]
        return np.array(done).reshape(len(done), iq.shape[1], self.bins), failures

    def _reason(self, error: BaseException) -> str:
        return f"in the front end {self.name}: {one_line(error)}"[:MAX_REASON_LENGTH]


class FrontChain:
    """A run's front ends, prepared. They may keep state, so each stream of pulses needs a chain of its own."""

    def __init__(
        self, recipes: Sequence[Recipe], source_radar: Radar, pulses: int, span: tuple[int, int] | None
    ) -> None:
        """`pulses` make a frame. `span` is the first and last bin to keep; None keeps all."""
        self.recipes = tuple(recipes)
        self.source_radar = source_radar
        self._pulses = pulses
        self._stages: list[list[_Stage]] = [[] for _ in range(source_radar.channels)]  # each channel has its own

        radar = replace(source_radar, channels=1, antennas=None)  # as a front end sees it
        if source_radar.bin_m is None and source_radar.sample_rate:
            radar = replace(radar, bin_m=SPEED_OF_LIGHT / (2 * source_radar.sample_rate))
        _refuse_huge_frames(pulses, source_radar.channels, radar.samples)
        for recipe in recipes:
            radar = self._append(recipe, radar)
            _refuse_huge_frames(pulses, source_radar.channels, radar.samples)
        if radar.real:
            raise InputError(
                "the samples are real-valued, and Doppler needs I and Q; give complex data, or for an FMCW radar's "
                "raw samples use --front range-fft"
            )
        self.radar = replace(radar, channels=source_radar.channels, antennas=source_radar.antennas)

        self.first_bin, last_bin = span or (0, radar.samples - 1)
        if last_bin >= radar.samples:
            raise InputError(
                f"--bins {self.first_bin}:{last_bin} leaves the range; there are bins 0:{radar.samples - 1}"
            )
        self.bins = last_bin + 1 - self.first_bin

    @classmethod
    def for_plan(cls, plan: Plan) -> Self:
        return cls(plan.fronts, plan.source_radar, plan.frame_pulses, (plan.first_bin, plan.first_bin + plan.bins - 1))

    @property
    def independent(self) -> bool:
        """Whether white noise comes out white."""
        return all(stage.front.keeps_bins_independent() for stage in self._stages[0])

    def process(self, iq: np.ndarray) -> np.ndarray:
        """Map (frames, pulses, samples) to (frames, pulses, bins), complex and contiguous.

        With several channels, both have an axis for them before the last.
        """
        return np.ascontiguousarray(self._each_channel(iq, _through), complex)

    def process_or_fail(self, iq: np.ndarray) -> tuple[np.ndarray, Failures]:
        """Do as `process` does, but a frame on which a front end raises fails alone. Its bins mean nothing.

        The bins may be of any type of number, and a view of a plugin's own buffer.
        """
        failures: Failures = {}
        bins = self._each_channel(iq, lambda stages, samples: _through_or_fail(stages, samples, failures))
        return bins, failures

    def noise(self, random: np.random.Generator, frames: int, rows: int) -> np.ndarray:
        """Return (frames, rows, bins) of white receiver noise, as it comes out of the front ends.

        A row is one pulse of one channel, or equally one Doppler cell of it.
        """
        if self.independent:
            return white_noise(random, (frames, rows, self.bins))
        whole_frames = math.ceil(frames * rows / self._pulses)
        noise = white_noise(random, (whole_frames, self._pulses, self.source_radar.samples), self.source_radar.real)
        for stage in self._stages[0]:
            with _on_noise(stage.name):
                noise = stage.process(noise)
        pulses = self._kept_bins(noise).reshape(whole_frames * self._pulses, self.bins)
        return np.ascontiguousarray(pulses[: frames * rows], complex).reshape(frames, rows, self.bins)

    def _each_channel(self, iq: np.ndarray, through: Callable[[list[_Stage], np.ndarray], np.ndarray]) -> np.ndarray:
        if not self.recipes:
            return self._kept_bins(iq)
        if self.source_radar.channels == 1:
            return self._kept_bins(through(self._stages[0], iq))
        bins = np.empty((*iq.shape[:-1], self.bins), complex)
        for channel, stages in enumerate(self._stages):
            bins[:, :, channel] = self._kept_bins(through(stages, iq[:, :, channel]))
        return bins

    def _kept_bins(self, bins: np.ndarray) -> np.ndarray:
        return bins[..., self.first_bin : self.first_bin + self.bins]

    def _append(self, recipe: Recipe, radar: Radar) -> Radar:
        """Add a front end, and describe its output. A spare instance is tried on noise, so the others stay fresh."""
        make = recipe.maker()
        noise = white_noise(np.random.default_rng(0), (self._pulses, radar.samples), radar.real)
        with _on_noise(recipe.name):
            on_trial = make()
            check_members(on_trial, f"the front end {recipe.path or recipe.name}")
            described = on_trial.prepare(radar) or radar
            output = _checked_output(recipe.name, on_trial.process(read_only(noise)), self._pulses)
            on_trial.keeps_bins_independent()
        for stages in self._stages:
            stages.append(_Stage(recipe.name, make(), output.shape[1]))
            stages[-1].front.prepare(radar)
        return replace(described, samples=output.shape[1], real=not np.iscomplexobj(output))


def _through(stages: list[_Stage], iq: np.ndarray) -> np.ndarray:
    for stage in stages:
        iq = stage.process(iq)
    return iq


def _through_or_fail(stages: list[_Stage], iq: np.ndarray, failures: Failures) -> np.ndarray:
    """Add to the failures. A frame that fails is kept from the later stages, and comes out as zeros."""
    count, pulses, _ = iq.shape
    remaining = np.arange(count)
    for stage in stages:
        if len(remaining):
            iq, failed = stage.process_or_fail(iq)
            failures |= {int(remaining[k]): reason for k, reason in failed.items()}
            if failed:
                remaining = np.delete(remaining, list(failed))
    if len(remaining) == count:
        return iq
    bins = np.zeros((count, pulses, stages[-1].bins), complex)
    if len(remaining):
        bins[remaining] = iq
    return bins


@contextmanager
def _on_noise(name: str) -> Iterator[None]:
    """Name the front end in its error, which would otherwise be put down to the source or to the detector."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"the front end {name} failed when it was tried on noise: {one_line(error)}") from error


def white_noise(random: np.random.Generator, shape: tuple[int, ...], real: bool = False) -> np.ndarray:
    """Return Gaussian samples of unit power."""
    if real:
        return random.standard_normal(shape)
    parts = random.standard_normal((*shape[:-1], 2 * shape[-1]))
    parts *= np.sqrt(0.5)
    return parts.view(complex)


def _checked_output(name: str, output: np.ndarray, pulses: int) -> np.ndarray:
    output = np.asarray(output)
    if output.ndim != 2 or len(output) != pulses or not output.size or output.dtype.kind not in "iufc":
        raise InputError(f"the front end {name} gave shape {output.shape}; it must give ({pulses}, bins) numbers")
    return output


def _refuse_huge_frames(pulses: int, channels: int, samples: int) -> None:
    size = pulses * channels * samples * BYTES_PER_SAMPLE
    if size > MAX_FRAME_BYTES:
        shape = f"{pulses} pulses by {channels} channels" if channels > 1 else f"{pulses} pulses"
        raise InputError(
            f"a frame of {shape} by {samples} samples takes {size / 2**20:,.1f} MiB, over the limit of "
            f"{MAX_FRAME_BYTES >> 20} MiB; use fewer pulses in a frame or shorter pulses, or check --axes"
        )
