"""How far a local series must be carried, from a diagonal block of Omega at the sample point.

The coefficient of t^k in a solution of psi' - Omega psi = h is a residue Res(chi h), where the
row chi solves chi' + chi Omega = t^(-k-1). So the poles of chi say which orders of h matter. They
exceed k where Omega has a pole of higher order, and where an exponent is an integer.
"""

from functools import reduce
from random import Random
from typing import NamedTuple

from flint import nmod_poly

from bfam.engine.errors import UnsupportedError

Matrix = list[list[nmod_poly]]

_LARGEST_INTEGER = 2**12
"""An exponent that is further from zero, modulo the prime, depends on d or is a fraction."""


class Behaviour(NamedTuple):
    """Of a block at one place."""

    delays: dict[tuple[int, int], int]
    """By how many orders component j of h can act on component i of psi earlier than at a simple
    pole. Pairs (i, j) that have no bearing on each other are left out."""
    resonance: int | None
    """The highest order at which a solution may need a logarithm, if an exponent is an integer."""


class Block:
    """The matrix `numerators / denominator`."""

    def __init__(self, numerators: Matrix, denominator: nmod_poly) -> None:
        self._size = size = len(numerators)
        self._denominator = denominator
        one = denominator * 0 + 1
        identity = [[one * int(i == j) for j in range(size)] for i in range(size)]
        self._derivatives = [self._iterate(row, numerators, size - 1) for row in identity]
        """[i][k][j] / denominator^k is the coefficient of psi_j in the k-th derivative of psi_i."""
        random = Random(0)
        adjoint = [[-x for x in column] for column in zip(*numerators, strict=True)]
        mixture = [one * random.randrange(denominator.modulus()) for _ in range(size)]
        relation = _first_relation(self._iterate(mixture, adjoint, size))
        self._equation = [c * denominator**k for k, c in enumerate(relation)]
        """sum_k equation[k] f^(k) = 0, for a random mixture f of the components of a flat chi."""

    def at(self, q: nmod_poly | None) -> Behaviour:
        """The worst over the roots of q, or at infinity."""
        delays: dict[tuple[int, int], int] = {}
        resonances = []
        for root in [None] if q is None else [factor for factor, _ in q.factor()[1]]:
            if root is not None and self._denominator % root:
                delays = {(i, i): 0 for i in range(self._size)} | delays
                resonances.append(0)
                continue
            step = _order(self._denominator, root) + (1 if root is None else -1)
            for i, rows in enumerate(self._derivatives):
                for k, row in enumerate(rows):
                    for j, entry in enumerate(row):
                        if entry:
                            delay = k * step - _order(entry, root)
                            delays[i, j] = max(delay, delays.get((i, j), delay))
            resonances += [-exponent for exponent in self._integer_exponents(root)]
        return Behaviour(delays, max(resonances, default=None))

    def _iterate(self, row: list[nmod_poly], matrix: Matrix, count: int) -> Matrix:
        """The row, and its images under r -> r' + r matrix, the k-th times denominator^k."""
        below, rows = self._denominator, [row]
        for k in range(count):
            row = [
                below * x.derivative()
                - k * below.derivative() * x
                + sum(y * line[j] for y, line in zip(row, matrix, strict=True))
                for j, x in enumerate(row)
            ]
            rows.append(row)
        return rows

    def _integer_exponents(self, root: nmod_poly | None) -> list[int]:
        """The integer roots of the indicial equation, as powers of t."""
        prime, sign = self._denominator.modulus(), -1 if root is None else 1
        weights = {k: _order(c, root) - sign * k for k, c in enumerate(self._equation) if c}
        lowest = min(weights.values())
        if weights[max(weights)] != lowest:
            raise UnsupportedError("the pairing by residues met an irregular singularity of Omega")
        falling = nmod_poly([1], prime)
        digits = [falling * 0] * (1 if root is None else root.degree())
        for k, c in enumerate(self._equation):
            if weights.get(k) == lowest:
                for a, x in enumerate(_leading(c, root).coeffs()):
                    digits[a] = digits[a] + x * falling
            falling *= nmod_poly([-k, 1], prime)
        roots = reduce(nmod_poly.gcd, digits).roots()
        centred = [(int(x) + prime // 2) % prime - prime // 2 for x, _ in roots]
        return [sign * n for n in centred if abs(n) <= _LARGEST_INTEGER]


def _order(a: nmod_poly, root: nmod_poly | None) -> int:
    """The power of t that a polynomial starts with."""
    if root is None:
        return -int(a.degree())
    order = 0
    while not a % root:
        a, order = a // root, order + 1
    return order


def _leading(a: nmod_poly, root: nmod_poly | None) -> nmod_poly:
    """The coefficient of that power."""
    if root is None:
        return a * 0 + a.leading_coefficient()
    order = _order(a, root)
    return a // root**order * root.derivative() ** order % root


def _first_relation(rows: Matrix) -> list[nmod_poly]:
    """The coefficients of the first linear dependence, by Bareiss's elimination."""
    width, one = len(rows[0]), rows[0][0] * 0 + 1
    pivots: list[tuple[int, list[nmod_poly]]] = []
    for k, given in enumerate(rows):
        row, previous = given + [one * int(k == n) for n in range(len(rows))], one
        for column, top in pivots:
            pairs = zip(row, top, strict=True)
            row = [(x * top[column] - y * row[column]) // previous for x, y in pairs]
            previous = top[column]
        first = next((j for j in range(width) if row[j]), None)
        if first is None:
            break
        pivots.append((first, row))
    return row[width : width + k + 1]
