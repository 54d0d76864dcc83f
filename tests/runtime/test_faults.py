"""Every frame is accounted for, whatever a plugin or a process does."""

import os
import random
import resource
import signal
import socket
from contextlib import suppress

import numpy as np
import pytest

import rsstream
from signals import noise
from streams import assert_accounted, assert_same, load, of, pids, plugin, status, until

SLOW = pytest.mark.slow
# It gives p-values, so it needs no calibration. Only frame 3 of `marked.npy` holds a sample over 1000.
FAULTY = """
    import ctypes, os, sys, time
    import numpy as np
    from rsstream import Detector, Scores

    class Faulty(Detector):
        covariance = None

        def score(self, windows):
            result = np.zeros(len(windows))
            if abs(windows.primary).max() > {level}:
                {fault}
            return Scores(result, p_value=np.ones(len(windows)))
"""
FAULTS = {
    "raises": ("1 / 0", "ZeroDivisionError: division by zero (raises.py, line 12)"),
    "exits": ("sys.exit(3)", "it called exit(3) (exits.py, line 12)"),
    "quits": ("os._exit(4)", "exited with status 4"),
    "crashes": ("ctypes.string_at(0)", "Segmentation fault at crashes.py, line 12"),
    "hangs": ("while True: pass", "hung (a longer --timeout gives it more time) at hangs.py, line 12"),
    "misshapes": ("result = result[1:]", "it must give one real number for each window"),
    "writes": ("windows.primary[:] = 0", "must not write to its input, so work on a copy (writes.py, line 12)"),
}


def faulty(name, fault, level=1000):
    return plugin(f"{name}.py", FAULTY.format(fault=fault, level=level))


@pytest.fixture
def marked():
    iq = noise(1, 8 * 12, 200)
    iq[24:32, 100] = 2000
    np.save("marked.npy", iq)
    return iq


@pytest.mark.parametrize("names", [("raises", "crashes", "writes"), ("exits", "quits", "hangs", "misshapes")])
@pytest.mark.slow
def test_a_faulty_plugin_fails_only_its_own_frame(cli, marked, names):
    detectors = [*(faulty(name, FAULTS[name][0]) for name in names), faulty("prints", "print('hello')"), "glrt"]
    done = cli(f"run marked.npy --timeout 3 --out out.jsonl --detector {' --detector '.join(detectors)}", code=1)
    records = load()
    assert_accounted(records, *names, "prints", "glrt")
    assert sorted((gap["detector"], gap["first_frame"], gap["last_frame"]) for gap in of(records, "gap")) == sorted(
        (name, 3, 3) for name in names
    )
    for gap in of(records, "gap"):
        assert FAULTS[gap["detector"]][1] in gap["reason"]
        assert FAULTS[gap["detector"]][1] in done.stderr
    assert "prints printed: hello" in done.stderr
    assert of(records, "target") == [target.record() for target in rsstream.detect(marked).targets] != []


@SLOW
def test_a_detector_that_every_frame_kills_is_given_up(cli):
    np.save("loud.npy", 1e4 * noise(1, 8 * 300, 200))
    cli(f"run loud.npy --out out.jsonl --detector glrt --detector {faulty('doomed', 'os._exit(1)')}", code=1)
    assert_accounted(load(), "glrt", "doomed")
    assert (load()[-1]["failed"], load()[-1]["decided"]) == (300, 300)
    assert "given up" in of(load(), "gap")[-1]["reason"]


@pytest.mark.slow
def test_a_bad_swap_leaves_the_old_detector_and_an_edited_file_is_loaded_anew(cli):
    cli.stream(f"sim:demo:bins=200 --out out.jsonl --detector {faulty('mine', 'pass')}")
    assert "SyntaxError" in cli.refusal(f"swap {plugin('broken.py', 'class :')}")
    assert "(the run is unchanged)" in cli.refusal(f"swap {faulty('raises', '1 / 0', 0)}", code=1)
    assert "Segmentation fault" in cli.refusal(f"swap {faulty('crashes', 'ctypes.string_at(0)', 0)}", code=1)
    plugin(
        "mine.py",
        FAULTY.format(fault="pass", level=0).replace("np.zeros(len(windows))", "np.full(len(windows), np.nan)"),
    )
    cli("swap mine.py")
    until(lambda: status()["detectors"]["mine"]["invalid"])
    cli("stop")
    assert_accounted(load())
    (change,) = of(load(), "change")
    assert all((r["invalid"] > 0) == (r["frame"] >= change["frame"]) for r in of(load(), "frame"))
    assert of(load(), "gap") == []


# Each 1000 frames wait for a file, so that every signal falls within the run.
GATED = """
    import time
    from pathlib import Path
    import sim_source
    from rsstream import Radar, Source

    class Gated(Source):
        def open(self):
            return Radar(samples=200)

        def read(self):
            scene = sim_source.Scene(bins=200, targets=(sim_source.Target(start=90, snr_db=-2, doppler=0.3),))
            simulator = sim_source.Simulator(scene)
            for chunk in range(10**6):
                while not Path(f"go-{chunk // 10}").exists():
                    time.sleep(0.005)
                yield simulator.read(800)
"""


