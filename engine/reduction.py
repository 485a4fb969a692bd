"""From a job to its table: plan once, then reconstruct the coefficients from probes."""

import gc
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from bfam.engine.basis import MasterBasis
from bfam.engine.cores import on_cores, settle
from bfam.engine.errors import InputError
from bfam.engine.fingerprint import fingerprint
from bfam.engine.job import Job
from bfam.engine.methods import by_method, name_of, solver_of
from bfam.engine.plan import Plan, plan_reduction
from bfam.engine.problem import Problem
from bfam.engine.progress import Progress
from bfam.engine.rational import RationalFunction
from bfam.engine.reconstruct.checkpoint import Checkpoint
from bfam.engine.reconstruct.cluster import connect
from bfam.engine.reconstruct.exact import reconstruct
from bfam.engine.results import Basis, Reduction
from bfam.engine.special import caveats, limit, pole_error, zero_error


@dataclass(frozen=True)
class Options:
    """How a job is run. Only `symmetries` is meant to have a bearing on the result."""

    method: str = "auto"
    symmetries: bool = True
    jobs: int | None = None
    """The number of cores to use; None for all."""
    checkpoint: Path | None = None
    scheduler: str | None = None
    representation: str = "projective"
    pairing: str = "quadrature"

    @property
    def variant(self) -> str:
        """The method as `solver_of` knows it. An option of the branch method asks for that one."""
        if self.pairing == "residues":
            if self.method == "ibp":
                raise InputError("--pairing residues belongs to the branch method, not to ibp")
            if self.representation != "projective":
                raise InputError("--pairing residues works in the projective representation only")
            return "branch/residues"
        if self.representation == "projective":
            return self.method
        if self.method == "ibp":
            raise InputError("--representation lp belongs to the branch method, not to ibp")
        return "branch/lp"


def reduce(job: Job, options: Options, progress: Progress) -> Reduction:
    """A rule for every target."""
    if not job.targets:
        raise InputError("the job has nothing to reduce: add a `reduce` statement")
    problem = Problem.of(job)
    plan, rows = solve(problem, "reduce", plan_reduction, options, progress)
    rules = {
        target: {plan.masters[position]: coefficient for position, coefficient in row.items()}
        for target, row in zip(problem.targets, rows, strict=True)
    }
    return Reduction(job, plan.method, options.symmetries, plan.masters, rules)


def masters(job: Job, options: Options, progress: Progress) -> Basis:
    """The masters of the targets' sectors and of all below them."""
    problem = Problem.of(job)

    def find(method: str) -> Basis:
        make = partial(MasterBasis, problem, solver_of(method), options.symmetries, progress)
        basis = on_cores(options.jobs, make)
        for note in basis.notes:
            progress.note(note)
        return Basis(job, name_of(method), options.symmetries, basis.masters)

    progress.stage("planning")
    return by_method(options.variant, problem, progress, find)


def solve(
    problem: Problem,
    task: str,
    planner: Callable[[Problem, str, bool, Progress], Plan],
    options: Options,
    progress: Progress,
) -> tuple[Plan, list[dict[int, RationalFunction]]]:
    """The plan, made or taken from the checkpoint, and the exact coefficients of its rows."""
    if options.scheduler is not None:
        connect(options.scheduler).close()  # A wrong address should not wait for the planning.
    folder = None
    if options.checkpoint is not None:
        name = fingerprint(problem, task, options.variant, options.symmetries)
        folder = Checkpoint(options.checkpoint, name)

    def finish(plan: Plan) -> tuple[Plan, list[RationalFunction]]:
        for note in plan.notes:
            progress.note(note)
        return plan, _coefficients(problem, plan, options, folder, progress)

    def from_start(method: str) -> tuple[Plan, list[RationalFunction]]:
        progress.stage("planning")
        plan = planner(problem, method, options.symmetries, progress)
        if folder or plan.notes:
            settle()
        gc.collect()  # Solvers refer to themselves, and their tapes are large.
        if folder:
            folder.store_plan(plan.program, plan.layout())
        return finish(plan)

    def by(method: str) -> tuple[Plan, list[RationalFunction]]:
        return on_cores(options.jobs, partial(from_start, method))

    with folder or nullcontext():
        progress.stage("planning")
        if folder and (stored := folder.load_plan()):
            plan, coefficients = finish(Plan.restore(*stored))
        else:
            plan, coefficients = by_method(options.variant, problem, progress, by)

    rows: list[dict[int, RationalFunction]] = [{} for _ in plan.rows]
    for (row, position), coefficient in zip(plan.cells, coefficients, strict=True):
        rows[row][position] = coefficient
    for note in caveats(problem):
        progress.note(note)
    return plan, rows


def _coefficients(
    problem: Problem,
    plan: Plan,
    options: Options,
    checkpoint: Checkpoint | None,
    progress: Progress,
) -> list[RationalFunction]:
    known = len(problem.variables) - plan.program.inputs
    functions = reconstruct(
        plan.program,
        [str(symbol) for symbol in problem.variables[known:]],
        cells=plan.cells,
        jobs=options.jobs,
        checkpoint=checkpoint,
        scheduler=options.scheduler,
        progress=progress,
    )
    if known or problem.dimension_value is None:
        return functions
    limits = []
    for output, function in enumerate(functions):
        try:
            limits.append(limit(function, problem.dimension_value))
        except ZeroDivisionError:
            raise pole_error(problem, plan.describe(output)) from None
    if not all(limits):
        raise zero_error(problem, plan.describe(list(map(bool, limits)).index(False)))
    return limits
