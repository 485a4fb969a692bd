"""Solves a family's kinematics: first the relations among momenta, then the scalar products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

from lark import Token, Tree

from bfam.lang.expressions import Scope, Term, Value, is_vector, scaled, total
from bfam.lang.scalars import Field, Scalar, ScalarError
from bfam.lang.source import Node, shorten


class LinearSystem:
    """Equations `value = 0`, kept solved for some of their terms."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self.solved: dict[Term, Value] = {}

    def reduce(self, value: Value) -> Value:
        """The value in the terms that are not solved for."""
        parts = [
            scaled(self.solved[t], c) if t in self.solved else {t: c} for t, c in value.items()
        ]
        return total(self.field, parts)

    def solve(self, reduced: Value, term: Term) -> None:
        """Adds an equation that `reduce` has returned, solved for one of its terms."""
        rest = {t: c for t, c in reduced.items() if t != term}
        self.solved[term] = scaled(rest, -self.field.one / reduced[term])
        for other, value in self.solved.items():
            if term in value:
                self.solved[other] = self.reduce(value)


@dataclass(frozen=True)
class Kinematics:
    """The independent external momenta and their scalar products."""

    externals: tuple[str, ...]
    scope: Scope
    """Here a dependent momentum means its combination of the independent ones."""
    products: LinearSystem

    def product(self, p: str, q: str) -> Scalar:
        return self.products.solved[tuple(sorted((p, q)))].get((), self.scope.field.zero)


def solve_kinematics(
    scope: Scope, declared: Sequence[Token], equations: Sequence[Tree[Token]], block: Node
) -> Kinematics:
    """`scope` holds the invariants and the `declared` external momenta, and no loop momentum."""
    order = [name.value for name in declared]
    momenta, products = LinearSystem(scope.field), LinearSystem(scope.field)
    place = block
    try:
        scalar_equations = []
        for place in equations:
            difference = _difference(scope, place)
            if not is_vector(difference):
                scalar_equations.append((place, difference.keys() == {()}))
            elif reduced := momenta.reduce(difference):
                # `p5 = ...` eliminates p5, and any other form the momentum that is declared last.
                choices = [(str(place.children[0]),), *((p,) for p in reversed(order))]
                momenta.solve(reduced, next(term for term in choices if term in reduced))
        names = {name: momenta.reduce(value) for name, value in scope.names.items()}
        scope = replace(scope, names=names)
        for place, has_no_momentum in scalar_equations:
            reduced = products.reduce(_difference(scope, place))
            if unknown := [term for term in reduced if term]:
                products.solve(reduced, unknown[-1])
            elif reduced:
                raise scope.source.error(place, _contradiction(reduced[()], has_no_momentum))
    except ScalarError as error:
        raise scope.source.error(place, str(error)) from None
    externals = tuple(p for p in order if (p,) not in momenta.solved)
    missing = [
        f"{p}^2" if p == q else f"{p}.{q}"
        for p, q in combinations_with_replacement(externals, 2)
        if tuple(sorted((p, q))) not in products.solved
    ]
    if missing:
        hint = "; is momentum conservation missing?" * _is_one_momentum(missing, externals)
        cause = f"the kinematics leave {shorten(', '.join(missing))} open{hint}"
        raise scope.source.error(block, cause)
    return Kinematics(externals, scope, products)


def _difference(scope: Scope, equation: Tree[Token]) -> Value:
    left, right = map(scope.value, equation.children)
    if left and right and is_vector(left) != is_vector(right):
        raise ScalarError("one side of this equation is a momentum and the other a scalar")
    return total(scope.field, [left, scaled(right, -scope.field.one)])


def _contradiction(residue: Scalar, has_no_momentum: bool) -> str:
    if has_no_momentum:
        return (
            "this equation has no momentum in it; invariants are independent, so write one "
            "in terms of the others where it is used, or give it a number with 'set'"
        )
    cause = "this contradicts the rest of the kinematics"
    return cause if residue.is_number() else f"{cause}, unless {shorten(str(residue))} = 0"


def _is_one_momentum(missing: Sequence[str], externals: Sequence[str]) -> bool:
    """Whether about as many products are open as one more relation among momenta would fix."""
    return len(externals) > 2 and len(externals) - 1 <= len(missing) <= len(externals)
