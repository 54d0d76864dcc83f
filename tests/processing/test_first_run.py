"""When the helper of a first run starts and ends. tests/plugin/test_compiled.py checks what it compiles."""

import os
from pathlib import Path

import pytest

import rsstream
from rsstream.config.validation import make_settings
from rsstream.processing import first_run
from rsstream.processing.planning import make_plan

PLAN = make_plan(make_settings(), rsstream.Radar(samples=256))


@pytest.fixture
def helpers(monkeypatch):
    """The helpers that were started, with an empty cache and two cores."""
    started, start_python = [], first_run.start_python

    def start(*arguments, **options):
        started.append(start_python(*arguments, **options))
        return started[-1]

    folder = Path("cache/kernels/digest").absolute()
    folder.mkdir(parents=True)
    monkeypatch.setattr(first_run, "first_run_marker", lambda: folder / "started")
    monkeypatch.setattr(first_run, "start_python", start)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 1}, raising=False)
    return started


def interrupt_loading():
    with pytest.raises(KeyboardInterrupt), first_run.compiling_ahead(PLAN):
        raise KeyboardInterrupt


def test_only_the_first_to_load_a_detector_gets_a_helper_and_ctrl_c_ends_it(helpers):
    interrupt_loading()
    interrupt_loading()
    (helper,) = helpers
    assert helper.returncode is not None


def test_one_core_gets_no_helper(helpers, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0})
    interrupt_loading()
    assert not helpers


@pytest.mark.slow
def test_a_helper_ends_early_if_its_parent_is_gone(helpers):
    helper = first_run._start_helper()
    helper.communicate(first_run._work_for_helper(PLAN))  # which closes the pipe
    assert helper.returncode == 0
    assert not list(Path("cache").rglob("*.nbc"))
