from typing import Annotated, Any

import typer


def _option(text: str, panel: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


_STAGES, _WINDOWS, _RUN, _DATA = "Stages: NAME[:key=value,...] or a .py file", "Windows", "The run", "The data"


def run(
    context: typer.Context,
    source: Annotated[
        str | None, typer.Argument(help="A recording, sim:SCENARIO or a source's spec. Without it, a short demo.")
    ] = None,
    detector: Annotated[list[str] | None, _option("Repeat it for several. Default: glrt.", _STAGES, "SPEC")] = None,
    covariance: Annotated[str | None, _option("Default: each detector's own choice.", _STAGES, "SPEC")] = None,
    front: Annotated[list[str] | None, _option("Front ends, applied in order.", _STAGES, "SPEC")] = None,
    window: Annotated[str | None, _option("Default: sliding.", _STAGES, "SPEC")] = None,
    decision: Annotated[str | None, _option("Default: cfar.", _STAGES, "SPEC")] = None,
    sink: Annotated[list[str] | None, _option("Repeat it for several.", _STAGES, "SPEC")] = None,
    pulses: Annotated[int | None, _option("In a frame. Default: 8.", _WINDOWS, "N")] = None,
    primary: Annotated[int | None, _option("Bins that a target may fill. Default: 8.", _WINDOWS, "L")] = None,
    secondary: Annotated[
        int | None, _option("Bins of noise. Default: 128, or the most that fit.", _WINDOWS, "K")
    ] = None,
    guard: Annotated[int | None, _option("Bins between them, on each side. Default: L.", _WINDOWS, "G")] = None,
    stride: Annotated[int | None, _option("Bins from one window to the next. Default: 1.", _WINDOWS, "S")] = None,
    bins: Annotated[str | None, _option("Use only these bins, both included.", _WINDOWS, "FIRST:LAST")] = None,
    pfa: Annotated[float | None, _option("False-alarm rate for each window. Default: 1e-6.", _WINDOWS, "P")] = None,
    frames: Annotated[int | None, _option("End after so many.", _RUN, "N")] = None,
    seed: Annotated[int | None, _option("Of a simulation. Default: 0.", _RUN, "N")] = None,
    workers: Annotated[int | None, _option("Processes for each detector. Default: 1.", _RUN, "N")] = None,
    covariance_workers: Annotated[
        int | None, _option("Processes for the estimator, which detectors then share. Default: 0.", _RUN, "N")
    ] = None,
    listen: Annotated[str | None, _option("Let workers on other hosts join.", _RUN, "HOST[:PORT]")] = None,
    timeout: Annotated[float | None, _option("Until an overdue worker counts as hung. Default: 5.", _RUN, "S")] = None,
    fast: Annotated[
        bool, typer.Option("--fast", help="No pacing, and no frame dropped.", rich_help_panel=_RUN)
    ] = False,
    name: Annotated[
        str | None, typer.Option("--name", help="How other commands find it.", rich_help_panel=_RUN)
    ] = None,
    out: Annotated[str | None, _option("Write the records to it.", _RUN, "FILE.jsonl")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite an existing file.", rich_help_panel=_RUN)] = False,
    pri: Annotated[float | None, _option("Time from one pulse to the next.", _DATA, "S")] = None,
    carrier: Annotated[float | None, _option("For FMCW, the frequency at the first sample.", _DATA, "HZ")] = None,
    sample_rate: Annotated[float | None, _option("Of the samples within a pulse.", _DATA, "HZ")] = None,
    variable: Annotated[str | None, _option("Which variable of the file.", _DATA, "NAME")] = None,
    axes: Annotated[str | None, _option("In order, such as sample,pulse.", _DATA, "NAMES")] = None,
    channel: Annotated[int | None, _option("Default: 0.", _DATA, "I")] = None,
    unwrap: Annotated[str | None, _option("Signed words that were saved as unsigned.", _DATA, "int16")] = None,
    skip: Annotated[int | None, _option("Pulses to pass over at the start.", _DATA, "N")] = None,
) -> None:
    """Stream a recording or a simulation through the detectors, and report its targets."""
    from rsstream.cli.launch import launch

    raise typer.Exit(launch({key: value for key, value in context.params.items() if value not in (None, (), [])}))
