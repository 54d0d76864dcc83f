"""Shortens the first run on a machine: while one process compiles the detector, a helper compiles the measurement.

The helper is a new interpreter that runs this file. It takes a frame of noise through the steps that follow the
detector, and so leaves their kernels in the cache. No result depends on it: whatever it has not saved is compiled
when it is first called, as on one core or with a cache that cannot be written.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from rsstream.config.plan import Plan
from rsstream.model.operating_system import start_python
from rsstream.model.windows import Scores, read_only
from rsstream.plugin.cache import MAX_WAIT_SECONDS
from rsstream.plugin.compiled import first_run_marker
from rsstream.processing.findings import CANDIDATE_ROW
from rsstream.processing.front_chain import white_noise
from rsstream.processing.measurement.candidates import measure
from rsstream.processing.pfa_check import statistics


@contextmanager
def compiling_ahead(plan: Plan) -> Iterator[None]:
    """Load the detector within this block. Any helper has ended by the end of it."""
    helper = _start_helper() if plan.cube is None else None
    if helper is None:
        yield
        return
    assert helper.stdin is not None
    try:
        threading.Thread(target=_send, args=(helper.stdin, _work_for_helper(plan)), daemon=True).start()
        yield
        _count_windows(plan)  # the helper comes to this last
        with suppress(subprocess.TimeoutExpired):
            helper.wait(MAX_WAIT_SECONDS)
    finally:
        helper.kill()
        helper.wait()
        with suppress(OSError):
            helper.stdin.close()


def _start_helper() -> "subprocess.Popen[bytes] | None":
    """Return None unless this is the first process to come here since the cache was empty, and has a core to spare."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    marker = first_run_marker()
    if marker is None or cores < 2 or not _can_start_python():
        return None
    environment = {
        **os.environ,
        "RSSTREAM_CACHE": str(marker.parents[2]),  # as it was when the kernels were defined
        "PYTHONPATH": os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path),
        "OPENBLAS_NUM_THREADS": "1",
    }
    try:
        marker.touch(exist_ok=False)
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return start_python(["-P", "-m", __name__], environment, stdin=subprocess.PIPE, **silent)
    except OSError:
        return None


def _can_start_python() -> bool:
    """In a frozen program, or one that embeds Python, `sys.executable` may be that program itself."""
    return not getattr(sys, "frozen", False) and Path(sys.executable or "").name.lower().startswith("python")


def _work_for_helper(plan: Plan) -> bytes:
    """It is given no plugin, so it runs none of the user's code."""
    return pickle.dumps(replace(plan, fronts=()))


def _send(pipe: IO[bytes], work: bytes) -> None:
    """This may wait until the helper has started."""
    with suppress(OSError, ValueError):  # it has ended
        pipe.write(work)
        pipe.flush()


def one_alarm(plan: Plan) -> Scores:
    """Return the scores of a frame in which the first window alarms, to warm up the steps after the detector."""
    p_value = np.where(np.arange(plan.windows)[None] == 0, 0.0, 1.0)
    return Scores(1 - p_value, np.zeros(p_value.shape), p_value)


def _count_windows(plan: Plan) -> None:
    statistics.count_windows(one_alarm(plan), np.empty(0, CANDIDATE_ROW), 0, plan, plan.pfa)


def _help(plan: Plan) -> None:
    noise = read_only(white_noise(np.random.default_rng(0), (1, plan.frame_pulses, plan.bins)))
    measure(noise, one_alarm(plan), plan, plan.pfa, notch=0.0, correlation_bins=1.0)
    _count_windows(plan)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns once the parent's end of the pipe is closed
    os._exit(0)


if __name__ == "__main__":
    gc.disable()  # this process is short-lived
    plan = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _help(plan)
    os._exit(0)  # all is saved, and to free the compiler's objects would take a while
