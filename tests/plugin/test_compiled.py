import os
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import rsstream
from rsstream.plugin.cache import taking_turns
from signals import clutter, coloured, with_target
from streams import assert_same, plugin

KERNEL = """
    import rsstream
    from mine.inner import factor

    @rsstream.compiled
    def scaled(x):
        return factor() * x
"""


def scaled(cache):
    code = "from mine.outer import scaled; print(scaled(7))"
    environment = {**os.environ, "RSSTREAM_CACHE": cache, "PYTHONDONTWRITEBYTECODE": "1"}
    return int(subprocess.check_output([sys.executable, "-c", code], env=environment))


def test_kernels_need_no_writable_folder_and_see_an_edit_to_another_file():
    Path("mine").mkdir()
    plugin("mine/__init__.py", "")
    plugin("mine/outer.py", KERNEL)
    for factor, cache in ((2, "cache"), (3, "cache"), (4, "mine/outer.py/nowhere")):
        plugin("mine/inner.py", f"import numba\nfactor = numba.njit(lambda: {factor})")
        assert scaled(cache) == 7 * factor
    assert sorted(path.name for path in Path("mine").iterdir()) == ["__init__.py", "inner.py", "outer.py"]


CONSTANTS = """
    import enum
    import numpy as np

    GAIN = {0}
    WEIGHTS = np.array([0, {1}])
    INNER = ({2},)
    CLOSED = {3}
    Mode = enum.IntEnum("Mode", dict(ON={4}))
"""
READERS = """
    import numba
    import constants
    from constants import GAIN, INNER, Mode
    from rsstream import compiled

    inner = numba.njit(lambda: INNER[0])

    def make(value):
        return numba.njit(lambda: value)

    closed = make(constants.CLOSED)

    @compiled
    def read_all():
        return GAIN, constants.WEIGHTS[1], inner(), closed(), Mode.ON.value

    print(*read_all())
"""


@pytest.mark.parametrize("changed", [[0], pytest.param([1, 2, 3, 4], marks=pytest.mark.slow)])
def test_a_kernel_is_compiled_again_if_and_only_if_an_imported_constant_changes(changed):
    def run(values):
        plugin("constants.py", CONSTANTS.format(*values))
        environment = {**os.environ, "RSSTREAM_CACHE": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run([sys.executable, "readers.py"], env=environment, capture_output=True, text=True)
        assert done.stdout.split() == list(map(str, values)), done.stderr
        return "compiling" in done.stderr

    plugin("readers.py", READERS)
    values = [1] * 5
    assert run(values)
    for k in changed:
        values[k] = 2
        assert run(values)
    assert not run(values)


@pytest.mark.slow
def test_of_two_processes_that_need_a_kernel_only_one_compiles_it():
    plugin("kernel.py", "import rsstream\ntwice = rsstream.compiled(lambda x: 2 * x)")
    code = "from kernel import twice; input(); assert twice(4) == 8; print(len(twice.stats.cache_misses))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "RSSTREAM_CACHE": "cache"}
    both = [subprocess.Popen([sys.executable, "-c", code], env=environment, **pipes) for _ in range(2)]
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0].strip() for process in both) == ["0", "1"]


DETECT = """
import numpy, psutil, rsstream
from rsstream.processing.measurement.candidates import _measure_targets

print(*rsstream.detect(numpy.load("iq.npy")).targets, sep="\\n")
assert not psutil.Process().children()
print("compiled" if _measure_targets.stats.cache_misses else "loaded")
"""


@pytest.mark.slow
def test_a_first_run_says_one_line_and_gets_the_same_bits_whichever_process_compiles(tmp_path):
    def run():
        two_cores = "import os; os.sched_getaffinity = lambda process: {0, 1}"
        environment = {**os.environ, "RSSTREAM_CACHE": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-c", two_cores + DETECT], env=environment, capture_output=True, check=True
        )
        *targets, measurement = done.stdout.splitlines()
        return targets, measurement, [line for line in done.stderr.splitlines() if b"compiling" in line]

    np.save("iq.npy", with_target(coloured(1, clutter(20), 100, 200), 100, 10, 0.3))
    line = b"rsstream: compiling the signal processing for this CPU (only the first time)"
    first, *how = run()
    assert len(first) >= 100
    assert how == [b"loaded", [line]]  # the helper compiled the measurement
    second, *how = run()
    assert how == [b"loaded", []]
    (entry,) = tmp_path.rglob("*measure_targets*.nbc")
    entry.unlink()
    third, *how = run()
    assert how == [b"compiled", [line]]
    assert_same(first, second)
    assert_same(first, third)


def test_a_kernel_may_call_another_from_the_same_def(monkeypatch):
    """They share a lock file, for which a process must not wait while it holds it itself."""
    locked = []
    monkeypatch.setattr("rsstream.plugin.cache._lock", lambda lock_file, held: locked.append(lock_file))
    with taking_turns(Path("lock")), taking_turns(Path("lock")):
        assert len(locked) == 1
    with taking_turns(Path("lock")):
        assert len(locked) == 2


@pytest.mark.parametrize("allocates", [True, False])
def test_python_can_call_a_users_inner_function(allocates):
    assert rsstream.compiled(lambda values: values[1] + 1, inner=True, allocates=allocates)(np.arange(3.0)) == 2


def test_a_users_kernel_has_all_of_numbas_passes():
    add = rsstream.compiled(lambda a, b: a + b, inner=True)
    assert rsstream.compiled(lambda values: reduce(add, values, 0), inner=True)(np.arange(4)) == 6
