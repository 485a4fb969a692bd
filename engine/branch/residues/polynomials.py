"""Polynomials in a layer's variable whose coefficients are registers of a tape.

FLINT cannot record, so the few algorithms that a replay must repeat stand here. Degrees and
common factors are those of the sample point, which is generic.
"""

from itertools import zip_longest
from typing import TypeAlias

from flint import nmod_poly

from bfam.engine.field.tape import ONE, ZERO, Register, Tape

Polynomial: TypeAlias = list[Register]
"""The coefficients by rising degree. The last is not zero."""


class Polynomials:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape

    def sample(self, a: Polynomial) -> nmod_poly:
        """The polynomial at the tape's sample point."""
        return nmod_poly(self.tape.values(a).tolist(), self.tape.prime)

    def evaluate(self, a: Polynomial, x: Register) -> Register:
        value = ZERO
        for c in reversed(a):
            value = self.tape.dot([value], [x], c)
        return value

    def subtract(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return trimmed([self.tape.sub(x, y) for x, y in zip_longest(a, b, fillvalue=ZERO)])

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return trimmed([self.tape.dot(*_pairs(a, b, k)) for k in range(len(a) + len(b) - 1)])

    def derivative(self, a: Polynomial) -> Polynomial:
        return [self.tape.times(k, c) for k, c in enumerate(a)][1:]

    def monic(self, a: Polynomial) -> Polynomial:
        return self.multiply(a, [self.tape.inv(a[-1])])

    def divide(self, a: Polynomial, b: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The quotient and the remainder."""
        tape, degree = self.tape, len(b) - 1
        quotient = [ZERO] * (len(a) - degree)
        for k in reversed(range(len(quotient))):
            rest = tape.dot(*_pairs(quotient, b, k + degree), a[k + degree], -1)
            quotient[k] = tape.div(rest, b[-1])
        remainder = [tape.dot(*_pairs(quotient, b, k), c, -1) for k, c in enumerate(a[:degree])]
        return quotient, trimmed(remainder)

    def gcd(self, a: Polynomial, b: Polynomial) -> Polynomial:
        while b:
            a, b = b, self.divide(a, b)[1]
        return self.monic(a)

    def fraction(
        self, a: Polynomial, modulus: Polynomial, degree: int
    ) -> tuple[Polynomial, Polynomial]:
        """N and D with a = N/D modulo the modulus and deg N <= degree, by Euclid's algorithm."""
        previous: tuple[Polynomial, Polynomial] = modulus, []
        numerator, denominator = a, [ONE]
        while len(numerator) > degree + 1:
            quotient, remainder = self.divide(previous[0], numerator)
            following = self.subtract(previous[1], self.multiply(quotient, denominator))
            previous, numerator, denominator = (numerator, denominator), remainder, following
        return numerator, denominator

    def inverse(self, a: Polynomial, modulus: Polynomial) -> Polynomial:
        (constant,), multiplier = self.fraction(a, modulus, 0)
        return self.multiply(multiplier, [self.tape.inv(constant)])

    def refine(self, factors: list[Polynomial], a: Polynomial) -> list[Polynomial]:
        """Square-free, coprime, monic polynomials whose products give the factors and `a`."""
        done, pending = list(factors), [self.monic(a)]
        while pending:
            a = pending.pop()
            if len(a) == 1:
                continue
            for other in [self.derivative(a), *done]:
                if self.sample(a).gcd(self.sample(other)).degree():
                    common = self.gcd(a, other)
                    pending += [common, self.divide(a, common)[0]]
                    if other in done:
                        done.remove(other)
                        pending.append(self.divide(other, common)[0])
                    break
            else:
                done.append(a)
        return done


def trimmed(coefficients: list[Register]) -> Polynomial:
    while coefficients and not coefficients[-1]:
        coefficients.pop()
    return coefficients


def _pairs(a: Polynomial, b: Polynomial, k: int) -> tuple[Polynomial, Polynomial]:
    """The factors of the terms of a b that have degree k."""
    first, last = max(0, k - len(b) + 1), min(k, len(a) - 1)
    return a[first : last + 1], b[k - last : k - first + 1][::-1]
