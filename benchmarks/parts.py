"""The parts of the benchmark, each of which prints one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import report, suite
from benchmarks.peer import Peer, PeerError
from benchmarks.runs import Run, run_bfam
from bfam.lang.reader import parse


@dataclass
class Bench:
    methods: Sequence[str]
    limit: float
    ratracer: Path | None
    peer_limit: float
    seeds: tuple[int, int] | None
    """The dots and rank of the peer's seeds; None to search for the smallest that close."""
    failed: bool = False
    """Whether a command failed or two tables differed. Running out of time is no failure."""

    def job(self, name: str, text: str) -> None:
        runs = self._both(name, text, self.methods)
        if self.ratracer:
            try:
                with TemporaryDirectory() as folder:
                    self._peer(name, Peer(self.ratracer, parse(text), Path(folder)), runs)
            except PeerError as error:
                self.failed |= "out of time" not in str(error)
                report.remark(name, "Ratracer", str(error))

    def cores(self) -> None:
        report.heading("One core and two")
        for method in self.methods:
            one = self._run(suite.stored("pentabox"), method)
            report.row("pentabox", f"{method}, `--jobs 1`", one)
            two = self._run(suite.stored("pentabox"), method, jobs=2)
            gain = f"speed-up {report.ratio(one, two)}"
            report.row("pentabox", f"{method}, `--jobs 2`", two, gain, self._same(one, two))

    def targets(self) -> None:
        report.heading("Ten times as many targets")
        texts = suite.tenfold(suite.stored("pentabox").replace("] dots 2", "] dots 3"))
        names = [f"pentabox, {len(parse(text).targets)} targets of up to 3 dots" for text in texts]
        for method in self.methods:
            few = self._run(texts[0], method)
            report.row(names[0], method, few)
            many = self._run(texts[1], method)
            memory = report.number(many.usage.megabytes / few.usage.megabytes)
            growth = f"time x {report.ratio(many, few)}"
            report.row(names[1], method, many, growth, f"memory x {memory}" if many.rules else "")

    def legs(self) -> None:
        self._growth("legs", {f"{n} legs, 2 dots": suite.planar(n, dots=2) for n in range(2, 7)})

    def dots(self) -> None:
        self._growth("dots", {f"4 legs, dots {n}": suite.planar(4, dots=n) for n in range(1, 7)})

    def rank(self) -> None:
        self._growth("rank", {f"4 legs, rank {n}": suite.planar(4, rank=n) for n in range(1, 6)})

    def fibration(self) -> None:
        report.heading("Branches, and one line per branch")
        for name, text in {"kite": suite.kite(), "triangle": suite.stored("triangle")}.items():
            branches = self._run(text, "branch")
            report.row(name, "branches", branches)
            lines = self._run(suite.line_by_line(text), "branch")
            cost = f"time x {report.ratio(lines, branches)}"
            report.row(name, "one line per branch", lines, cost, self._same(branches, lines))

    def _growth(self, title: str, jobs: Mapping[str, str]) -> None:
        """A method that does not finish a job is spared the larger ones."""
        report.heading(f"Growth with {title}")
        methods = self.methods
        for name, text in jobs.items():
            runs = self._both(name, text, methods)
            methods = [method for method, run in runs.items() if run.rules is not None]

    def _both(self, name: str, text: str, methods: Sequence[str]) -> dict[str, Run]:
        runs: dict[str, Run] = {}
        for method in methods:
            run = self._run(text, method)
            remarks = []
            for other, first in runs.items():
                remarks += [f"{other} / {method}: {report.ratio(first, run)}"]
                remarks += [self._same(first, run)]
            report.row(name, method, run, *remarks)
            runs[method] = run
        return runs

    def _peer(self, name: str, peer: Peer, ours: Mapping[str, Run]) -> None:
        run = peer.close(self.limit, self.seeds)
        remarks = ["seeds of dots {}, rank {}".format(*peer.seeds), f"{peer.equations} equations"]
        if self.peer_limit:
            run = peer.reduce(run, self.peer_limit)
            self.failed |= bool(run.usage.status) and not run.usage.timed_out
        for method, own in ours.items():
            remarks.append(f"Ratracer / {method}: {report.ratio(run, own)}")
            if run.probe_seconds and own.probe_seconds:
                remarks[-1] += f", a probe {report.number(run.probe_seconds / own.probe_seconds)}"
        tables = [own.rules for own in ours.values() if own.rules is not None]
        if tables and run.rules is not None:
            remarks.append(self._verdict(peer.agrees(run.rules, tables[0])))
        report.row(name, "Ratracer", run, *remarks)

    def _run(self, text: str, method: str, jobs: int = 1) -> Run:
        run = run_bfam(text, method, self.limit, jobs)
        self.failed |= bool(run.usage.status) and not run.usage.timed_out
        return run

    def _same(self, first: Run, second: Run) -> str:
        """bfam writes a coefficient in one way only, so equal tables are equal as text."""
        if first.rules is None or second.rules is None:
            return ""
        return self._verdict(first.rules == second.rules)

    def _verdict(self, agree: bool) -> str:
        self.failed |= not agree
        return "tables agree" if agree else "TABLES DIFFER"
