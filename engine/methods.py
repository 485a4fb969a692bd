"""The two methods, and the choice between them."""

from collections.abc import Callable
from typing import TypeVar

from bfam.engine.errors import NotClosedError, UnsupportedError
from bfam.engine.problem import Problem
from bfam.engine.progress import Progress
from bfam.engine.sectors import rank_of
from bfam.engine.solver import Solver

Result = TypeVar("Result")


def solver_of(method: str) -> type[Solver]:
    """Imports only the method that is used. A variant of it follows its name after a slash."""
    if method == "branch/lp":
        from bfam.engine.branch.lee_pomeransky import LeePomeranskySolver

        return LeePomeranskySolver
    if method == "branch/residues":
        from bfam.engine.branch.residues.solver import ResidueSolver

        return ResidueSolver
    if method == "branch":
        from bfam.engine.branch.solver import BranchSolver

        return BranchSolver
    from bfam.engine.ibp.solver import IbpSolver

    return IbpSolver


def name_of(method: str) -> str:
    """The method without its variant, as a result states it."""
    return method.partition("/")[0]


def by_method(
    method: str, problem: Problem, progress: Progress, work: Callable[[str], Result]
) -> Result:
    """Does the work by the method named, or by the one that `auto` chooses for the whole job."""
    if method != "auto":
        return work(method)
    reason = why_branch_is_slow(problem)
    if reason is None:
        try:
            return work("branch")
        except (UnsupportedError, NotClosedError) as error:
            reason = str(error)
    progress.note(f"using the ibp method: {reason}")
    return work("ibp")


def why_branch_is_slow(problem: Problem) -> str | None:
    """The cost rule of `auto`: a reason if the branch method would be far slower than ibp."""
    loops = max(len(family.loops) for family in problem.families.values())
    if loops >= 3:
        return f"it is far faster than the branch method at {loops} loops"
    rank = max(rank_of(integral.indices) for integral in problem.integrals())
    if rank > 2:
        return f"it is far faster than the branch method at numerator rank {rank}"
    return None
