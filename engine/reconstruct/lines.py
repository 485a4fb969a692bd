"""Every output as a rational function of one variable, along a line."""

from collections.abc import Callable

import numpy as np
from flint import nmod_poly

from bfam.engine.field.native import Residues
from bfam.engine.field.program import LANES
from bfam.engine.reconstruct import native
from bfam.engine.reconstruct.native import Exponents, Positions, exponents
from bfam.engine.reconstruct.pool import Pool
from bfam.engine.reconstruct.probes import BlackBox, draw, nodes

Sample = Callable[[int, int, Positions], tuple[Residues, Residues]]
"""The line's parameter at its nodes from `first` up to `last`, and some outputs' values there."""

_SCOUTS = 8


def fit_rows(pool: Pool, prime: int, parameters: Residues, values: Residues) -> Residues:
    """`native.fit`, spread over the pool."""
    cost = 12 * len(parameters) ** 2 + 500 * len(parameters)
    tasks = ((prime, parameters, values[part]) for part in pool.split(len(values), cost))
    return np.concatenate(pool.map(cost * len(values), native.fit, tasks), axis=1)


def degrees(polynomials: Residues) -> Exponents:
    """The degree of each row of coefficients. Zero counts as a constant."""
    return exponents(((polynomials != 0) * np.arange(polynomials.shape[1])).max(axis=1))


class Line:
    """The outputs' numerators and denominators on a line, as rows of coefficients."""

    def __init__(self, pool: Pool, prime: int, outputs: int, sample: Sample) -> None:
        self.prime = prime
        found = []
        columns = np.arange(outputs)
        parameters, values = np.empty(0, np.uint64), np.empty((outputs, 0), np.uint64)
        while len(columns):
            known = len(parameters)
            # At first the witness has the second core.
            replays = max(min(pool.width, 2), known // (4 * LANES)) if known else 1
            new_parameters, new_values = sample(known, known + replays * LANES, columns)
            parameters = np.concatenate([parameters, new_parameters])
            values = np.concatenate([values, new_values.T], axis=1)
            # A fit that fails is lost work, so a few outputs are tried before all are.
            scouts = values[:: len(values) // _SCOUTS] if len(values) > 4 * _SCOUTS else values[:0]
            if len(scouts) and not native.fit(prime, parameters, scouts)[1].any(axis=1).all():
                continue
            fitted = fit_rows(pool, prime, parameters, values)
            done = fitted[1].any(axis=1)
            found.append((columns[done], fitted[:, done]))
            columns, values = columns[~done], values[~done]
        table = np.zeros((2, outputs, len(parameters)), np.uint64)
        for columns, fitted in found:
            table[:, columns, : fitted.shape[2]] = fitted
        self.numerators: Residues = table[0]
        self.denominators: Residues = table[1]

    def stretch(self, factor: int) -> None:
        """Changes the parameter from t to t / factor, up to constant factors in the polynomials."""
        for table in (self.numerators, self.denominators):
            powers = np.arange(table.shape[1])[:, None]
            native.multiply(self.prime, table, np.full(len(table), factor), powers)

    def distinct_denominators(self) -> tuple[list[nmod_poly], Positions]:
        """Each denominator once, and for each output the position of its own."""
        rows = self.denominators.view(f"V{8 * self.denominators.shape[1]}").ravel()
        _, first, kinds = np.unique(rows, return_index=True, return_inverse=True)
        return [nmod_poly(row, self.prime) for row in self.denominators[first].tolist()], kinds


def base_point(prime: int, variables: int) -> Residues:
    """The point that all lines pass through."""
    return draw(prime, "base", variables)


def axis(pool: Pool, box: BlackBox, prime: int, variable: int) -> Line:
    """The line on which one variable alone moves. That variable is its parameter."""

    def sample(first: int, last: int, columns: Positions) -> tuple[Residues, Residues]:
        points = np.tile(base_point(prime, box.inputs), (last - first, 1))
        points[:, variable] = nodes(prime, variable, last)[first:]
        return points[:, variable], box.start(prime, points, columns)()

    return Line(pool, prime, box.outputs, sample)


class Remainders:
    """What is left of the denominators on a line, as known factors are divided out."""

    def __init__(self, line: Line) -> None:
        self.distinct, self.kinds = line.distinct_denominators()
        """Output k has `distinct[kinds[k]]`."""

    def divide(self, factor: nmod_poly) -> Exponents:
        """Divides by a polynomial as often as it goes, and returns how often for each output."""
        counts = np.zeros(len(self.distinct), np.int32)
        for k, rest in enumerate(self.distinct):
            while rest.degree() > 0:
                quotient, remainder = divmod(rest, factor)
                if remainder:
                    break
                self.distinct[k] = rest = quotient
                counts[k] += 1
        return counts[self.kinds]

    def __bool__(self) -> bool:
        return any(rest.degree() > 0 for rest in self.distinct)
