"""The compiled loops of reconstruction, on NumPy arrays. None holds the interpreter's lock."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bfam.engine.field.native import Residues, lib, pointer

Exponents: TypeAlias = NDArray[np.int32]
Positions: TypeAlias = NDArray[np.int64]


def residues(array: ArrayLike) -> Residues:
    return np.ascontiguousarray(array, np.uint64)


def exponents(array: ArrayLike) -> Exponents:
    return np.ascontiguousarray(array, np.int32)


def offsets(sizes: ArrayLike) -> Positions:
    """Where each of some runs starts when they are laid end to end, and where the last ends."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def runs(starts: Positions, chosen: Positions) -> tuple[Positions, Positions]:
    """The offsets of the chosen runs on their own, and the old position of each element."""
    sizes = starts[chosen + 1] - starts[chosen]
    new = offsets(sizes)
    return new, np.arange(new[-1]) + np.repeat(starts[chosen] - new[:-1], sizes)


class Polynomials(NamedTuple):
    """Sparse polynomials modulo a prime. The k-th has the terms `starts[k]:starts[k + 1]`."""

    starts: Positions
    monomials: Exponents
    coefficients: Residues

    def at(self, prime: int, points: Residues) -> Residues:
        """A row of values for each point."""
        count = len(self.starts) - 1
        values = np.empty((len(points), count), np.uint64)
        terms = pointer(self.starts), pointer(self.monomials), pointer(self.coefficients)
        where = *points.shape, pointer(residues(points))
        lib.points_evaluate(prime, *where, count, *terms, pointer(values))
        return values


def multiply(prime: int, values: Residues, bases: ArrayLike, powers: ArrayLike) -> None:
    """values[point, column] *= prod_k bases[point, k] ** powers[column, k], in place."""
    table = exponents(powers)
    factors = table.shape[1], pointer(residues(bases)), pointer(table)
    lib.points_multiply(prime, *values.shape, pointer(values), *factors)


def product(prime: int, a: Residues, b: Residues) -> Residues:
    """The product of two matrices."""
    result = np.empty((len(a), b.shape[1]), np.uint64)
    lib.points_product(prime, len(a), *b.shape, *map(pointer, (residues(a), residues(b), result)))
    return result


def fit(prime: int, nodes: Residues, values: Residues) -> Residues:
    """The rational function through each row of values, with at least one node to spare.

    The result holds the numerators' coefficients and then the monic denominators', the constant
    first. A denominator is zero if the nodes were too few.
    """
    fitted = np.empty((2, *values.shape), np.uint64)
    given = pointer(residues(nodes)), len(values), pointer(residues(values))
    lib.line_fit(prime, len(nodes), *given, pointer(fitted[0]), pointer(fitted[1]))
    return fitted


def slopes(prime: int, x: int, polynomials: Residues) -> Residues:
    """x f'(x) / f(x) for each row of coefficients."""
    result = np.empty(len(polynomials), np.uint64)
    rows, length = polynomials.shape
    lib.line_slopes(prime, x, length, rows, pointer(residues(polynomials)), pointer(result))
    return result


def deflate(prime: int, root: int, polynomials: Residues) -> Exponents:
    """Divides each row of coefficients by x - root as often as it goes. Returns how often."""
    counts = np.empty(len(polynomials), np.int32)
    rows, length = polynomials.shape
    lib.line_deflate(prime, root, length, rows, pointer(polynomials), pointer(counts))
    return counts


class Lifted(NamedTuple):
    """Rational numbers over a common denominator, not always the least."""

    numerators: list[int]
    denominator: int


def lift(
    primes: Sequence[int], starts: Positions, table: Residues, guesses: Sequence[int], spare: int
) -> list[Lifted | None]:
    """The vectors of rational numbers that have these residues, where the primes suffice.

    The table has a row for each number and a column for each prime. The nearer a guess is to its
    vector's denominator, the fewer primes it takes. The numerators must be `spare` bits shorter
    than the product of the primes, so about one in 2^spare of the results is an accident.
    """
    bits = sum(prime.bit_length() for prime in primes)
    limbs = max(bits, *(guess.bit_length() for guess in guesses)) // 64 + 2
    size = 8 * limbs
    given = np.frombuffer(b"".join(guess.to_bytes(size, "little") for guess in guesses), np.uint64)
    factors = np.empty((len(guesses), limbs), np.uint64)
    integers = np.empty((len(table), limbs), np.uint64)
    buffers = map(pointer, (starts, residues(table), given, factors, integers))
    lib.lift_vectors(len(primes), list(primes), limbs, spare, len(guesses), *buffers)
    results: list[Lifted | None] = [None] * len(guesses)
    for k in np.flatnonzero(factors.any(axis=1)).tolist():
        results[k] = Lifted(
            _integers(integers[starts[k] : starts[k + 1]], bits),
            guesses[k] * int.from_bytes(factors[k].tobytes(), "little"),
        )
    return results


def _integers(words: Residues, bits: int) -> list[int]:
    if bits < 64:
        return list(words[:, 0].view(np.int64).tolist())
    rows = words.view(f"V{8 * words.shape[1]}").ravel().tolist()
    return [int.from_bytes(row, "little", signed=True) for row in rows]
