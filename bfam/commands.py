"""The subcommands that reduce, check and import."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from bfam import options
from bfam.engine.errors import BfamError
from bfam.engine.progress import Progress
from bfam.options import Command

if TYPE_CHECKING:
    from bfam.engine.job import Job
    from bfam.engine.reduction import Options
    from bfam.engine.results import Basis

_DIFFERENCES_SHOWN = 20


def _written(
    compute: Callable[[Job, Options, Progress], Basis], arguments: Namespace, progress: Progress
) -> str:
    from bfam.engine.cores import on_cores
    from bfam.lang.writers.choice import writer_for

    style = options.style_from(arguments)
    job = options.job_from(arguments)
    writer = writer_for(job, style, progress.note)
    result = compute(job, options.options_from(arguments), progress)
    progress.stage("writing")
    return on_cores(arguments.jobs, lambda: writer.write(result))


def _reduce(arguments: Namespace, progress: Progress) -> str:
    from bfam.engine.reduction import reduce

    return _written(reduce, arguments, progress)


def _masters(arguments: Namespace, progress: Progress) -> str:
    from bfam.engine.reduction import masters

    return _written(masters, arguments, progress)


def _diffeq(arguments: Namespace, progress: Progress) -> str:
    from bfam.engine.diffeq import diffeq

    return _written(diffeq, arguments, progress)


def _check(arguments: Namespace, progress: Progress) -> str:
    from bfam.engine.check import check

    comparison = check(options.job_from(arguments), options.options_from(arguments), progress)
    if not comparison.agrees:
        lines = list(comparison.differences[:_DIFFERENCES_SHOWN])
        if hidden := len(comparison.differences) - len(lines):
            lines.append(f"and {hidden} more")
        raise BfamError("\n  ".join(["the branch method and IBP disagree", *lines]))
    return (
        "The branch method and IBP agree at a random point "
        f"(rules: {comparison.rules}, masters: {len(comparison.masters)}).\n"
    )


def _import(arguments: Namespace, progress: Progress) -> str:
    from bfam.lang.importers import import_path

    return import_path(Path(arguments.source), progress.note)


def _path_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="PATH", help="a Kira or Reduze project, or a file of FCTopology"
    )


_LISTING = (options.job_options, options.format_option, options.method_option, options.plan_options)
_EXACT = (*_LISTING, options.form_options, options.long_run_options)

COMMANDS = (
    Command("reduce", "reduce the targets to master integrals", _EXACT, _reduce),
    Command("masters", "list the masters of the targets' sectors and below", _LISTING, _masters),
    Command("diffeq", "write the masters' differential equations", _EXACT, _diffeq),
    Command(
        "check",
        "reduce by both methods at a fresh point, and compare",
        (options.job_options, options.plan_options),
        _check,
    ),
    Command("import", "turn Kira or FeynCalc input into a .bfam file", (_path_option,), _import),
)
