"""The stream's stages in one process: `score`, `detect` and `read`."""

import functools
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsstream.cfar.analyst import Analyst
from rsstream.cfar.judge import Judge
from rsstream.core.choice import DetectorChoice
from rsstream.core.errors import InputError
from rsstream.core.geometry import Layout, Sizes
from rsstream.core.notices import notify
from rsstream.core.plan import Plan
from rsstream.core.radar import Pulses, Radar
from rsstream.core.registry import find
from rsstream.core.reports import Target
from rsstream.core.settings import RADAR_OPTIONS, RECORDING_OPTIONS, Settings, make_settings, option
from rsstream.core.sources import open_source, read_pulses, source_recipe
from rsstream.core.windows import Scores

_BATCH_SAMPLES = 1 << 17
Spec = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Detection:
    """What `detect` found."""

    start: np.ndarray  # (windows,) the first primary bin
    statistic: np.ndarray  # (frames, windows); NaN where invalid
    doppler: np.ndarray  # NaN too where the detector gives none
    p_value: np.ndarray
    targets: list[Target]
    warnings: list[str]  # why the false-alarm rate may not be the one asked for
    primary: int  # L
    pfa: float


@dataclass(frozen=True, eq=False)
class Recording:
    """What `read` found. None means that the file does not say."""

    iq: np.ndarray  # (pulses, samples)
    pri: float | None
    carrier: float | None
    sample_rate: float | None


