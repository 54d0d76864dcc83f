"""Records as a person reads them."""

from typing import Any

Record = dict[str, Any]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def run_line(run: Record) -> str:
    sizes = f"N={run['pulses']} L={run['primary']} K={run['secondary']} G={run['guard']}"
    bins = run["bins"][1] - run["bins"][0] + 1
    return f"{run['source']}: {bins} bins, {sizes}, Pfa {run['pfa']:g}, {run['mode']}"


def target_line(target: Record) -> str:
    parts = [f"bins {target['first_bin']}-{target['last_bin']}"]
    if "range_m" in target:
        parts.append(f"{target['range_m']:.2f} m")
    if target["doppler"] is not None:
        parts.append(f"Doppler {target['doppler']:+.3f}")
    if "range_rate_mps" in target:
        parts.append(f"{target['range_rate_mps']:+.2f} m/s")
    parts += [f"SNR {target['snr_db']:.1f} dB", f"p {target['p_value']:.0e}"]
    return f"frame {target['frame']} {target['detector']}: target at {', '.join(parts)}"


def event_line(record: Record) -> str | None:
    """Return a line for a record that is news, else None."""
    if record["type"] == "warning":
        return f"warning: {record['text']}"
    if record["type"] == "change":
        return change_line(record["removed"], record["added"] and record["added"]["label"], record["frame"])
    if record["type"] == "pfa":
        return pfa_line(record["pfa"], record["frame"])
    if record["type"] == "skipped":
        return f"this monitor fell behind and skipped {count(record['records'], 'record')}; the stream lost none"
    return None


def change_line(removed: str | None, added: str | None, frame: int) -> str:
    what = (
        f"swapped {removed} for {added}" if removed and added else f"added {added}" if added else f"removed {removed}"
    )
    return f"{what} at frame {frame}"


def pfa_line(pfa: float, frame: int) -> str:
    return f"Pfa is {pfa:g} from frame {frame}"


def counts_line(counts: Record) -> str:
    return f"{counts['decided']:,} decided, {counts['dropped']:,} dropped, {counts['failed']:,} failed"


def pace_line(health: Record, rate: float) -> str:
    lag = "" if health.get("lag_s") is None else f", lag {health['lag_s'] * 1e3:,.1f} ms"
    return f"{count(health['frames'], 'frame')}, {rate:,.0f}/s{lag}"


def summary_lines(summary: Record) -> list[str]:
    ending = "" if summary["ending"] == "complete" else f" ({summary['ending']})"
    lines = [f"{count(summary['frames'], 'frame')} in {summary['seconds']:.1f} s{ending}: {counts_line(summary)}"]
    for label, tally in summary["detectors"].items():
        lines.append(f"  {label}: {counts_line(tally)}; {count(tally['targets'], 'target report')}")
        if truth := tally["truth"]:
            found = (
                f"found {truth['found']:,} of {truth['present']:,} ({truth['found'] / (truth['present'] or 1):.1%}), "
            )
            false = f"{count(truth['false'], 'false report')} in {count(tally['windows'], 'window')}"
            lines.append(f"    against the truth: {found if truth['present'] else ''}{false}")
    if summary["unused_pulses"]:
        lines.append(f"  {count(summary['unused_pulses'], 'pulse')} left over, too few for a frame")
    return lines