@pytest.mark.parametrize(
    ("how", "times"),
    [("SIGKILL", 1), pytest.param("SIGKILL", 20, marks=SLOW), pytest.param("SIGSTOP", 20, marks=SLOW)],
)
def test_killed_or_frozen_workers_change_no_record(how, times):
    moments, runs = random.Random(1), []
    frames = 1000 * times + 100  # the last have a gate of their own, or the run could end before the kill
    for disturbed in (True, False):
        with rsstream.Pipeline(plugin("gated.py", GATED), frames=frames, workers=2, timeout=1.5) as pipeline:
            for step in range(times if disturbed else 0):
                until(lambda: [p["ready"] for p in pipeline.status()["processes"] if "ready" in p] == [True, True])
                victim, mark = moments.choice(pids(pipeline.status(), "detector")), 1000 * step + moments.randrange(500)
                plugin(f"go-{step}", "")
                until(lambda mark=mark: pipeline.status()["frames"] >= mark)
                os.kill(victim, getattr(signal, how))
                until(lambda end=1000 * (step + 1): pipeline.status()["decided"] == end)
                with suppress(ProcessLookupError):  # frozen while it held no frame
                    os.kill(victim, signal.SIGKILL)
                until(lambda victim=victim: victim not in pids(pipeline.status(), "detector"))
            plugin(f"go-{times}", "")
            runs.append(list(pipeline.records()))
    assert_accounted(runs[0])
    assert runs[0][-1]["decided"] == frames
    assert_same(of(runs[0], "frame", "target"), of(runs[1], "frame", "target"))


@pytest.mark.parametrize("role", ["source", "sink"])
def test_a_dead_source_or_sink_ends_the_run_with_the_cause(cli, role):
    run = cli.stream("sim:demo:bins=200 --out out.jsonl")
    os.kill(pids(status(), role)[0], signal.SIGKILL)
    assert run.wait(30) == 1
    assert f"rsstream: the {role} failed: its process was killed by SIGKILL" in run.log.read_text()
    assert of(load(), "frame")
    if role == "source":
        assert_accounted(load())


@pytest.mark.slow
def test_a_full_disk_ends_the_run_and_leaves_whole_lines(cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    cli("run sim:demo:bins=200 --frames 1")  # compiled before the limit applies
    assert "cannot write out.jsonl" in cli("run sim:demo:bins=200 --out out.jsonl", 1, preexec_fn=limit).stderr
    assert of(load(), "frame")


STAGE = """
    from rsstream import *

    class Stage({base}):
        calls = 0

        def {method}(self, *given):
            self.calls += 1
            if self.calls == 5:
                {fault}
            return given[-1]
"""


@pytest.mark.parametrize(
    ("kind", "fault", "words"),
    [
        ("decision", "1 / 0", "glrt failed frame 4: ZeroDivisionError"),
        pytest.param("sink", "1 / 0", "the sink stage failed: ZeroDivisionError", marks=SLOW),
        pytest.param("sink", "while True: pass", "the sink failed: its process hung", marks=SLOW),
        pytest.param("front", "1 / 0", "in the front end stage: ZeroDivisionError", marks=SLOW),
        pytest.param("front", "while True: pass", "a front end hung", marks=SLOW),
    ],
)
def test_a_fault_in_another_stage_is_named_with_its_line(cli, kind, fault, words):
    base, method = {"decision": ("Decision", "decide"), "sink": ("Sink", "write"), "front": ("FrontEnd", "process")}[
        kind
    ]
    plugin(
        "stage.py",
        STAGE.format(base=base, method=method, fault=fault) + "        keeps_bins_independent = lambda self: True",
    )
    said = cli(f"run sim:demo:bins=200 --frames 50 --timeout 1 --out out.jsonl --{kind} stage.py", code=1).stderr
    assert words in said
    assert "stage.py, line 10" in said
    if "sink failed" not in words:
        assert_accounted(load())


def test_a_port_that_is_taken_is_that_stages_own_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "Address already in use" in cli.refusal(f"run sim:demo --listen 127.0.0.1:{port - 1}")


@pytest.mark.slow
def test_a_slow_detector_drops_its_own_frames_and_says_so():
    with rsstream.Pipeline("sim:demo:bins=200") as pipeline:
        first = pipeline.add("sdp")
        until(lambda: pipeline.status()["dropped"])
        pipeline.remove("sdp")
    records = list(pipeline.records())
    assert {(gap["detector"], gap["state"]) for gap in of(records, "gap")} == {("sdp", "dropped")}
    assert any("sdp dropped frame" in warning for warning in records[-1]["warnings"])
    counts = records[-1]["detectors"]
    assert counts["glrt"]["decided"] == records[-1]["frames"]
    assert counts["sdp"]["decided"] + counts["sdp"]["dropped"] == of(records, "change")[1]["frame"] - first


@pytest.mark.slow
def test_three_workers_of_unequal_speed_answer_in_order():
    slow = faulty("uneven", "time.sleep(0.03 * (1 + os.getpid() % 5))", 0)
    with rsstream.Pipeline("sim:noise:bins=200", detectors=slow, workers=3, frames=10, fast=True) as pipeline:
        records = list(pipeline.records())
    assert_accounted(records)
    assert records[-1]["decided"] == 10


def test_a_loss_at_the_source_is_a_gap_for_every_detector():
    lossy = """
        import numpy as np
        from rsstream import Pulses, Radar, Source

        class Lossy(Source):
            def open(self):
                return Radar(samples=200, pri=1.0)

            def read(self):
                iq = np.random.default_rng(0).normal(size=(20, 400)).view(complex)
                iq[:, 50] += 100
                yield iq
                yield Pulses(iq, lost=11)
    """
    with rsstream.Pipeline(plugin("lossy.py", lossy)) as pipeline:
        records = list(pipeline.records())
    assert_accounted(records)
    assert [(gap["detector"], gap["first_frame"], gap["last_frame"]) for gap in of(records, "gap")] == [(None, 2, 3)]
    assert [target["time_s"] for target in of(records, "target")] == [0, 8, 31, 39]
