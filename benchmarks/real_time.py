"""Streams the paper's radar live, a frame of 8 pulses each 320 us, with the records going to a file.

    python benchmarks/real_time.py --bins 2048            # recorded complex64 samples, repeated by a live source
    python benchmarks/real_time.py --bins 1024 --sim      # the simulator

Other options go to `rsstream run`, as in `--workers 2`. Each run gives one row. A report is right if it overlaps the
target within one Doppler cell. The processes' shares are of one core, once the first second has passed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import repeating_source
from repeating_source import PRI, PULSES, TARGET_BINS, TARGET_DOPPLER, target_start

_ROLES = ("source", "detector", "sink", "launcher")
_SAMPLE_SECONDS = 1.0
_COLUMNS = (
    "bins",
    "frames",
    "dropped",
    "frames with the target",
    "wrong reports",
    "stream time / clock time",
    "median latency",
    "99th percentile",
    "latest read",
    *_ROLES,
)


def cpu_seconds(launcher: psutil.Process) -> Counter[str]:
    seconds: Counter[str] = Counter()
    for process in (launcher, *launcher.children()):
        role = "launcher" if process is launcher else process.cmdline()[-1]
        seconds[role] += sum(process.cpu_times()[:2])
    return seconds


def run_and_watch(words: list[str], out: Path) -> dict[str, float]:
    """Return each role's share of a core."""
    samples = []
    log = out.with_suffix(".log")
    with log.open("w") as file, psutil.Popen(words, stdout=file, stderr=subprocess.STDOUT) as launcher:
        while launcher.poll() is None:
            is_streaming = out.exists()
            time.sleep(_SAMPLE_SECONDS)
            with suppress(psutil.Error, IndexError):  # it is ending
                if is_streaming and len(seconds := cpu_seconds(launcher)) >= len(_ROLES):
                    samples.append((time.monotonic(), seconds))
    if launcher.returncode or len(samples) < 2:
        sys.exit(f"the run failed, or was too short to measure:\n{log.read_text()}")
    (began, first), (ended, last) = samples[0], samples[-1]
    return {role: (last[role] - first[role]) / (ended - began) for role in _ROLES}


def read_records(out: Path, bins: int) -> tuple[dict[str, Any], int, int]:
    """Return the summary, the frames in which the target is reported, and the other reports."""
    found, wrong = set(), 0
    start = target_start(bins)
    with out.open() as file:
        for record in map(json.loads, file):
            if record["type"] == "target":
                overlaps = record["first_bin"] < start + TARGET_BINS and record["last_bin"] >= start
                is_at_doppler = record["doppler"] is None or abs(record["doppler"] - TARGET_DOPPLER) < 1 / PULSES
                if overlaps and is_at_doppler and record["frame"] not in found:
                    found.add(record["frame"])
                else:
                    wrong += 1
    return record, len(found), wrong


def one_run(options: argparse.Namespace, others: list[str]) -> None:
    bins = options.bins
    source = f"{repeating_source.__file__}:bins={bins},chunk={options.chunk}"
    if options.sim:
        source = f"sim:paper:bins={bins},start={target_start(bins)}"
    frames = round(options.seconds / (PULSES * PRI))
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out.jsonl")
        words = [sys.executable, "-m", "rsstream", "run", source, "--frames", str(frames), "--out", str(out), *others]
        shares = run_and_watch(words, out)
        summary, found, wrong = read_records(out, bins)
    latest_read_ms = summary.get("source_counts", {}).get("latest_read_ms")
    cells = [
        *(f"{count:,}" for count in (bins, summary["frames"], summary["dropped"], found, wrong)),
        f"{frames * PULSES * PRI / summary['seconds']:.3f}",
        *(f"{1e3 * summary[key]:.0f} ms" for key in ("lag_s", "lag_p99_s")),
        "" if latest_read_ms is None else f"{latest_read_ms} ms",
        *(f"{shares[role]:.0%}" for role in _ROLES),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--bins", type=int, default=2048)
    parser.add_argument("--sim", action="store_true", help="use sim:paper as the source")
    parser.add_argument("--chunk", type=int, default=16, help="frames that the live source gives at once")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--runs", type=int, default=3)
    options, others = parser.parse_known_args()
    print(f"| {' | '.join(_COLUMNS)} |")
    for _ in range(options.runs):
        one_run(options, others)
