"""The parts of the benchmark, each of which prints one table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import report, suite
from benchmarks.peer import Peer, PeerError
from benchmarks.runs import Run, run_bfam, typical
from bfam.lang.reader import parse


@dataclass
class Bench:
    methods: Sequence[str]
    limit: float
    ratracer: Path | None
    peer_limit: float
    seeds: tuple[int, int] | None
    """The dots and rank of the peer's seeds; None to search for the smallest that close."""
    repeat: int = 1
    """Runs that are compared take turns so many times, and each is given by its median."""
    failed: bool = False
    """Whether a command failed or two tables differed. Running out of time is no failure."""

    def job(self, name: str, text: str) -> None:
        if not self.ratracer:
            self._both(name, text, self.methods)
            return
        with TemporaryDirectory() as folder:
            try:
                peer = Peer(self.ratracer, parse(text), Path(folder))
                trial = peer.close(self.limit, self.seeds)
            except PeerError as error:
                self.failed = True
                self._both(name, text, self.methods)
                report.remark(name, "Ratracer", str(error))
            else:
                self._against(name, text, peer, trial)

    def cores(self) -> None:
        report.heading("One core and two")
        text = suite.stored("pentabox")
        for method in self.methods:
            ones, twos = self._in_turns(partial(self._run, text, method, jobs) for jobs in (1, 2))
            one, two = typical(ones), typical(twos)
            gain = f"speed-up {report.ratio(one, two)}"
            if self.repeat > 1:
                gain += f", turn by turn {' '.join(map(report.ratio, ones, twos))}"
            report.row("pentabox", f"{method}, `--jobs 1`", one)
            report.row("pentabox", f"{method}, `--jobs 2`", two, gain, self._same(one, two))

    def targets(self) -> None:
        report.heading("Ten times as many targets")
        texts = suite.tenfold(suite.stored("pentabox").replace("] dots 2", "] dots 3"))
        names = [f"pentabox, {len(parse(text).targets)} targets of up to 3 dots" for text in texts]
        for method in self.methods:
            few, many = self._typical(method, texts)
            report.row(names[0], method, few)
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
            branches, lines = self._typical("branch", [text, suite.line_by_line(text)])
            report.row(name, "branches", branches)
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
        series = self._in_turns(partial(self._run, text, method) for method in methods)
        return self._report(name, methods, series)

    def _report(self, name: str, methods: Sequence[str], series: list[list[Run]]) -> dict[str, Run]:
        runs: dict[str, Run] = {}
        for method, run in zip(methods, map(typical, series), strict=True):
            remarks = []
            for other, first in runs.items():
                remarks += [f"{other} / {method}: {report.ratio(first, run)}"]
                remarks += [self._same(first, run)]
            report.row(name, method, run, *remarks)
            runs[method] = run
        return runs

    def _against(self, name: str, text: str, peer: Peer, trial: Run) -> None:
        """The peer's probe is timed in every turn, but its whole reduction only once."""
        commands = [partial(self._run, text, method) for method in self.methods]
        *series, probes = self._in_turns([*commands, partial(peer.probe, trial, self.limit)])
        ours = self._report(name, self.methods, series)
        run = typical(probes)
        remarks = ["seeds of dots {}, rank {}".format(*peer.seeds), f"{peer.equations} equations"]
        if self.peer_limit and not trial.usage.timed_out:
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

    def _in_turns(self, commands: Iterable[Callable[[], Run]]) -> list[list[Run]]:
        """The runs of each command. One that does not finish is not tried again."""
        series: dict[Callable[[], Run], list[Run]] = {command: [] for command in commands}
        for _ in range(self.repeat):
            for command, runs in series.items():
                if not runs or not runs[-1].usage.status:
                    runs.append(command())
        return list(series.values())

    def _typical(self, method: str, texts: Iterable[str]) -> list[Run]:
        series = self._in_turns(partial(self._run, text, method) for text in texts)
        return list(map(typical, series))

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
