"""A long live run, with swaps, killed workers and monitors that come and go. The argument is its length in minutes."""

import itertools
import os
import random
import signal
import statistics
import subprocess
import sys
import threading
import time
from collections import Counter

from watching import Usage, usage

import rsstream


def count_frames(pipeline: rsstream.Pipeline, counts: Counter[str]) -> None:
    for record in pipeline.records():
        if record["type"] in ("frame", "gap"):
            first, last = (record[key if key in record else "frame"] for key in ("first_frame", "last_frame"))
            counts["out of order"] += first != counts["answered"]
            counts["answered"] = last + 1


def disturb(pipeline: rsstream.Pipeline, name: str, seconds: float, counts: Counter[str]) -> list[Usage]:
    chance, detectors, samples = random.Random(0), itertools.cycle(["mrs", "glrt"]), []
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        monitor = subprocess.Popen(
            [sys.executable, "-m", "rsstream", "monitor", "--name", name], stdout=subprocess.DEVNULL
        )
        pipeline.swap(next(detectors))
        time.sleep(chance.uniform(2, 4))
        samples.append(usage(pipeline.status()))
        workers = [one["pid"] for one in pipeline.status()["processes"] if one["role"] == "detector"]
        os.kill(chance.choice(workers), signal.SIGKILL)
        time.sleep(chance.uniform(2, 4))
        monitor.send_signal(chance.choice([signal.SIGTERM, signal.SIGKILL]))
        monitor.wait()
        counts["rounds of a swap, a kill and a monitor"] += 1
    return samples


if __name__ == "__main__":
    counts: Counter[str] = Counter()
    name = f"soak-{os.getpid()}"
    with rsstream.Pipeline("sim:demo", workers=2, name=name) as pipeline:
        reader = threading.Thread(target=count_frames, args=(pipeline, counts))
        reader.start()
        samples = disturb(pipeline, name, 60 * float(sys.argv[1] if sys.argv[1:] else 10), counts)
        summary = pipeline.stop() or {}
        reader.join()
    print({key: summary[key] for key in ("frames", "decided", "dropped", "failed")}, dict(counts))
    fifth = max(len(samples) // 5, 1)
    print("| process | MiB, first fifth | last fifth | descriptors, first fifth | last fifth |")
    for role in samples[0]:
        medians = [
            statistics.median(sample[role][column] for sample in part if role in sample)
            for column in (0, 1)
            for part in (samples[:fifth], samples[-fifth:])
        ]
        print(f"| {role} | {' | '.join(f'{value:.0f}' for value in medians)} |")
