"""The identities of a family, as shifts of the indices that apply at any seed.

An identity is a vector on the tape. With N lines, its entry in column (j + 1) (N + 1) + k + 1
multiplies a_j I(a + e_j - e_k), and a line of -1 means that its factor and its shift are left out.
"""

from collections.abc import Iterable
from itertools import combinations, product
from typing import NamedTuple

from bfam.engine.family import Family
from bfam.engine.field.echelon import Echelon
from bfam.engine.field.point import Point
from bfam.engine.field.tape import MINUS_ONE, ONE, Register, Vector
from bfam.engine.sectors import Sector, lines_of


class IdentitySet(NamedTuple):
    """The identities that one sector uses."""

    seeded: tuple[Vector, ...]
    """Those that apply at every seed."""
    dependent: Sector
    """The lines outside the sector that are combinations of other lines."""
    rewriting: tuple[Vector, ...]
    """For each of those lines, the identity that says so."""
    partial_fractions: bool
    """Whether the sector's own lines are dependent, so that `seeded` only says how."""


class Identities:
    """Integration by parts, Lorentz invariance and the linear relations among the propagators.

    Scalar products that the propagators do not span join them as further lines, up to `size`.
    Momenta are numbered with the loop momenta first.
    """

    def __init__(self, family: Family, point: Point) -> None:
        self._tape = tape = point.tape
        self._dimension = point.register(point.dimension)
        self._loops = loops = len(family.loops)
        self._momenta = loops + len(family.externals)
        self._gram = [[point.register(entry) for entry in row] for row in family.gram]
        self._products = [(a, q) for a in range(loops) for q in range(a, self._momenta)]
        two = tape.integer(2)
        # A line is its coefficients of the scalar products, followed by its constant.
        self._lines: list[dict[int, Register]] = []
        for line in family.propagators:
            rows = [(*a, *b) for a, b in zip(line.quadratic, line.linear, strict=True)]
            form = [
                tape.mul(ONE if a == q else two, point.register(rows[a][q]))
                for a, q in self._products
            ]
            self._lines.append(dict(enumerate([*form, point.register(line.constant)])))
        span = Echelon(tape)
        for coefficients in self._lines:
            span.add(tape.vector(coefficients))
        missing = [k for k in range(len(self._products)) if k not in span.solved]
        self._lines += [{k: ONE} for k in missing]
        self.size = len(self._lines)
        self._by_parts: dict[Sector, tuple[Vector, ...]] = {}
        self._sets: dict[tuple[Sector, Sector], IdentitySet] = {}

    def of(self, sector: Sector) -> IdentitySet:
        """The identities in a basis of lines that takes as many as it can from the sector."""
        if self.size == len(self._products) and self._sets:
            return self._sets[0, 0]
        others = lines_of((1 << self.size) - 1 & ~sector)
        products, relations = self._invert([*lines_of(sector), *others])
        dependent = sum(1 << line for line in relations)
        inside, outside = key = dependent & sector, dependent & ~sector
        if key not in self._sets:
            if not inside and dependent not in self._by_parts:
                self._by_parts[dependent] = self._derive(products)
            seeded = [relations[i] for i in lines_of(inside)] or self._by_parts[dependent]
            rewriting = tuple(relations[i] for i in lines_of(outside))
            self._sets[key] = IdentitySet(tuple(seeded), outside, rewriting, bool(inside))
        return self._sets[key]

    def _invert(self, order: Iterable[int]) -> tuple[list[Vector], dict[int, Vector]]:
        """The scalar products in terms of the first independent lines, and the others' relations.

        Both have the constant in column 0 and line k in column k + 1, as an identity has them.
        """
        tape, count = self._tape, len(self._products)
        echelon = Echelon(tape)

        def shifted(vector: Vector) -> Vector:
            return tape.vector({k - count: x for k, x in tape.entries(vector).items()})

        relations = {}
        for line in order:
            row = echelon.reduce(tape.vector({**self._lines[line], count + 1 + line: MINUS_ONE}))
            if min(tape.entries(row)) < count:
                echelon.add(row)
            else:
                relations[line] = shifted(row)
        return [shifted(echelon.solved[k]) for k in range(count)], relations

    def _derive(self, products: list[Vector]) -> tuple[Vector, ...]:
        """The divergences d/dl_a . q, and the rotations of the external momenta."""
        tape, loops, width = self._tape, self._loops, self.size + 1
        externals = range(loops, self._momenta)
        forms = {
            (p, q): {0: self._gram[p - loops][q - loops]} for p, q in product(externals, repeat=2)
        }
        for (a, q), vector in zip(self._products, products, strict=True):
            forms[a, q] = forms[q, a] = tape.entries(vector)

        def variation(moved: int, towards: int) -> list[tuple[Register, Vector]]:
            """Minus the change of the integrand as one momentum moves in another's direction."""
            terms = []
            for line, coefficients in enumerate(self._lines):
                for k, pair in enumerate(self._products):
                    if moved in pair and (factor := coefficients.get(k)):
                        form = forms[towards, sum(pair) - moved]
                        raised = {(line + 1) * width + k: x for k, x in form.items()}
                        terms.append((tape.times(pair.count(moved), factor), tape.vector(raised)))
            return terms

        minus_d = tape.neg(self._dimension), tape.vector({0: ONE})
        moves = {
            (moved, towards): tape.combine(variation(moved, towards))
            for moved, towards in product(range(self._momenta), repeat=2)
            if moved < loops or towards >= loops
        }
        found = []
        for p, q in combinations(externals, 2):
            terms = [(forms[q, k][0], moves[k, p]) for k in externals]
            terms += [(tape.neg(forms[p, k][0]), moves[k, q]) for k in externals]
            found.append(tape.combine(terms))
        for a, q in product(range(loops), range(self._momenta)):
            found.append(tape.combine([(ONE, moves[a, q]), *([minus_d] if a == q else [])]))
        return self._simplified(found)

    def _simplified(self, identities: list[Vector]) -> tuple[Vector, ...]:
        return tuple(filter(None, identities))
