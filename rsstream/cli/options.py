"""The options that several commands share, declared once."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Options = dict[str, Any]
Cores = Annotated[int | None, typer.Option(min=1, max=256, metavar="N", help="Local processes. Default: one a core.")]
_Row = tuple[Any, str | None, str]  # a type, the value's name in the help, and the help

STAGES: dict[str, _Row] = {
    "detector": (list[str], "SPEC", "Repeat it for several. Default: glrt."),
    "covariance": (str, "SPEC", "Default: each detector's own choice."),
    "front": (list[str], "SPEC", "Front ends, applied in order."),
    "window": (str, "SPEC", "Default: sliding."),
    "decision": (str, "SPEC", "Default: cfar."),
    "sink": (list[str], "SPEC", "Repeat it for several."),
}
WINDOWS: dict[str, _Row] = {
    "pulses": (int, "N", "In a frame. Default: 8."),
    "primary": (int, "L", "Bins that a target may fill. Default: 8."),
    "secondary": (int, "K", "Bins of noise. Default: 128, or the most that fit."),
    "guard": (int, "G", "Bins between them, on each side. Default: L."),
    "stride": (int, "S", "Bins from one window to the next. Default: 1."),
    "bins": (str, "FIRST:LAST", "Use only these bins, both included."),
    "pfa": (float, "P", "False-alarm rate for each window. Default: 1e-6."),
}
RUN: dict[str, _Row] = {
    "settings": (str, "FILE.toml", "Take defaults from a pipeline file."),
    "frames": (int, "N", "End after so many."),
    "seed": (int, "N", "Of a simulation. Default: 0."),
    "workers": (int, "N", "Processes for each detector. Default: 1."),
    "covariance_workers": (int, "N", "Processes for the estimator, which detectors then share. Default: 0."),
    "listen": (str, "HOST[:PORT]", "Let workers on other hosts join."),
    "scheduler": (str, "ADDRESS", "Use this Dask cluster, such as tcp://host:8786."),
    "timeout": (float, "S", "Until an overdue worker counts as hung. Default: 5."),
    "fast": (bool, None, "No pacing, and no frame dropped."),
    "live": (bool, None, "Play a recording at its own pace."),
    "name": (str, "NAME", "How other commands find it."),
    "out": (str, "FILE", "Records as .jsonl, targets as .csv, or a recording as .sigmf-meta."),
    "force": (bool, None, "Overwrite an existing file."),
    "web": (bool, None, "Serve a live page, and print its URL."),
    "web_port": (int, "PORT", "Default: any free one."),
}
RADAR: dict[str, _Row] = {
    "pri": (float, "S", "Time from one pulse to the next."),
    "carrier": (float, "HZ", "For FMCW, the frequency at the first sample."),
    "sample_rate": (float, "HZ", "Of the samples within a pulse."),
    "delay": (float, "SAMPLES", "Of the hardware; it is taken off every range."),
    "transmitters": (int, "N", "That take turns. The PRI grows by that factor."),
    "transmitter": (int, "I", "Whose pulses to use. Default: 0."),
    "burst": (int, "N", "Pulses between two breaks, which no frame spans."),
}
RECORDING: dict[str, _Row] = {
    "variable": (str, "NAME", "Which variable of the file; I,Q for two."),
    "axes": (str, "NAMES", "In order, such as sample,pulse."),
    "channel": (int, "I", "Default: 0."),
    "skip": (int, "N", "Pulses to pass over at the start."),
    "unwrap": (str, "int16", "Signed words that were saved as unsigned."),
    "swap_iq": (bool, None, "Exchange I and Q."),
    "dtype": (str, "TYPE", "Of headerless samples, such as ci16_le or cu8."),
    "samples": (int, "N", "In a pulse, where the file does not say."),
    "channels": (int, "N", "In a headerless file."),
    "header": (int, "BYTES", "To pass over at its start."),
    "offset": (int, "SAMPLES", "Before the first pulse begins."),
    "parts": (bool, None, "Read NAME_0, NAME_1, ... as one. Default: yes."),
    "cfg": (str, "FILE.cfg", "The TI radar's own, for a DCA1000 capture."),
    "lanes": (int, "2|4", "Of a DCA1000: 4 for xWR12xx and 14xx, else 2."),
}
_PANELS = {
    "Stages: NAME[:key=value,...] or a .py file": STAGES,
    "Windows": WINDOWS,
    "The run": RUN,
    "The radar": RADAR,
    "The recording": RECORDING,
}
_NEGATED = ("swap_iq", "parts", "fast", "live", "web")


def taking(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options. Those that the user gave reach it as the dictionary `options`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def call(**values: Any) -> None:
            shared = {name: values.pop(name) for name in names}
            command(options={name: value for name, value in shared.items() if value not in (None, [])}, **values)

        own = [one for one in inspect.signature(command).parameters.values() if one.name != "options"]
        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in own] + [_parameter(name) for name in names]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {one.name: one.annotation for one in parameters}
        return call

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    panel, (kind, metavar, text) = next((panel, rows[name]) for panel, rows in _PANELS.items() if name in rows)
    flag = "--" + name.replace("_", "-")
    flag += f"/--no{flag[1:]}" if name in _NEGATED else ""
    option = typer.Option(flag, help=text, rich_help_panel=panel, metavar=metavar or " ", show_default=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
