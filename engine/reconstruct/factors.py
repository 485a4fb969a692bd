"""The known factors of the outputs, and the search for those that are linear in one variable.

Nearly all factors in d are of that kind, in numerators too, and the lines along the axes show them
at no further cost.
"""

from collections.abc import Iterator

import numpy as np
from flint import fmpz_mpoly, fmpz_mpoly_ctx, nmod_poly

from bfam.engine.field.native import Residues
from bfam.engine.reconstruct import native
from bfam.engine.reconstruct.lines import Line, degrees
from bfam.engine.reconstruct.native import Exponents, Polynomials, Positions, exponents, residues
from bfam.engine.reconstruct.pool import Pool
from bfam.engine.reconstruct.probes import BlackBox, Pending

_SMALL_BITS = 20
"""A root a/b with |a b| shorter than this is no accident."""

_SEARCHES = 4
"""How many of the highest numerators are searched for roots."""


class Cleared:
    """The outputs without their known factors, as a black box.

    Output k is multiplied by the factors to the `powers[k]`, which are negative for the factors
    of its numerator. The first factors are the variables.
    """

    def __init__(self, pool: Pool, box: BlackBox) -> None:
        self.inputs, self.outputs = box.inputs, box.outputs
        self.context = fmpz_mpoly_ctx.get([f"y{i}" for i in range(box.inputs)], "lex")
        self.factors: list[fmpz_mpoly] = []
        self.powers: Exponents = np.zeros((box.outputs, 0), np.int32)
        self._pool, self._box = pool, box
        self._monomials: Exponents = np.zeros((0, box.inputs), np.int32)
        self._coefficients: list[int] = []

    def add(self, factor: fmpz_mpoly, powers: Exponents) -> None:
        self.factors.append(factor)
        self.powers = np.column_stack([self.powers, powers])
        self._monomials = np.concatenate([self._monomials, exponents(factor.monoms())])
        self._coefficients += map(int, factor.coeffs())

    def start(
        self, prime: int, points: Residues, columns: Positions, spare: bool = False
    ) -> Pending:
        pending = self._box.start(prime, points, columns, spare)

        def wait() -> Residues:
            values = pending()
            starts = native.offsets([len(factor) for factor in self.factors])
            coefficients = residues([c % prime for c in self._coefficients])
            factors = Polynomials(starts, self._monomials, coefficients)
            powers = self.powers[columns]

            def clear(rows: slice) -> None:
                native.multiply(prime, values[rows], factors.at(prime, points[rows]), powers)

            cost = 3 * int(np.count_nonzero(powers)) + 10 * len(coefficients)
            self._pool.share(len(points), cost, clear)
            return values

        return wait


def remove_linear_factors(cleared: Cleared, variable: int, line: Line, above: bool) -> None:
    """Moves the factors b y - a from an axis to `cleared`; those of numerators only if `above`."""
    prime, y = line.prime, cleared.context.gen(variable)

    def remove(polynomial: nmod_poly) -> None:
        for root, a, b in _small_roots(polynomial):
            powers = native.deflate(prime, root, line.denominators)
            if above:
                powers -= native.deflate(prime, root, line.numerators)
            cleared.add(b * y - a, powers)

    common = nmod_poly([1], prime)
    for denominator in line.distinct_denominators()[0]:
        common *= denominator // denominator.gcd(common)
    remove(common)
    searched: set[int] = set()
    while above and len(searched) < _SEARCHES:
        highest = int(degrees(line.numerators).argmax())
        if highest in searched:
            break
        searched.add(highest)
        remove(nmod_poly(line.numerators[highest].tolist(), prime))


def _small_roots(polynomial: nmod_poly) -> Iterator[tuple[int, int, int]]:
    """Each root that is a small fraction, with its numerator and its denominator."""
    roots = [int(root) for root, _ in polynomial.roots()] if polynomial.degree() > 0 else []
    if not roots:
        return
    starts, table = np.arange(len(roots) + 1), residues(roots)[:, None]
    lifted = native.lift([polynomial.modulus()], starts, table, [1] * len(roots), _SMALL_BITS)
    for root, found in zip(roots, lifted, strict=True):
        if found and not abs(found.numerators[0] * found.denominator) >> _SMALL_BITS:
            yield root, found.numerators[0], found.denominator
