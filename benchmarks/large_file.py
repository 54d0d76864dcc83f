"""Plays headerless captures of 0.4 and 4 GiB, which it writes to the temporary folder."""

import tempfile
import time
from pathlib import Path

import numpy as np
from watching import usage

import rsstream


def play(gib: float) -> float:
    block = np.random.default_rng(0).normal(0, 100, 1 << 22).astype("<i2").tobytes()
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "capture.bin")).open("wb") as file:
            for _ in range(round(gib * 2**30 / len(block))):
                file.write(block)
        began, most = time.perf_counter(), 0.0
        with rsstream.Pipeline(path, dtype="ci16_le", samples=1024) as pipeline:
            for count, record in enumerate(pipeline.records()):
                if count % 1000 == 0 and record["type"] == "frame":
                    most = max(most, *(size for size, _ in usage(pipeline.status()).values()))
    seconds = time.perf_counter() - began
    print(
        f"{gib} GiB: {record['decided']:,} frames in {seconds:.1f} s; at most {most:.0f} MiB in a process", flush=True
    )
    return seconds


if __name__ == "__main__":
    play(0.01)  # compiles
    small = play(0.4)
    print(f"time ratio: {play(4) / small:.1f}")
