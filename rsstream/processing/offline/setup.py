"""The plugins of `detect` and `score`, kept ready for a caller that comes with one frame at a time."""

import os
import threading
from collections import OrderedDict
from collections.abc import Hashable
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rsstream.config.array_spec import names_a_file
from rsstream.config.detector_choice import DetectorChoice
from rsstream.config.stages import tracker_recipe
from rsstream.config.validation import make_settings
from rsstream.model.errors import InputError
from rsstream.model.layout import Sizes
from rsstream.model.notices import collecting_warnings
from rsstream.model.radar import Radar
from rsstream.model.windows import Scores
from rsstream.plugin.objects import class_of, is_plugin, original
from rsstream.plugin.pickling import fingerprint
from rsstream.plugin.registry import Recipe, find
from rsstream.processing.decision_chain import DecisionChain
from rsstream.processing.detection_chain import detection_chain
from rsstream.processing.first_run import compiling_ahead
from rsstream.processing.offline.read import Recording
from rsstream.processing.planning import make_plan, single_window_plan
from rsstream.processing.tracking.coverage import coverage_of

BATCH_SAMPLES = 1 << 18
_MAX_KEPT = 16


class Setup:
    """A plan and a calibrated detector, for one set of options and one shape of pulse."""

    def __init__(self, options: dict[str, Any], radar: Radar | None) -> None:
        """With no radar, a frame is one window: its primary bins, then its secondary bins."""
        with collecting_warnings() as self.warnings:
            self._load(options, radar)

    def _load(self, options: dict[str, Any], radar: Radar | None) -> None:
        settings = make_settings(**options)
        if len(settings.detector) > 1:
            raise InputError("give one detector; for several side by side, use rsstream.Pipeline")
        self.choice = DetectorChoice.parse(settings.detector[0], settings.covariance)
        if radar is None:
            assert settings.secondary is not None
            sizes = Sizes(pulses=settings.pulses, primary=settings.primary, secondary=settings.secondary)
            self.plan = single_window_plan(sizes, settings.pfa)
        else:
            self.plan = make_plan(settings, radar)
        decision = find("decision", settings.decision)
        tracker = tracker_recipe(settings)
        self.make_tracker = tracker.maker() if tracker else None
        if tracker:
            coverage_of(self.plan)  # its refusal should not wait for the calibration
        with nullcontext() if radar is None else compiling_ahead(self.plan):
            self.chain = detection_chain(self.choice, self.plan)
        self.detector = self.chain.detector
        self._make_decision = decision.maker()

        window = find("window", settings.window)
        recipes = [self.choice.detector, self.choice.covariance, decision, tracker, window, *self.plan.fronts]
        self.reads_files = any(_names_a_file(recipe) for recipe in recipes if recipe)
        self.reads_files |= settings.array is not None and names_a_file(settings.array)

    def decision_chain(self) -> DecisionChain:
        """Return a new one, since it remembers the frames that it has seen."""
        return DecisionChain(self.choice.label, self.plan, self._make_decision(), self.detector.calibration)


class _RecentSetups(threading.local):
    """The setups that this thread used last. Plugins may keep state, so threads share none."""

    def __init__(self) -> None:
        self._setups: OrderedDict[Hashable, Setup] = OrderedDict()

    def get(self, options: dict[str, Any], radar: Radar | None) -> Setup:
        try:
            key = (radar, *((name, _as_key(value)) for name, value in options.items()))
            setup = self._setups.pop(key, None)
        except TypeError:  # a value that cannot be a key, such as an array
            return Setup(options, radar)
        if setup is None or setup.reads_files:  # a file may have been edited since
            setup = Setup(options, radar)
        self._setups[key] = setup
        if len(self._setups) > _MAX_KEPT:
            self._setups.popitem(last=False)
        return setup


recent_setups = _RecentSetups()


class ScoreArrays:
    """The scores of all the frames, filled in batch by batch. What the detector does not give is NaN."""

    def __init__(self, frames: int, windows: int) -> None:
        self.statistic, self.doppler, self.p_value = np.empty((3, frames, windows))

    def put(self, first_frame: int, scores: Scores) -> None:
        rows = slice(first_frame, first_frame + len(scores.statistic))
        self.statistic[rows] = scores.statistic
        self.doppler[rows] = np.nan if scores.doppler is None else scores.doppler
        self.p_value[rows] = np.nan if scores.p_value is None else scores.p_value


def as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    """Return the argument of that name as an array, or raise InputError. Masked samples become NaN."""
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "iufc":
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is ragged; give a rectangular array") from None
    if array.dtype.kind not in "iufc":
        remedy = "give its .iq" if isinstance(values, Recording) else "give an array of samples"
        raise InputError(f"{name} holds {type(values).__name__}, not numbers; {remedy}")
    return array


def _as_key(value: Any) -> Any:
    """A plugin object counts by what it holds now, since its owner may have changed it. Raise TypeError if unknown."""
    if isinstance(value, list | tuple):
        return tuple(map(_as_key, value))
    if not is_plugin(value):
        return value
    digest = fingerprint(value)
    if digest is None:
        raise TypeError("the object cannot be fingerprinted")
    return class_of(value), digest


def _names_a_file(recipe: Recipe) -> bool:
    values = [recipe.path, *recipe.settings.values()]
    if recipe.python_object and not isinstance(plugin := original(recipe.python_object), type):
        values += vars(plugin).values()
    # Unlike Path.exists, this raises nothing for text that is too long to be a path.
    return any(os.path.exists(value) for value in values if isinstance(value, str | os.PathLike))  # noqa: PTH110
