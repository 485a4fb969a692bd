"""The outputs' denominators, exactly, as powers of a few irreducible factors that they share.

The lines along the axes show the factors that are linear in one variable. One generic line shows
which outputs have others. Those are found from the lowest degree up, each from the one output that
shows it with the fewest probes, on a pencil of lines through the base point a: the coefficient of
t^j in G(a + t b) / G(a) is a homogeneous polynomial of degree j in b.
"""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from flint import (
    fmpq_mpoly,
    fmpq_mpoly_ctx,
    fmpz_mpoly,
    nmod_mpoly,
    nmod_mpoly_ctx,
    nmod_poly,
)

from bfam.engine.field.native import Residues
from bfam.engine.field.primes import primes
from bfam.engine.reconstruct import native
from bfam.engine.reconstruct.factors import Cleared, remove_linear_factors
from bfam.engine.reconstruct.lines import (
    Line,
    Remainders,
    base_point,
    degrees,
    fit_rows,
)
from bfam.engine.reconstruct.native import Exponents, Positions, exponents, residues
from bfam.engine.reconstruct.pool import Pool
from bfam.engine.reconstruct.probes import BlackBox, Pole, Unlucky, nodes
from bfam.engine.reconstruct.staircase import Bounds, explore, points_of

_SPARE_BITS = 22


def clear_denominators(pool: Pool, box: BlackBox, axes: Sequence[Line]) -> tuple[Cleared, Bounds]:
    """The numerators as a black box, and the bounds on their terms. This uses up the axes."""
    cleared = Cleared(pool, box)
    for i, line in enumerate(axes):
        below, above = (
            native.deflate(line.prime, 0, f) for f in (line.denominators, line.numerators)
        )
        cleared.add(cleared.context.gen(i), below - above)
    heights = np.zeros((box.outputs, box.inputs), np.int32)
    strides = np.ones(box.inputs, np.int32)
    for i, line in enumerate(axes):
        strides[i] = np.gcd.reduce(np.flatnonzero(line.numerators.any(axis=0))) or 1
        remove_linear_factors(cleared, i, line, above=strides[i] == 1)
        heights[:, i] = degrees(line.numerators)
    left = [int(degrees(line.denominators).max()) for line in axes]
    totals = exponents(heights.sum(axis=1))
    if any(left) or np.count_nonzero(heights.any(axis=0)) > 1:
        totals = _other_factors(_Pencil(pool, cleared, left.index(max(left))), axes[0].prime)
    return cleared, Bounds(totals, heights.max(axis=0), strides)


class _Piece(NamedTuple):
    """The product of the unknown factors that one output has to one power."""

    degree: int
    probes: int
    """How many it takes to find the output on a line."""
    output: int
    power: int


class _Pencil:
    """The lines a + t b, where b is 1 in the leading variable and free in the others."""

    def __init__(self, pool: Pool, cleared: Cleared, lead: int) -> None:
        self.pool, self.cleared, self.lead = pool, cleared, lead

    def generic_line(self, prime: int) -> Line:
        def sample(first: int, last: int, columns: Positions) -> tuple[Residues, Residues]:
            parameters, values = self._sample(prime, self._origin(prime), first, last, columns)
            return parameters, values[0]

        return Line(self.pool, prime, self.cleared.outputs, sample)

    def restrict(self, prime: int, factor: fmpz_mpoly) -> nmod_poly:
        """A polynomial on the generic line."""
        base = base_point(prime, self.cleared.inputs).tolist()
        direction = np.insert(self._origin(prime)[0], self.lead, 1).tolist()
        ys = [nmod_poly([a, b], prime) for a, b in zip(base, direction, strict=True)]
        terms = (
            int(c) * prod(y ** int(e) for y, e in zip(ys, powers, strict=True))
            for powers, c in zip(factor.monoms(), factor.coeffs(), strict=True)
        )
        return nmod_poly([], prime) + sum(terms)

    def interpolate(self, prime: int, pieces: Sequence[_Piece]) -> list[nmod_mpoly]:
        """Pieces of one degree as monic polynomials in all the variables."""
        n, degree = self.cleared.inputs, pieces[0].degree
        totals = exponents(np.tile(np.arange(1, degree + 1), len(pieces)))
        bounds = Bounds(totals, np.full(n - 1, degree, np.int32), np.ones(n - 1, np.int32))
        support, coefficients = explore(
            self.pool, prime, lambda slopes: self._coefficients(prime, pieces, slopes), bounds, 1
        )
        found = support.polynomials(coefficients)
        orders = np.repeat(totals, np.diff(found.starts))
        rest = orders - found.monomials.sum(axis=1)
        if (rest < 0).any():
            raise Unlucky
        monomials = map(tuple, np.insert(found.monomials, self.lead, rest, axis=1).tolist())
        terms = list(zip(monomials, coefficients.tolist(), strict=True))
        context = nmod_mpoly_ctx.get(self.cleared.context.names(), modulus=prime, ordering="lex")
        shifted = [
            y - a for y, a in zip(context.gens(), base_point(prime, n).tolist(), strict=True)
        ]
        ends = found.starts[::degree].tolist()
        results = [
            context.from_dict(dict(terms[ends[k] : ends[k + 1]])).compose(*shifted) + 1
            for k in range(len(pieces))
        ]
        return [g * pow(int(g.leading_coefficient()), -1, prime) for g in results]

    def _origin(self, prime: int) -> Residues:
        return points_of(prime, np.zeros((1, self.cleared.inputs - 1), np.int32))

    def _sample(
        self, prime: int, slopes: Residues, first: int, last: int, columns: Positions
    ) -> tuple[Residues, Residues]:
        """Some values of t, and the outputs' there, indexed by line, node and output."""
        base = base_point(prime, self.cleared.inputs)
        parameters = (nodes(prime, self.lead, last)[first:] + prime - base[self.lead]) % prime
        points = np.repeat(np.insert(slopes, self.lead, 1, axis=1), len(parameters), axis=0)
        native.multiply(prime, points, np.tile(parameters, len(slopes)), np.ones((len(base), 1)))
        values = self.cleared.start(prime, (points + base) % prime, columns)()
        return parameters, values.reshape(len(slopes), len(parameters), len(columns))

    def _coefficients(self, prime: int, pieces: Sequence[_Piece], slopes: Residues) -> Residues:
        """For each line, the coefficients of t, t^2, ... in each piece, whose constant is 1."""
        columns = np.array([piece.output for piece in pieces])
        count = max(piece.probes for piece in pieces)
        parameters, values = self._sample(prime, slopes, 0, count, columns)
        rows = values.transpose(0, 2, 1).reshape(-1, count)
        denominators = fit_rows(self.pool, prime, parameters, rows)[1].tolist()
        table = []
        for row, piece in zip(denominators, list(pieces) * len(slopes), strict=True):
            parts = nmod_poly(row, prime).factor_squarefree()[1] if any(row) else []
            part = next((g for g, power in parts if power == piece.power), None)
            if part is None or part.degree() != piece.degree or not part[0]:
                raise Unlucky
            table.append([int(c) for c in (part * (1 / part[0])).coeffs()[1:]])
        return residues(table).reshape(len(slopes), -1)


