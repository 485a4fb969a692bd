"""Runs whole `bfam reduce --jobs 1 --no-symmetries` commands, and prints Markdown tables."""

import shutil
import sys
from argparse import ArgumentParser
from pathlib import Path

from benchmarks import report
from benchmarks.parts import Bench
from benchmarks.suite import suite

_STUDIES = ("cores", "targets", "legs", "dots", "rank", "fibration")


def main() -> int:
    """Gives 1 if a command failed or two tables differed."""
    sys.set_int_max_str_digits(0)
    jobs = suite()
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"a job of the suite ({', '.join(jobs)}), a .bfam file, or a study "
        f"({', '.join(_STUDIES)}); default: the suite",
    )
    parser.add_argument("--method", choices=("branch", "ibp"), help="run only this method")
    parser.add_argument("--limit", type=float, default=600, help="seconds for each run (600)")
    parser.add_argument(
        "--repeat", type=int, default=1, help="turns that bfam's runs take, for their medians (1)"
    )
    parser.add_argument("--ratracer", metavar="PATH", help="run this peer on the jobs too")
    parser.add_argument(
        "--peer-limit",
        type=float,
        help="seconds for the peer's reduction (as --limit); 0 times only its solving and a probe",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        nargs=2,
        metavar=("DOTS", "RANK"),
        help="the peer's seeds, which must close (default: search for the smallest that do)",
    )
    given = parser.parse_intermixed_args()
    peer_limit = given.limit if given.peer_limit is None else given.peer_limit
    if given.limit <= 0 or peer_limit < 0:
        parser.error("a time limit must be positive")
    if given.repeat < 1:
        parser.error("there must be at least one turn")
    binary = given.ratracer and shutil.which(given.ratracer)
    if given.ratracer and not binary:
        parser.error(f"{given.ratracer} is not a program")
    chosen = [part for part in given.parts or jobs if part not in _STUDIES]
    for part in chosen:
        if part not in jobs and not Path(part).is_file():
            parser.error(f"{part} is no job of the suite, no study and no file")

    methods = [given.method] if given.method else ["branch", "ibp"]
    peer = Path(binary).resolve() if binary else None
    seeds = given.seeds and tuple(given.seeds)
    bench = Bench(methods, given.limit, peer, peer_limit, seeds, given.repeat)
    if chosen:
        report.heading("Jobs")
    for part in chosen:
        bench.job(part, jobs.get(part) or Path(part).read_text())
    for part in given.parts:
        if part in _STUDIES:
            getattr(bench, part)()
    return int(bench.failed)


if __name__ == "__main__":
    raise SystemExit(main())