def score(primary: ArrayLike, secondary: ArrayLike, detector: Spec = "glrt", covariance: Spec | None = None) -> Scores:
    """Score windows given as primary bins (..., N, L) and secondary bins (..., N, K). Each result is (...)."""
    z, zs = _numbers(primary, "primary"), _numbers(secondary, "secondary")
    try:
        batch = np.broadcast_shapes(z.shape[:-2], zs.shape[:-2])
        fits = min(z.ndim, zs.ndim) >= 2 and z.shape[-2] == zs.shape[-2] and 0 not in z.shape[-2:] + zs.shape[-2:]
    except ValueError:
        fits = False
    if not fits:
        raise InputError(f"primary is {z.shape} and secondary {zs.shape}; they must be (..., N, L) and (..., N, K)")
    if not np.iscomplexobj(zs):
        raise InputError("the secondary bins are real-valued, and Doppler needs I and Q; give complex data")
    (pulses, length), count = z.shape[-2:], zs.shape[-1]
    settings = make_settings(detector=detector, covariance=covariance, pulses=pulses, primary=length, secondary=count)
    analyst = _analyst(settings, None)
    z, zs = (np.broadcast_to(part, batch + part.shape[-2:]).reshape(-1, *part.shape[-2:]) for part in (z, zs))
    step = max(_BATCH_SAMPLES // (pulses * (length + count)), 1)
    parts = (
        analyst.score(np.ascontiguousarray(np.concatenate([z[i : i + step], zs[i : i + step]], axis=2), complex))[1]
        for i in range(0, len(z), step)
    )
    return Scores(*(values.reshape(batch) for values in _gather(parts, math.prod(batch), 1)))


def detect(
    iq: ArrayLike,
    detector: Spec = "glrt",
    *,
    covariance: Spec | None = None,
    front: Spec | Sequence[Spec] | None = None,
    window: Spec | None = None,
    decision: Spec | None = None,
    pulses: int | None = None,
    primary: int | None = None,
    secondary: int | None = None,
    guard: int | None = None,
    stride: int | None = None,
    bins: tuple[int, int] | None = None,
    pfa: float | None = None,
    pri: float | None = None,
    carrier: float | None = None,
    sample_rate: float | None = None,
    delay: float | None = None,
) -> Detection:
    """Find the targets in (pulses, samples), as a stream would. The keywords are the options of `rsstream run`."""
    settings = make_settings(**{name: value for name, value in locals().items() if name != "iq"})
    samples = _numbers(iq, "iq")
    if samples.ndim != 2 or not samples.size:
        raise InputError(f"iq has shape {samples.shape}; it must be (pulses, samples), and not empty")
    count = len(samples) // settings.pulses
    radar = Radar(samples=samples.shape[1], real=not np.iscomplexobj(samples), pulses=None if count else len(samples))
    analyst = _analyst(settings, radar)
    plan, chain = analyst.plan, analyst.plan.front_chain()
    judge = Judge(analyst.label, plan, find("decision", settings.decision), analyst.coherence, analyst.spread)
    frames = samples[: count * settings.pulses].reshape(count, settings.pulses, -1)
    targets: list[Target] = []
    warnings = [warning] if (warning := analyst.extrapolation_warning()) else []

    def examine(first: int) -> Scores:
        scores, findings = analyst.examine(chain.process(frames[first : first + step]), first)
        for frame, candidates in enumerate(judge.candidates(first, first * settings.pulses, findings), first):
            targets.extend(judge.decide(frame, candidates))
        warnings.extend(judge.watch.add(first, findings))
        return scores

    step = max(_BATCH_SAMPLES // frames[0].size, 1)
    statistic, doppler, p_value = _gather(map(examine, range(0, count, step)), count, len(plan.layout.start))
    warnings += judge.watch.conclude()
    for warning in warnings:
        notify(warning, warning=True)
    start = plan.layout.start + plan.first_bin
    return Detection(start, statistic, doppler, p_value, targets, warnings, plan.sizes.primary, plan.pfa)


def read(path: Spec, **options: Any) -> Recording:
    """Read a whole recording. The keywords are the options that choose from one: variable, axes, channel, ..."""
    settings = make_settings(source=path, **options)
    known = (*RECORDING_OPTIONS, *RADAR_OPTIONS)
    for name in options.keys() - known:
        raise InputError(f"read does not take {option(name)}; it takes {', '.join(known)}")
    source, radar = open_source(settings, source_recipe(settings))
    with closing(source):
        if source.timing != "recorded":
            raise InputError(f"{path} never ends, so it cannot be read whole; stream it with rsstream.Pipeline")
        chunks = list(read_pulses(source, radar))
    if any(isinstance(chunk, Pulses) for chunk in chunks):
        notify(f"{path} has breaks between its pulses, which an array cannot show; a run keeps them", warning=True)
    parts = [chunk.iq if isinstance(chunk, Pulses) else chunk for chunk in chunks]
    iq = np.concatenate(parts) if parts else np.empty((0, radar.samples), complex)
    return Recording(iq, *(getattr(radar, name) for name in RADAR_OPTIONS))


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is ragged; give a rectangular array") from None
    if array.dtype.kind not in "iufc":
        hint = "give its .iq" if isinstance(values, Recording) else "give an array of samples"
        raise InputError(f"{name} holds {type(values).__name__}, not numbers; {hint}")
    return array


def _gather(parts: Iterable[Scores], frames: int, windows: int) -> np.ndarray:
    whole, first = np.empty((3, frames, windows)), 0
    for part in parts:
        for row, values in zip(whole, (part.statistic, part.doppler, part.p_value), strict=True):
            row[first : first + len(part.statistic)] = np.nan if values is None else values
        first += len(part.statistic)
    return whole


def _analyst(settings: Settings, radar: Radar | None) -> Analyst:
    """Set the stages up; those that read no file are kept, for a caller that comes with one frame at a time."""
    if len(settings.detector) > 1:
        raise InputError("give one detector; for several side by side, use rsstream.Pipeline")
    specs = f"{settings.detector}{settings.covariance}{settings.window}".lower()
    return (_set_up if settings.front or ".py" in specs else _set_up_once)(settings, radar)


def _set_up(settings: Settings, radar: Radar | None) -> Analyst:
    choice = DetectorChoice.parse(settings.detector[0], settings.covariance)
    if radar is not None:
        return Analyst(choice, Plan.resolve(settings, radar))
    assert settings.secondary is not None
    sizes = Sizes(pulses=settings.pulses, primary=settings.primary, secondary=settings.secondary)
    radar = Radar(samples=sizes.primary + sizes.secondary)
    layout = Layout(np.zeros(1), sizes.primary, np.array([[[sizes.primary, radar.samples]]]))
    return Analyst(choice, Plan(radar, radar, (), 0, radar.samples, layout, sizes, settings.pfa))


_set_up_once = functools.lru_cache(maxsize=16)(_set_up)