def _other_factors(pencil: _Pencil, prime: int) -> Exponents:
    """Adds all factors that are still missing. Returns the numerators' total degrees."""
    line = pencil.generic_line(prime)
    remainders, totals = Remainders(line), degrees(line.numerators)
    while remainders:
        for polynomial in _lift(pencil, prime, _simplest_pieces(remainders, totals)):
            for factor in _irreducible(polynomial):
                restricted = pencil.restrict(prime, factor)
                if restricted.degree() < 1 or not (powers := remainders.divide(restricted)).any():
                    raise Unlucky
                pencil.cleared.add(factor, powers)
    return totals


def _irreducible(polynomial: fmpz_mpoly) -> Iterator[fmpz_mpoly]:
    """The primitive factors. python-flint's `fmpz_mpoly.factor` overflows on long coefficients."""
    context = polynomial.context()
    rational = fmpq_mpoly(polynomial, fmpq_mpoly_ctx.from_context(context))
    for factor, _ in rational.factor()[1]:
        yield context.from_dict({powers: c.numer() for powers, c in factor.terms()})


def _simplest_pieces(remainders: Remainders, totals: Exponents) -> list[_Piece]:
    """Pieces of the lowest degree, without a common factor."""
    order = np.argsort(totals, kind="stable")
    simplest = order[np.unique(remainders.kinds[order], return_index=True)[1]].tolist()
    options = [
        (_Piece(part.degree(), int(totals[output]) + rest.degree() + 2, output, power), part)
        for rest, output in zip(remainders.distinct, simplest, strict=True)
        for part, power in rest.factor_squarefree()[1]
    ]
    options.sort(key=lambda option: option[0])
    (first, taken), *others = options
    pieces = [first]
    for piece, part in others:
        if piece.degree == first.degree and part.gcd(taken).is_one():
            pieces.append(piece)
            taken *= part
    return pieces


def _lift(pencil: _Pencil, first: int, pieces: Sequence[_Piece]) -> Iterator[fmpz_mpoly]:
    """The pieces with integer coefficients, from as many primes as that takes."""
    images = {first: pencil.interpolate(first, pieces)}
    supports = [g.monoms() for g in images[first]]
    starts = native.offsets([len(support) for support in supports])
    further = primes(first)
    while True:
        table = residues([[int(c) for g in image for c in g.coeffs()] for image in images.values()])
        lifted = native.lift(list(images), starts, table.T, [1] * len(pieces), _SPARE_BITS)
        if all(lifted):
            break
        prime = next(further)
        try:
            images[prime] = pencil.interpolate(prime, pieces)
        except Pole:
            continue
        if [g.monoms() for g in images[prime]] != supports:
            raise Unlucky
    for support, found in zip(supports, filter(None, lifted), strict=True):
        yield pencil.cleared.context.from_dict(dict(zip(support, found.numerators, strict=True)))
