"""From a job to values in FORM and Mathics3, against closed forms in Gamma functions.

The closed forms are evaluated at a rational d, in units of a master, so they are rational too.
"""

from functools import cache
from itertools import product
from math import prod

import pytest
from algebra_systems import apply_table, assert_equal
from command import EXAMPLES
from symengine import Function, Rational, Symbol, expand, sympify

import bfam

D = Rational(53, 11)
HALF = D / 2
s = Symbol("s")

pytestmark = pytest.mark.parametrize("to", ["mathematica", "form", "form-table"])


def rising(x, n):
    """Gamma(x + n)/Gamma(x) for an integer n."""
    if n < 0:
        return 1 / rising(x + n, -n)
    return prod((x + k for k in range(n)), start=Rational(1, 1))


def banana(*indices):
    """Massless lines between two vertices, over the same with all indices 1.

    It is s^-sigma prod_i Gamma(d/2 - a_i)/Gamma(a_i) * Gamma(sigma)/Gamma(d/2 - sigma), where
    sigma = sum a_i - L d/2.
    """
    if min(indices) < 1:
        return 0
    dots = sum(indices) - len(indices)
    sigma = len(indices) - (len(indices) - 1) * HALF
    lines = prod(rising(HALF - 1, 1 - a) / rising(1, a - 1) for a in indices)
    return lines * rising(sigma, dots) / rising(HALF - sigma, -dots) / s**dots


@cache
def table_of(text):
    return bfam.reduce(bfam.parse(text), "branch")


def check(to, family, name, expected):
    """`expected` maps indices to the value of that integral at d = D."""
    labels = [f"{name}({','.join(map(str, indices))})" for indices in expected]
    targets = ", ".join(labels).replace("(", "[").replace(")", "]")
    found = apply_table(to, table_of(f"{family}\nreduce {targets}").render(to), labels)
    assert_equal([value.subs({"d": D}) for value in found], expected.values())


def example(name):
    return (EXAMPLES / f"{name}.bfam").read_text().partition("\nreduce")[0]


def test_tadpole(to):
    family = "family tad { loops l; invariants m; propagators { m^2 - l^2 } }"
    master, mass = sympify("tad(1)"), Symbol("m")
    values = {
        (a,): rising(1 - HALF, a - 1) / rising(1, a - 1) * mass ** (2 - 2 * a) * master
        for a in range(1, 7)
    }
    check(to, family, "tad", values | {(0,): 0, (-2,): 0})


def test_massless_bubble(to):
    master = sympify("bubble(1,1)")
    values = {a: banana(*a) * master for a in product(range(-1, 4), repeat=2)}
    check(to, example("bubble"), "bubble", values)


def test_massless_sunrise(to):
    family = """family sun { loops k, l; externals p; invariants s; kinematics { p^2 = s }
        propagators { k^2; l^2; (k + l + p)^2 } }"""
    indices = [*product([1, 2], repeat=3), (3, 1, 2), (1, 1, 4), (2, 1, 0), (1, -1, 1)]
    check(to, family, "sun", {a: banana(*a) * sympify("sun(1,1,1)") for a in indices})


def test_massless_kite(to):
    """The triangle rule leaves a product of two bubbles and a sunrise."""
    two_bubbles, sunrise = (Function("kite")(*a) for a in [(1, 1, 1, 1, 0), (1, 0, 0, 1, 1)])
    value = 2 * (3 * D - 10) * (3 * D - 8) / ((D - 4) * s) ** 2 * sunrise
    value -= 2 * (D - 3) / ((D - 4) * s) * two_bubbles
    family = example("kite") + "\nmasters kite[1,1,1,1,0], kite[1,0,0,1,1]"
    check(to, family, "kite", {(1, 1, 1, 1, 1): expand(value)})
