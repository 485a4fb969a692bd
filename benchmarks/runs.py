"""One measured reduction, and bfam's way to make it."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import TypeAlias

from benchmarks.measure import Usage, measure

Rules: TypeAlias = Mapping[str, Mapping[str, str]]
"""The coefficient of each master in each target, as text."""


@dataclass(frozen=True)
class Run:
    usage: Usage
    rules: Rules | None = None
    """None if the command did not finish."""
    stages: Mapping[str, float] = field(default_factory=dict)
    probes: int | None = None
    probe_seconds: float | None = None
    masters: int | None = None


def typical(runs: Sequence[Run]) -> Run:
    """The run of the median time, with the median cost of a probe. A failure is never hidden."""
    if runs[-1].usage.status:
        return runs[-1]
    middle = sorted(runs, key=lambda run: run.usage.seconds)[len(runs) // 2]
    costs = [run.probe_seconds for run in runs if run.probe_seconds]
    return replace(middle, probe_seconds=median(costs) if costs else None)


def run_bfam(text: str, method: str, limit: float, jobs: int = 1) -> Run:
    command = [sys.executable, "-P", str(Path(__file__).with_name("staged.py")), "reduce"]
    command += ["job.bfam", "-o", "table.json", "--no-symmetries"]
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.bfam").write_text(text)
        usage = measure([*command, "--method", method, "--jobs", str(jobs)], folder, limit)
        if usage.status:
            return Run(usage)
        table = json.loads((folder / "table.json").read_text())
        readings = json.loads((folder / "stages.json").read_text())
    probes = sum(count for count, _ in readings["replays"])
    each = sum(seconds for _, seconds in readings["replays"]) / probes if probes else None
    return Run(usage, table["rules"], readings["stages"], probes, each, len(table["masters"]))
