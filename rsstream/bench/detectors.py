"""The detectors' speed on one core.

Unless a row says otherwise, it is `detect` on noise with no target: L = 8, K = 128, 1,024 bins and a stride of 1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from rsstream.bench.baseline import grid_glrt
from rsstream.bench.report import column
from rsstream.bench.timing import Quartiles, Workload, interleaved
from rsstream.bench.workloads import (
    BINS,
    PULSES,
    TARGET_STARTS,
    WINDOWS,
    detecting,
    noise,
    noise_with_targets,
    scoring,
    working,
)
from rsstream.processing.offline.detect import detect

BASELINE = "baseline"
MATRIX_PRODUCT = "matrix product"  # its units are flops
SEPARATE_WINDOWS = "glrt, separate windows"
_SDP_STATISTIC = ("glrt", SEPARATE_WINDOWS, "sdp")  # only these rows solve the problem that CVXPY does
_MATRIX_SIZE = 768
_SCALING_FRAMES = 50
_LONG_RUN_FRAMES = 256


class _Cost(NamedTuple):
    """A rough count of a detector's flops for one window at K = 128, and how much data it is timed on."""

    per_n_cubed: float
    per_n_squared: float
    frames: int = 64  # at N = 8

    def flops(self, pulses: int) -> float:
        return self.per_n_cubed * pulses**3 + self.per_n_squared * pulses**2


_COSTS = {
    "glrt": _Cost(8, 60),
    "os-glrt:doppler=0.4": _Cost(3, 38),
    "mrs": _Cost(15, 70),
    "amf": _Cost(16, 60),
    "anmf": _Cost(27, 10_500, frames=1),
    "ca-cfar": _Cost(0, 4.5),
    "os-cfar": _Cost(0, 12, frames=16),
}


@dataclass(frozen=True, kw_only=True)
class DetectorRow:
    detector: str = field(metadata=column("detector"))
    pulses: int = field(metadata=column("N"))
    microseconds: Quartiles = field(metadata=column("us a window", "us per window"))
    baseline_speedup: Quartiles | None = field(metadata=column("times baseline's speed", "speed-up over NumPy glrt"))
    cvxpy_speedup: Quartiles | None = field(metadata=column("times CVXPY's speed", "speed-up over CVXPY"))
    over_ideal: Quartiles | None = field(metadata=column("times the limit's time", "time / ideal time"))


@dataclass(frozen=True, kw_only=True)
class ScalingRow:
    case: str = field(metadata=column("glrt, with"))
    microseconds: Quartiles = field(metadata=column("us a window", "us per window"))
    relative_time: Quartiles = field(metadata=column("times the time", "relative time"))


def detectors(rounds: int) -> Iterator[DetectorRow]:
    """Time every detector at N = 8, and `glrt` at N = 16 and 32."""
    for pulses in (8, 16, 32):
        times = interleaved(f"timing the detectors at N = {pulses}", _detector_workloads(pulses), rounds)
        yield from detector_rows(times, pulses)


def detector_rows(times: Mapping[str, np.ndarray], pulses: int) -> Iterator[DetectorRow]:
    """Turn seconds per unit in each round into rows. Each ratio is taken within a round."""
    for name, seconds in times.items():
        if name == MATRIX_PRODUCT:
            continue
        baseline_speedup = None
        if name != SEPARATE_WINDOWS:  # the baseline's windows slide
            baseline_speedup = Quartiles.of(times[BASELINE] / seconds)
        cvxpy_speedup = None
        if name in _SDP_STATISTIC and "sdp" in times:
            cvxpy_speedup = Quartiles.of(times["sdp"] / seconds)
        over_ideal = None
        if name in _COSTS:
            ideal_seconds = _COSTS[name].flops(pulses) * times[MATRIX_PRODUCT]
            over_ideal = Quartiles.of(seconds / ideal_seconds)
        yield DetectorRow(
            detector=name,
            pulses=pulses,
            microseconds=Quartiles.of(1e6 * seconds),
            baseline_speedup=baseline_speedup,
            cvxpy_speedup=cvxpy_speedup,
            over_ideal=over_ideal,
        )


def scaling(rounds: int) -> Iterator[ScalingRow]:
    """Time `glrt` on other data and at other sizes, each against the first case of its group."""
    white = noise(_SCALING_FRAMES)
    other_data = {
        "white noise": detecting(white),
        "40 dB clutter": detecting(noise(_SCALING_FRAMES, clutter_db=40)),
        "one frame a call": Workload(partial(_detect_frame_by_frame, white), units=_SCALING_FRAMES * WINDOWS),
        "every core": detecting(noise(400), workers=-1),
        f"{len(TARGET_STARTS)} targets a frame": detecting(noise_with_targets(_SCALING_FRAMES)),
    }
    wide = noise(25, bins=4096)
    other_sizes = {
        "4,096 bins": detecting(wide),
        "4,096 bins, K = 1,280": detecting(wide, secondary=1280),
        "4,096 bins, L = 80": detecting(wide, primary=80),
        "102,400 bins": detecting(noise(1, bins=102_400)),
    }
    long_run = noise(_LONG_RUN_FRAMES)
    in_a_stream = {
        f"{_LONG_RUN_FRAMES} frames": detecting(long_run),
        "a stream's worker": working(long_run),
        "a stream's worker, 40 dB clutter": working(noise(_LONG_RUN_FRAMES, clutter_db=40)),
    }
    for group in (other_data, other_sizes, in_a_stream):
        yield from scaling_rows(interleaved("timing glrt at other sizes", group, rounds))


def scaling_rows(times: Mapping[str, np.ndarray]) -> Iterator[ScalingRow]:
    reference = next(iter(times.values()))
    for name, seconds in times.items():
        yield ScalingRow(
            case=name, microseconds=Quartiles.of(1e6 * seconds), relative_time=Quartiles.of(seconds / reference)
        )


def _detector_workloads(pulses: int) -> dict[str, Workload]:
    cost_factor = (pulses // PULSES) ** 2  # longer frames cost more, so fewer are timed
    names = list(_COSTS) if pulses == PULSES else ["glrt"]
    workloads = {}
    for name in names:
        workloads[name] = detecting(noise(_COSTS[name].frames // cost_factor, pulses), name, pulses=pulses)
    if pulses == PULSES:
        workloads["sdp"] = detecting(noise(1), "sdp", stride=256)
        workloads[SEPARATE_WINDOWS] = scoring(windows=4000)

    frame_count = max(4 // cost_factor, 1)
    frames = noise(frame_count, pulses).reshape(frame_count, pulses, BINS)
    workloads[BASELINE] = Workload(partial(_run_baseline, frames), units=frame_count * WINDOWS)
    matrix = np.ones((_MATRIX_SIZE, _MATRIX_SIZE))
    workloads[MATRIX_PRODUCT] = Workload(partial(np.matmul, matrix, matrix), units=2 * _MATRIX_SIZE**3)
    return workloads


def _detect_frame_by_frame(iq: np.ndarray) -> None:
    for first in range(0, len(iq), PULSES):
        detect(iq[first : first + PULSES])


def _run_baseline(frames: np.ndarray) -> None:
    for frame in frames:
        grid_glrt(frame)
