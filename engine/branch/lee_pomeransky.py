"""The branch method in the paper's own form: (U + F)^(-d/2), with a layer for every branch."""

from bfam.engine.branch.forms import Form, Monomial
from bfam.engine.branch.pool import Pool, words
from bfam.engine.branch.solver import BranchSolver
from bfam.engine.sectors import Sector, lines_of


class LeePomeranskyPool(Pool):
    """Polynomials times powers of U + F, the only denominator that the twist regulates."""

    def generators(self, sector: Sector, along: int, last: bool) -> list[tuple[Form, range]]:
        fibration, margin = self._fibration, self._margin
        dots, rank = self._depths[sector]
        inner = [b for b in lines_of(fibration.support(sector)) if b < along]
        branches = range(len(fibration.branches))
        result = []
        for s in range(rank + margin // 2, -2, -1):
            degree = dots + 1 + (fibration.loops + 1) * max(s, 0) + (margin + 1) // 2
            for word in words(self._letters(sector), min(degree, dots + rank + (margin + 1) // 2)):
                for alpha in words(inner, degree - len(word)):
                    powers = tuple(map(alpha.count, branches))
                    top = degree - len(word) - len(alpha) + margin
                    result.append((Form(Monomial(sector, word, s, s), powers), range(top + 1)))
        return result


class LeePomeranskySolver(BranchSolver):
    projective = False
    pool = LeePomeranskyPool
