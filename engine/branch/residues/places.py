"""Laurent series at the roots of a factor q, or at infinity.

No root is ever found. It is the class alpha of x modulo q, a number of that ring acts as a
polynomial in q's companion matrix, and the sum over all roots is a trace. The series are in
t = x - alpha, and at infinity in t = 1/x.
"""

from functools import cache
from itertools import chain
from math import comb
from typing import TypeAlias

from bfam.engine.branch.residues.functions import Denominator, Fraction, Functions
from bfam.engine.branch.residues.polynomials import Polynomial, trimmed
from bfam.engine.field.tape import ONE, ZERO, Register

Number: TypeAlias = list[Register]
"""The coefficients of 1, alpha, alpha^2 and so on, as many as the degree of q."""

Action: TypeAlias = list[list[Register]]
"""The matrix by which a number multiplies."""


class Place:
    def __init__(self, functions: Functions, factor: int | None) -> None:
        """The factor is given by its position. None is infinity."""
        self.functions = functions
        self.tape = functions.tape
        self.factor = factor
        self.modulus = [ZERO, ONE] if factor is None else functions.factors[factor]
        self.degree = len(self.modulus) - 1
        self._powers: list[Number] = [self._padded([ONE])]
        self._binomials: dict[int, list[list[Register]]] = {}
        self.divisor = cache(self._record_divisor)
        self.reciprocal = cache(self._record_reciprocal)
        self.trace = cache(self._record_trace)

    def order(self, f: Fraction) -> int:
        """A power of t below which f dx/dt has no term."""
        if self.factor is None:
            return -2 - self.functions.growth(f)
        return -self._multiplicity(f.denominator)

    def taylor(self, a: Polynomial, k: int) -> Number:
        """The coefficient of t^k; at infinity that of the k-th power after the leading one."""
        if k >= len(a):
            return self._padded([])
        if self.factor is None:
            return [a[-1 - k]]
        rows = self._binomials.setdefault(k, [[] for _ in range(self.degree)])
        for n in range(k + len(rows[0]), len(a)):
            for row, c in zip(rows, self._power(n - k), strict=True):
                row.append(c and self.tape.times(comb(n, k), c))
        return [self.tape.dot(a[k:], row[: len(a) - k]) for row in rows]

    def action(self, a: Number) -> Action:
        columns = [a]
        for _ in range(self.degree - 1):
            columns.append(self._times_root(columns[-1]))
        return [list(row) for row in zip(*columns, strict=True)]

    def apply(self, action: Action, a: Number) -> Number:
        return [self.tape.dot(row, a) for row in action]

    def _padded(self, a: Polynomial) -> Number:
        return a + [ZERO] * (self.degree - len(a))

    def _multiplicity(self, denominator: Denominator) -> int:
        return next((power for q, power in denominator if q == self.factor), 0)

    def _times_root(self, a: Number) -> Number:
        """The companion matrix at work."""
        pairs = zip([ZERO, *a[:-1]], self.modulus[:-1], strict=True)
        return [self.tape.dot([a[-1]], [c], shifted, -1) for shifted, c in pairs]

    def _power(self, n: int) -> Number:
        while len(self._powers) <= n:
            self._powers.append(self._times_root(self._powers[-1]))
        return self._powers[n]

    def _record_trace(self, n: int) -> Register:
        """The sum of alpha^n over the roots."""
        diagonal = [self._power(n + a)[a] for a in range(self.degree)]
        return self.tape.dot(diagonal, [ONE] * self.degree)

    def _record_divisor(self, denominator: Denominator, k: int) -> Action:
        """The k-th coefficient of a denominator after its leading one."""
        expanded = self.functions.expanded(denominator)
        return self.action(self.taylor(expanded, k + self._multiplicity(denominator)))

    def _record_reciprocal(self, denominator: Denominator) -> Action:
        """One over the leading coefficient. Inverses are dear, so each factor has a single one."""
        if not denominator or self.factor is None:
            return self.action(self._powers[0])
        *others, (q, power) = denominator
        if not others and power == 1:
            leading = trimmed([row[0] for row in self.divisor(denominator, 0)])
            return self.action(self._padded(self.functions.ring.inverse(leading, self.modulus)))
        lower = (*others, (q, power - 1)) if power > 1 else tuple(others)
        last = [row[0] for row in self.reciprocal(((q, 1),))]
        return self.action(self.apply(self.reciprocal(lower), last))


class Expansion:
    """The series of f dx/dt at a place, worked out as far as it is read."""

    def __init__(self, place: Place, f: Fraction) -> None:
        self.order = place.order(f)
        self._place = place
        self._numerator, self._denominator = f
        self._reach = place.functions.degree(f.denominator)
        self._terms: list[Number] = []
        self._actions: dict[int, Action] = {}

    def __getitem__(self, k: int) -> Number:
        """The coefficient of t^k, for a k of `order` or more."""
        while len(self._terms) <= k - self.order:
            self._terms.append(self._next())
        return self._terms[k - self.order]

    def action(self, k: int) -> Action:
        if k not in self._actions:
            self._actions[k] = self._place.action(self[k])
        return self._actions[k]

    def _next(self) -> Number:
        """One step of the long division."""
        place, tape, k = self._place, self._place.tape, len(self._terms)
        top = place.taylor(self._numerator, k)
        if place.factor is None:
            top = [tape.neg(top[0])]
        steps = range(1, min(k, self._reach) + 1)
        divisors = [place.divisor(self._denominator, i) for i in steps]
        earlier = [c for i in steps for c in self._terms[-i]]
        rest = [
            tape.dot(list(chain.from_iterable(d[a] for d in divisors)), earlier, c, -1)
            for a, c in enumerate(top)
        ]
        return place.apply(place.reciprocal(self._denominator), rest)
