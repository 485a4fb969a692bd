"""The connection Omega of a layer, and series solutions of psi' - Omega psi = h at its poles.

Omega is block triangular by sectors, so the blocks are solved from the lowest sector up. Within a
block all orders form one linear system, which copes with poles of any order. Many right-hand
sides are solved at once: every coefficient is a vector with a column for each.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple, TypeAlias

from bfam.engine.branch.residues.exponents import Behaviour, Block
from bfam.engine.branch.residues.functions import Functions, Row, common
from bfam.engine.branch.residues.places import Expansion, Place
from bfam.engine.field.echelon import Echelon
from bfam.engine.field.tape import MINUS_ONE, ONE, Register, Vector

Series: TypeAlias = dict[int, list[Vector]]
"""By the power of t and then by the power of the root. Powers of t without a term are left out."""

Terms: TypeAlias = list[tuple[Register, Vector]]

FIRST_COLUMN = 2**16
"""The right-hand sides start here. The columns before it are a block's unknowns."""

NOTHING = -(2**20)
"""The order up to which a series is wanted that is not wanted at all."""


class Orders(NamedTuple):
    """How far to go at one place, for each component."""

    kept: list[int]
    """The highest power of t in psi that must be right."""
    solved: list[int]
    """The equation holds below this power of t."""


