"""The headline ratios of `glrt` on one core, by the best of five rounds and by the median of fifteen.

`rsstream bench` gives medians alone. On a shared machine the best times differ from them, and so may their ratios.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from functools import partial

import numpy as np

from rsstream.bench.baseline import grid_glrt
from rsstream.bench.report import cpu_name
from rsstream.bench.timing import Workload, interleaved
from rsstream.bench.workloads import PULSES, WINDOWS, detecting, noise, working

ROUNDS = 15
BEST_OF = 5


def compare(title: str, ours: Workload, reference: Workload) -> None:
    times = interleaved(title, {"ours": ours, "reference": reference}, ROUNDS)
    best = times["reference"][:BEST_OF].min() / times["ours"][:BEST_OF].min()
    median = np.median(times["reference"] / times["ours"])
    print(f"| {title} | {1e6 * np.median(times['ours']):.3g} | {best:.1f} | {median:.1f} |", flush=True)


if __name__ == "__main__":
    print(cpu_name())
    print("| case | us per window | speed-up, best of five | speed-up, median |")
    for pulses in (8, 16, 32):
        baseline = Workload(partial(grid_glrt, noise(1, pulses)), WINDOWS)
        for frames in (64 * PULSES**2 // pulses**2, 512 * PULSES**2 // pulses**2):
            title = f"detect over NumPy, N = {pulses}, {frames} frames"
            compare(title, detecting(noise(frames, pulses), pulses=pulses), baseline)
    for name, clutter_db in (("white noise", None), ("40 dB clutter", 40)):
        iq = noise(512, clutter_db=clutter_db)
        compare(f"worker over detect, {name}", working(iq), detecting(iq))
