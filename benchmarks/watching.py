"""What the benchmarks of long runs share: the memory and file descriptors of a run's processes."""

import contextlib
from collections import defaultdict
from typing import Any

import psutil

Usage = dict[str, tuple[float, int]]


def usage(status: dict[str, Any]) -> Usage:
    """Return, for each role, the most MiB of anonymous memory and the most descriptors that one process has."""
    found = defaultdict(list)
    for one in status["processes"]:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(one["pid"])
            if one.get("ready", True):
                found[one["role"]].append((anonymous_mib(process), process.num_fds()))
    return {role: (max(size for size, _ in rows), max(count for _, count in rows)) for role, rows in found.items()}


def anonymous_mib(process: psutil.Process) -> float:
    memory = process.memory_info()
    return (memory.rss - memory.shared) / 2**20


def usage_line(found: Usage) -> str:
    return ", ".join(f"{role} {size:.0f} MiB {count} fds" for role, (size, count) in found.items())
