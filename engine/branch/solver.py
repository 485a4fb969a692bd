"""The branch method as a solver: deepens the pools until they close, and records the layers."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from bfam.engine.branch.fibration import Fibration
from bfam.engine.branch.forms import Form, Sum
from bfam.engine.branch.layer import Layer, Recursion, Survey
from bfam.engine.branch.pool import Pool
from bfam.engine.branch.rewrite import Rewriter
from bfam.engine.errors import NotClosedError, UnsupportedError
from bfam.engine.family import Family, Indices
from bfam.engine.field.point import Point
from bfam.engine.field.tape import Register
from bfam.engine.job import Integral
from bfam.engine.progress import Progress
from bfam.engine.scaleless import sectors_with_scale
from bfam.engine.sectors import dots_of, dotted, sector_of

MAX_BRANCHES = 6
"""Each branch multiplies the nodes by ten or more. A declared fibration may still go further."""

MARGINS = range(6)
"""The pools that are tried before giving up. Each costs about twice the one before."""


def check_branches(fibration: Fibration) -> None:
    """Raises UnsupportedError if there would be too many layers."""
    family = fibration.family
    count = max((fibration.support(sector).bit_count() for sector in fibration.sectors), default=0)
    if count > max(MAX_BRANCHES, len(family.fibration or ())):
        raise UnsupportedError(
            f"the branch method takes up to {MAX_BRANCHES} branches, "
            f"and a sector of {family.name} has {count}"
        )


class BranchSolver:
    """A `Solver` by intersection theory in the branch representation."""

    projective = True
    pool = Pool

    def __init__(
        self, family: Family, integrals: Sequence[Indices], point: Point, progress: Progress
    ) -> None:
        self._family = family
        self._point = point
        self._progress = progress
        tops = sectors_with_scale(family, integrals, point)
        self._fibration = Fibration(family, tops, point, self.projective)
        check_branches(self._fibration)
        self._rewriter = Rewriter(self._fibration)
        self._sums = cache(self._rewriter.sums)
        self._recursion = Recursion(self._fibration, corner=2)
        self.masters = self._find_masters() if tops else []

    def record(self, integrals: Sequence[Indices]) -> list[dict[int, Register]]:
        """The masters are independent, so a pool that reduces all to them needs no confirming."""
        count = len(self.masters)
        if not count:
            return [{} for _ in integrals]
        queries = [*self.masters, *integrals]
        for margin in MARGINS:
            self._progress.detail(f"{self._family.name}: layers at depth {margin + 1}")
            layer, survey = self._survey(queries, margin)
            if survey.basis == list(range(count)):
                break
            if survey.basis[:count] != list(range(count)):
                raise NotClosedError(f"the masters of {self._family.name} are not independent")
        else:
            left = Integral(self._family.name, queries[survey.basis[-1]])
            raise NotClosedError(f"the branch method could not reduce {left} to the masters")
        vectors, _ = layer.record(survey)
        routine = layer.routine
        starts, columns, registers = routine.tape.export(vectors[count:])
        arguments = [self._point.register(function) for function in routine.inputs]
        values = routine.tape.values(registers)
        results = self._point.tape.call(routine.tape, registers, arguments, values)
        return [
            dict(zip(columns[a:b].tolist(), results[a:b].tolist(), strict=True))
            for a, b in pairwise(starts)
        ]

    def _find_masters(self) -> list[Indices]:
        """Deepens until the masters stay the same, with one dot more than they have on offer."""
        size = len(self._family.propagators)
        sectors = list(filter(self._rewriter.has_scale, self._fibration.sectors))
        dots = dict.fromkeys(sectors, 2)
        previous = None
        for margin in MARGINS:
            self._progress.detail(f"{self._family.name}: masters at depth {margin + 1}")
            candidates = [
                a for s in sectors for n in range(dots[s] + 1) for a in dotted(s, size, n)
            ]
            masters = [candidates[k] for k in self._survey(candidates, margin)[1].basis]
            if masters == previous:
                return masters
            previous = masters
            dots = dict.fromkeys(sectors, 1) | {sector_of(a): dots_of(a) + 1 for a in masters}
        raise NotClosedError(
            f"the branch method could not settle the masters of {self._family.name}"
        )

    def _survey(self, integrals: Sequence[Indices], margin: int) -> tuple[Layer, Survey]:
        sums: list[list[Sum]] = [self._sums(indices) for indices in integrals]
        terms = {term for parts in sums for part in parts for _, term in part.terms}
        branches = len(self._fibration.branches)
        layer = Layer(self._recursion, self.pool(self._fibration, terms, margin), branches, 0)
        return layer, layer.survey(
            [[Form(part, (0,) * branches) for part in parts] for parts in sums]
        )
