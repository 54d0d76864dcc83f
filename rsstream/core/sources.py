"""Works out which plugin a run's SOURCE means, and which sinks its options ask for."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from rsstream.core.errors import InputError, RunError, choices
from rsstream.core.plugin import parameters
from rsstream.core.radar import Pulses, Radar
from rsstream.core.registry import Recipe, find, installed
from rsstream.core.settings import RECORDING_OPTIONS, Settings, option
from rsstream.core.spec import parse_spec
from rsstream.core.stages import Source


def source_recipe(settings: Settings) -> Recipe:
    """SOURCE is `sim:SCENARIO`, a recording, whose extension names its reader, or a source's spec."""
    text = settings.source
    if text == "sim" or text.startswith("sim:"):
        if not text[4:]:
            raise InputError(f"sim needs a scenario, as in sim:demo; {choices('', installed('scenario'))}")
        return find("scenario", text[4:])
    spec, path = parse_spec(text), Path(text).expanduser()
    if spec.is_file or spec.name in installed("source"):
        return find("source", spec)
    if spec.name in installed("scenario") and not _exists(path):
        raise InputError(f"{spec.name} is a simulated scenario; write sim:{text}")
    if not _exists(path):
        raise InputError(f"there is no file {text}; check the path, or simulate with sim:demo")
    if path.is_dir():
        raise InputError(f"{text} is a folder; name a recording in it")
    return _by_extension("source", path, "read")


def open_source(settings: Settings, recipe: Recipe) -> tuple[Source, Radar]:
    chosen = settings.given(*RECORDING_OPTIONS)
    for name in chosen.keys() - parameters(recipe.load()).keys():
        raise InputError(f"{option(name)} does not apply to the source {recipe.name}; leave it out")
    source: Source = recipe.offered(
        **chosen, **settings.given("seed", "pulses", "pri", "carrier", "sample_rate")
    ).make()
    try:
        radar = source.open()
    except OSError as error:
        raise InputError(f"cannot open {error.filename or settings.source}: {error.strerror}; check it") from None
    if not isinstance(radar, Radar) or radar.samples < 1:
        raise InputError(f"the source {recipe.name} must return rsstream.Radar(samples=...) from open()")
    return source, radar


def read_pulses(source: Source, radar: Radar) -> Iterator[np.ndarray | Pulses]:
    """Yield what the source does, once it is seen to fit what the source announced."""
    for chunk in source.read():
        iq = np.asarray(chunk.iq if isinstance(chunk, Pulses) else chunk)
        if iq.ndim != 2 or iq.shape[1] != radar.samples or iq.dtype.kind not in ("iuf" if radar.real else "c"):
            raise RunError(
                f"the source gave shape {iq.shape} of {iq.dtype}; it must give (pulses, {radar.samples}) "
                f"{'real' if radar.real else 'complex'} samples, as its open() announced"
            )
        yield replace(chunk, iq=iq) if isinstance(chunk, Pulses) else iq


def sink_recipes(settings: Settings) -> list[Recipe]:
    recipes = [find("sink", spec) for spec in settings.sink]
    if settings.out is not None:
        recipes.append(_by_extension("sink", Path(settings.out).expanduser(), "write"))
    paths = [Path(recipe.settings["path"]).resolve() for recipe in recipes if "path" in recipe.settings]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"two sinks would write {path}; give each its own file")
    return recipes


def _by_extension(kind: str, path: Path, verb: str) -> Recipe:
    name = path.suffix.lower().removeprefix(".")
    if name not in installed(kind):
        known = ", ".join(f".{extension}" for extension in sorted(installed(kind)))
        raise InputError(f"cannot tell from its extension how to {verb} {path}; use one of {known}")
    return Recipe(kind, name, {"path": str(path)})


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False
