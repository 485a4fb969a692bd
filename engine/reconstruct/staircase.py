"""Sparse interpolation of many polynomials from the same probes.

A staircase is a set of exponent vectors that holds, with each one, all that are smaller. Exponent
e stands for the point whose i-th coordinate is the e_i-th node of variable i, and for the product
of Newton's basis polynomials of those degrees. The coefficient of that product follows from the
values at e and below it. It vanishes just if no term of the polynomial lies at or above e. So the
staircase is grown only where coefficients do not vanish, and the work is nearly linear in its size.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bfam.engine.field.native import Residues, lib, pointer
from bfam.engine.reconstruct import native
from bfam.engine.reconstruct.native import Exponents, Polynomials, Positions, exponents
from bfam.engine.reconstruct.pool import Pool
from bfam.engine.reconstruct.probes import draw, nodes

_BLOCK = 64
"""Polynomials of about the same degree are interpolated together, at least this many."""


def _keys(steps: Exponents) -> Residues:
    """A hash of each exponent vector that is additive."""
    return steps.astype(np.uint64) @ _units(steps.shape[1])


def _units(variables: int) -> Residues:
    return draw(2**64 - 59, "keys", variables)


class Staircase:
    """Exponents of the x_i ** strides[i], in an order of rising total degree in x."""

    def __init__(self, steps: Exponents, strides: Exponents) -> None:
        self.steps, self.strides = steps, strides
        self.levels: Exponents = steps @ strides
        keys = _keys(steps)
        order = np.argsort(keys)
        lower = keys - _units(len(strides))[:, None]
        self.below = exponents(order[np.searchsorted(keys[order], lower) % len(keys)])
        """below[i, row] is the row with one less in variable i, if there is one."""

    def __len__(self) -> int:
        return len(self.steps)

    def under(self, rows: Positions) -> Positions:
        """The rows of the smallest staircase that holds these."""
        needed = np.zeros(len(self), np.bool_)
        needed[0] = needed[rows] = True
        for heights, below in zip(self.steps.T, self.below, strict=True):
            for height in range(heights.max(), 0, -1):
                needed[below[needed & (heights == height)]] = True
        return np.flatnonzero(needed)

    def transform(self, prime: int, values: Residues, to_monomials: bool = True) -> Residues:
        """Turns columns of values at the first rows into coefficients, in place."""
        passes = []
        for i, stride in enumerate(self.strides.tolist()):
            heights = exponents(self.steps[: len(values), i])
            drawn = nodes(prime, i, int(heights.max()) + 1).tolist()
            abscissas = [pow(x, stride, prime) for x in drawn]
            passes.append((abscissas, len(values), pointer(heights), pointer(self.below[i])))
        for second in range(1 + to_monomials):
            for one in passes:
                lib.staircase_transform(prime, second, *one, values.shape[1], pointer(values))
        return values

    def cost(self, rows: int) -> int:
        """The multiply-adds that `transform` spends on a column, roughly."""
        return rows * (3 * int(self.levels[rows - 1]) + 30 * len(self.strides) + 10)


def points_of(prime: int, steps: Exponents) -> Residues:
    points = np.empty(steps.shape, np.uint64)
    for i, heights in enumerate(steps.T):
        points[:, i] = nodes(prime, i, int(heights.max()) + 1)[heights]
    return points


class Bounds(NamedTuple):
    """What is known of some polynomials beforehand."""

    totals: Exponents
    """The total degree of each, or more."""
    degrees: Exponents
    """For each variable, a degree that none exceeds."""
    strides: Exponents
    """For each variable, a number that divides all its exponents."""


class Support(NamedTuple):
    """The terms of some polynomials: the k-th has the `rows[starts[k] : starts[k + 1]]`."""

    staircase: Staircase
    starts: Positions
    rows: Positions

    def polynomials(self, coefficients: Residues) -> Polynomials:
        monomials = self.staircase.steps[self.rows] * self.staircase.strides
        return Polynomials(self.starts, monomials, coefficients)

    def select(self, chosen: Positions) -> tuple["Support", Positions]:
        """Some of the polynomials on the least staircase, and the old positions of their terms."""
        starts, terms = native.runs(self.starts, chosen)
        rows = self.rows[terms]
        kept = self.staircase.under(rows)
        if len(kept) == len(self.staircase):
            return Support(self.staircase, starts, rows), terms
        staircase = Staircase(self.staircase.steps[kept], self.staircase.strides)
        return Support(staircase, starts, np.searchsorted(kept, rows)), terms

    def interpolate(self, pool: Pool, prime: int, values: Residues) -> Residues:
        """The coefficients, from a column of values on the staircase for each polynomial."""
        cost = self.staircase.cost(len(values))
        tasks = (
            (self.staircase, prime, values[:, part], *self._terms(part))
            for part in pool.split(values.shape[1], cost)
        )
        return np.concatenate(pool.map(cost * values.shape[1], _known_terms, tasks))

    def _terms(self, part: slice) -> tuple[Positions, Positions]:
        starts = self.starts[part.start : part.stop + 1]
        return self.rows[starts[0] : starts[-1]], np.diff(starts)


def _known_terms(
    staircase: Staircase, prime: int, values: Residues, rows: Positions, sizes: Positions
) -> Residues:
    table = staircase.transform(prime, values[: rows.max(initial=0) + 1].copy())
    return table[rows, np.repeat(np.arange(len(sizes)), sizes)]


def _all_terms(
    staircase: Staircase, prime: int, pieces: Sequence[Residues]
) -> tuple[Positions, Positions, Residues]:
    table = staircase.transform(prime, native.residues(np.concatenate(pieces))).T
    columns, rows = np.nonzero(table)
    return np.bincount(columns, minlength=len(table)), rows, table[columns, rows]


def _next_steps(levels: Sequence[Exponents], bounds: Bounds) -> Exponents:
    """The exponents of the next level, all of whose lower neighbours are in the given levels."""
    n = len(bounds.strides)
    if not levels:
        return np.zeros((1, n), np.int32)
    raised = [
        levels[-stride] + unit
        for stride, unit in zip(bounds.strides.tolist(), np.eye(n, dtype=np.int32), strict=True)
        if stride <= len(levels)
    ]
    steps = np.concatenate([levels[0][:0], *raised])
    _, first, neighbours = np.unique(_keys(steps), return_index=True, return_counts=True)
    steps = steps[first]
    within = (steps * bounds.strides <= bounds.degrees).all(axis=1)
    return exponents(steps[within & (neighbours == np.count_nonzero(steps, axis=1))])


def explore(
    pool: Pool, prime: int, sample: Callable[[Residues], Residues], bounds: Bounds, batch: int
) -> tuple[Support, Residues]:
    """Finds the terms and the coefficients of polynomials, which `sample` evaluates at points.

    It is asked for `batch` points or more at a time, even if some may prove needless.
    """
    order = np.argsort(bounds.totals, kind="stable")
    blocks = np.array_split(order, min(-(-len(order) // _BLOCK), 32))
    pieces: list[list[Residues]] = [[] for _ in blocks]
    # One random sum of the polynomials has the terms of them all, and steers the growth.
    weights = draw(prime, "sum", len(order))[:, None]
    sums: list[Residues] = []
    probed: list[Exponents] = []
    alive: list[Exponents] = []
    highest = int(bounds.totals.max())
    while len(alive) <= highest:
        first = len(alive)
        while len(alive) <= highest and sum(map(len, alive[first:])) < batch:
            alive.append(_next_steps(alive, bounds))
        steps = np.concatenate(alive[first:])
        if not len(steps):
            break
        probed.append(steps)
        values = sample(points_of(prime, steps))
        for block, kept in zip(blocks, pieces, strict=True):
            if bounds.totals[block[-1]] >= first:
                kept.append(values.take(block, axis=1))
        staircase = Staircase(np.concatenate(probed), bounds.strides)
        if len(alive) <= highest:
            sums.append(native.product(prime, values, weights))
            newton = staircase.transform(prime, np.concatenate(sums), to_monomials=False)
            present: NDArray[np.bool_] = newton[-len(steps) :, 0] != 0
            levels = staircase.levels[-len(steps) :]
            alive[first:] = [steps[present & (levels == k)] for k in range(first, len(alive))]
    return _interpolate_blocks(pool, prime, staircase, blocks, pieces)


def _interpolate_blocks(
    pool: Pool,
    prime: int,
    staircase: Staircase,
    blocks: Sequence[Positions],
    pieces: Sequence[Sequence[Residues]],
) -> tuple[Support, Residues]:
    tasks, total = [], 0
    for block, kept in zip(blocks, pieces, strict=True):
        cost = staircase.cost(sum(map(len, kept)))
        total += cost * len(block)
        for part in pool.split(len(block), cost):
            tasks.append((staircase, prime, [piece[:, part] for piece in kept]))
    sizes, rows, coefficients = map(
        np.concatenate, zip(*pool.map(total // len(blocks), _all_terms, tasks), strict=True)
    )
    starts, terms = native.runs(native.offsets(sizes), np.argsort(np.concatenate(blocks)))
    return Support(staircase, starts, rows[terms]), coefficients[terms]
