"""Both methods on one job, compared at a point and a prime that neither was planned at."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import TypeAlias

from bfam.engine.errors import BfamError, UnsupportedError
from bfam.engine.field.primes import random_prime
from bfam.engine.job import Integral, Job
from bfam.engine.plan import Plan, plan_reduction
from bfam.engine.problem import Problem
from bfam.engine.progress import Progress
from bfam.engine.reduction import Options

_Rule: TypeAlias = dict[Integral, int]

_ATTEMPTS = 8


@dataclass(frozen=True)
class Comparison:
    job: Job
    symmetries: bool
    masters: tuple[Integral, ...]
    """Those of the branch method."""
    rules: int
    """How many were compared."""
    differences: tuple[str, ...]
    """One sentence for each."""

    @property
    def agrees(self) -> bool:
        return not self.differences


def check(job: Job, options: Options, progress: Progress) -> Comparison:
    """Compares the masters and the rules of the very plans that `reduce` would replay.

    Each method takes the first integrals that it finds independent. So a relation that only one
    of them has, true or false, shows as a master that the other lacks. The comparison is made at
    generic d even if d is set. Raises UnsupportedError where the branch method does not apply.
    """
    problem = replace(Problem.of(job), dimension_value=None)
    variant = replace(options, method="branch").variant
    progress.stage("planning")
    try:
        branch = plan_reduction(problem, variant, options.symmetries, progress)
    except UnsupportedError as error:
        raise UnsupportedError(f"a check needs both methods, but {error}") from error
    ibp = plan_reduction(problem, "ibp", options.symmetries, progress)
    for note in branch.notes:
        progress.note(note)

    progress.stage("probes")
    differences = (*_compare_masters(branch, ibp), *_compare_rules(branch, ibp))
    return Comparison(job, options.symmetries, branch.masters, len(branch.rows), differences)


def _compare_masters(branch: Plan, ibp: Plan) -> Iterator[str]:
    for plan, other in (branch, ibp), (ibp, branch):
        others = set(other.masters)
        for master in plan.masters:
            if master not in others:
                yield f"{master} is a master by {plan.method}, but {other.method} reduces it"


def _compare_rules(branch: Plan, ibp: Plan) -> Iterator[str]:
    for target, first, second in zip(branch.rows, *_probe([branch, ibp]), strict=True):
        wrong = [str(m) for m in first | second if first.get(m, 0) != second.get(m, 0)]
        if wrong:
            more = f" and {len(wrong) - 3} more masters" if len(wrong) > 3 else ""
            yield f"the rules for {target} differ on {', '.join(wrong[:3])}{more}"


def _probe(plans: Sequence[Plan]) -> list[list[_Rule]]:
    """The rules of each plan at one point, which is drawn anew in every run."""
    random = Random()
    for _ in range(_ATTEMPTS):
        prime = random_prime(random)
        point = [random.randrange(prime) for _ in range(plans[0].program.inputs)]
        runs = [plan.program.run(prime, [point]) for plan in plans]
        if not any(unlucky[0] for _, unlucky in runs):
            return [_rules(plan, run[0][0].tolist()) for plan, run in zip(plans, runs, strict=True)]
    raise BfamError("a plan divides by zero at every point that was tried")


def _rules(plan: Plan, values: Sequence[int]) -> list[_Rule]:
    rules: list[_Rule] = [{} for _ in plan.rows]
    for (row, position), value in zip(plan.cells, values, strict=True):
        rules[row][plan.masters[position]] = value
    return rules
