"""Markdown tables, printed a row at a time."""

import sys

from benchmarks.runs import Run

_STAGES = ("planning", "probes", "reconstruction")
_COLUMNS = ("total (s)", "CPU (s)", *(f"{stage} (s)" for stage in _STAGES))
_COLUMNS += ("peak (MB)", "masters", "probes", "a probe (ms)", "remarks")


def heading(title: str) -> None:
    print(f"\n## {title}\n")
    _line("job", "run", *_COLUMNS)
    _line("---", "---", *["--:"] * (len(_COLUMNS) - 1), "---")


def row(job: str, label: str, run: Run, *remarks: str) -> None:
    """What the stages leave of the total is start-up, reading and writing."""
    usage = run.usage
    bound = "> " if run.rules is None else ""
    times = [bound + number(usage.seconds), bound + number(usage.cpu_seconds)]
    if usage.status and not usage.timed_out:
        times = ["failed", ""]
        print(f"{job}, {label}: exit status {usage.status}\n{usage.log[-1000:]}", file=sys.stderr)
    stages = [number(run.stages.get(stage)) for stage in _STAGES]
    counts = [str(count or "") for count in (run.masters, run.probes)]
    probe = number(run.probe_seconds and 1000 * run.probe_seconds)
    peak = f"{bound}{usage.megabytes:.0f}"
    _line(job, label, *times, *stages, peak, *counts, probe, "; ".join(filter(None, remarks)))


def remark(job: str, label: str, text: str) -> None:
    _line(job, label, *[""] * (len(_COLUMNS) - 1), " ".join(text.replace("|", " ").split()))


def ratio(above: Run, below: Run) -> str:
    """Of the total times. A run that was ended gives a bound."""
    if any(run.usage.status and not run.usage.timed_out for run in (above, below)):
        return "unknown"
    if above.rules is None and below.rules is None:
        return "unknown"
    bound = "> " if above.rules is None else "< " if below.rules is None else ""
    return bound + number(above.usage.seconds / below.usage.seconds)


def number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.0f}" if value >= 100 else f"{value:.2g}" if value < 1 else f"{value:.3g}"


def _line(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