class Connection:
    """d/dx e_i = sum_j Omega_ij e_j, for the basis e of the layer inside."""

    def __init__(self, functions: Functions, rows: list[Row]) -> None:
        self.functions = functions
        self.rows = rows
        self.blocks = _diagonal_blocks(rows)
        """Each comes after those that it depends on."""
        self.place = cache(lambda factor: Place(functions, factor))
        self.entry = cache(lambda place, i, j: Expansion(place, rows[i][j]))
        self._block = cache(self._sample_block)
        self.behaviour = cache(self._find_behaviour)

    def places(self) -> list[Place]:
        """Wherever Omega or a form that was fitted so far may have a pole."""
        return [self.place(factor) for factor in [*range(len(self.functions.factors)), None]]

    def orders(self, place: Place, wanted: Sequence[int]) -> Orders:
        """What it takes to get psi up to the `wanted` orders, and to see every logarithm."""
        kept, solved = list(wanted), [NOTHING] * len(wanted)
        for block in reversed(self.blocks):
            delays, resonance = self.behaviour(place, block)
            highest = [kept[i] for i in block]
            if resonance is not None:
                highest = [max(resonance, *highest)] * len(block)
            for (i, j), delay in delays.items():
                solved[block[j]] = max(solved[block[j]], highest[i] + delay)
            for i in block:
                for j in self.rows[i].keys() - block:
                    kept[j] = max(kept[j], solved[i] - 1 - self.entry(place, i, j).order)
        return Orders(kept, solved)

    def _find_behaviour(self, place: Place, block: tuple[int, ...]) -> Behaviour:
        q = None if place.factor is None else self.functions.ring.sample(place.modulus)
        return self._block(block).at(q)

    def _sample_block(self, block: tuple[int, ...]) -> Block:
        sample, expanded = self.functions.ring.sample, self.functions.expanded
        entries = {(i, j): f for i in block for j, f in self.rows[i].items() if j in block}
        below = sample(expanded(common(entries.values())))
        cleared = {
            key: sample(f.numerator) * (below // sample(expanded(f.denominator)))
            for key, f in entries.items()
        }
        return Block([[cleared.get((i, j), below * 0) for j in block] for i in block], below)


class Solution:
    """Laurent series psi with psi' - Omega psi = h at one place."""

    def __init__(
        self,
        connection: Connection,
        place: Place,
        orders: Orders,
        h: Sequence[Series],
        floors: Sequence[int],
        constants: Iterator[int],
    ) -> None:
        """Each constant of integration, from the order `floors` on, gets one of these columns."""
        self._connection = connection
        self._place = place
        self._tape = place.tape
        self._orders = orders
        self.psi: list[Series] = [{} for _ in h]
        self.obstructions: list[Vector] = []
        """A combination of the columns needs a logarithm unless all of these vanish on it."""
        for block in connection.blocks:
            sources = {i: self._source(i, block, h[i]) for i in block}
            lowest = {i: floors[i] for i in block}
            for (i, j), delay in connection.behaviour(place, block).delays.items():
                if source := sources[block[j]]:
                    lowest[block[i]] = min(lowest[block[i]], min(source) + 1 - delay)
            self._solve(sources, lowest, constants)

    def _source(self, i: int, block: tuple[int, ...], h: Series) -> Series:
        """Component i of h, with what the lower blocks add to it."""
        end = self._orders.solved[i]
        terms: dict[int, list[Terms]] = defaultdict(lambda: [[] for _ in range(self._place.degree)])
        for k, vectors in h.items():
            if k < end:
                terms[k] = [[(ONE, vector)] for vector in vectors]
        for j in sorted(self._connection.rows[i].keys() - block):
            omega = self._connection.entry(self._place, i, j)
            for n, vectors in self.psi[j].items():
                for k in range(n + omega.order, end):
                    for part, row in zip(terms[k], omega.action(k - n), strict=True):
                        part.extend(zip(row, vectors, strict=True))
        series = {k: list(map(self._tape.combine, parts)) for k, parts in terms.items()}
        return {k: vectors for k, vectors in series.items() if any(vectors)}

    def _solve(
        self, sources: dict[int, Series], lowest: dict[int, int], constants: Iterator[int]
    ) -> None:
        """One block. Each equation is solved for its unknown of the highest order."""
        tape, digits, kept = self._tape, range(self._place.degree), self._orders.kept
        unknowns: dict[tuple[int, int, int], int] = {}
        equations = []
        for i, source in sources.items():
            rows = self._equations(i, lowest)
            for k, a in product(rows.keys() | source.keys(), digits):
                equations.append((k, i, a, rows[k][a] if k in rows else {}))
            unknowns |= {(n, i, a): 0 for n in range(lowest[i], kept[i] + 1) for a in digits}
        keys = unknowns.keys() | {key for *_, row in equations for key in row}
        unknowns = {key: column for column, key in enumerate(sorted(keys, reverse=True))}

        system = Echelon(tape)
        for k, i, a, row in sorted(equations, key=lambda equation: equation[:3]):
            left = tape.vector({unknowns[key]: c for key, c in row.items() if c})
            right = sources[i][k][a] if k in sources[i] else 0
            reduced = tape.combine([(ONE, system.reduce(left)), (MINUS_ONE, right)])
            if min(tape.entries(reduced), default=FIRST_COLUMN) < FIRST_COLUMN:
                system.add(reduced)
            elif reduced:
                self.obstructions.append(reduced)

        free: dict[int, int] = defaultdict(lambda: next(constants))
        for (n, i, a), column in unknowns.items():
            if n <= kept[i]:
                entries = tape.entries(system.reduce(tape.vector({column: ONE})))
                if entries := {free[c] if c < FIRST_COLUMN else c: x for c, x in entries.items()}:
                    self.psi[i].setdefault(n, [0 for _ in digits])[a] = tape.vector(entries)

    def _equations(
        self, i: int, lowest: dict[int, int]
    ) -> dict[int, list[dict[tuple[int, int, int], Register]]]:
        """Row i of psi' - Omega psi within the block, by the powers of t and of the root."""
        tape, degree, end = self._tape, self._place.degree, self._orders.solved[i]
        rows: dict[int, list[dict[tuple[int, int, int], Register]]]
        rows = defaultdict(lambda: [{} for _ in range(degree)])
        for j in lowest.keys() & self._connection.rows[i].keys():
            omega = self._connection.entry(self._place, i, j)
            for m in range(omega.order, end - lowest[j]):
                negated = [[tape.neg(c) for c in row] for row in omega.action(m)]
                for n, (a, row) in product(range(lowest[j], end - m), enumerate(negated)):
                    rows[n + m][a].update(((n, j, b), c) for b, c in enumerate(row) if c)
        for n, a in product(range(lowest[i], end + 1), range(degree)):
            equation = rows[n - 1][a]
            equation[n, i, a] = tape.add(equation.get((n, i, a), 0), tape.integer(n))
        return rows


def _diagonal_blocks(rows: Sequence[Row]) -> list[tuple[int, ...]]:
    """The sets of components that depend on each other."""
    reach = [sum(1 << j for j in {i, *row}) for i, row in enumerate(rows)]
    for j, i in product(range(len(rows)), repeat=2):
        if reach[i] >> j & 1:
            reach[i] |= reach[j]
    blocks = defaultdict(list)
    for i, mask in enumerate(reach):
        blocks[mask].append(i)
    return [tuple(blocks[mask]) for mask in sorted(blocks, key=int.bit_count)]
