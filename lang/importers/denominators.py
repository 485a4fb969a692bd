"""FeynCalc's notation for scalar products and propagators, as `.bfam` text."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lark import Token, Tree

from bfam.lang import limits
from bfam.lang.expressions import is_vector
from bfam.lang.importers.draft import Draft
from bfam.lang.importers.formulas import (
    NAME,
    Evaluator,
    Place,
    added,
    grouped,
    momentum_text,
    negated,
    scalar_product,
)
from bfam.lang.importers.mathematica import Call, call_of, list_of, plain_name
from bfam.lang.source import Node, Source, SourceError, shorten, start_of

PRODUCTS = ("SPD", "SP", "Pair", "ScalarProduct")
_FUNCTIONS = re.compile("Sqrt|Exp|Log|Abs|Sin|Cos|Tan|Power|Times|Plus|Gamma|Zeta")


class Denominator(NamedTuple):
    """1 / text^power"""

    text: str
    power: int = 1


class Translator:
    """Translates the expressions of one topology."""

    def __init__(self, source: Source, draft: Draft) -> None:
        self.momenta: list[str] = []
        self.replacements: Mapping[str, str] = {}
        self._source, self._draft = source, draft

    def place(self, node: Node) -> Place:
        return Place(self._source, start_of(node))

    def symbols(self, texts: Sequence[str]) -> list[str]:
        """The names in translated texts that are not momenta, in order."""
        names = dict.fromkeys(name for text in texts for name in NAME.findall(text))
        return [name for name in names if name not in self.momenta]

    def evaluator(self, texts: Sequence[str], node: Node) -> Evaluator:
        symbols = self.symbols(texts)
        if len(symbols) > limits.SYMBOLS:
            raise self._error(node, f"more invariants than the limit of {limits.SYMBOLS}")
        return Evaluator(self.momenta, symbols)

    def text(self, node: Node, depth: int = 0) -> str:
        if isinstance(node, Token):
            return node.value if node.type == "NUMBER" else self._symbol(node, plain_name(node))
        if depth > limits.NESTING:
            raise self._error(node, f"this is nested deeper than the limit of {limits.NESTING}")
        if call := call_of(node):
            return self._call(node, call, depth + 1)
        if node.data in ("call", "list", "rule"):
            raise self._error(node, "expected a number, a symbol or a momentum")
        text, after_operand, tight = "", False, node.data in ("dot", "power")
        for child in node.children:
            if isinstance(child, Token) and child.type not in ("NAME", "NUMBER", "STRING"):
                text += f" {child} " if node.data == "sum" else child
                after_operand = False
            else:
                part = self.text(child, depth + 1)
                text += "*" * after_operand + (grouped(part) if tight else part)
                after_operand = True
        return text

    def denominator(self, node: Node) -> Denominator:
        """An entry in the list of propagators. A factor before it divides the denominator."""
        factors: list[Node] = []
        while isinstance(node, Tree) and node.data in ("signed", "product", "group"):
            is_inner = [_has_propagator(child) for child in node.children]
            at = is_inner.index(True) if sum(is_inner) == 1 else None
            if at is None or (at and node.children[at - 1] == "/"):
                break
            one = Token("NUMBER", "1", start_of(node))
            factors.append(Tree(node.data, [*node.children[:at], one, *node.children[at + 1 :]]))
            node = node.children[at]
        found = self._bare(node)
        for factor in map(self.text, factors):
            if found.power != 1:
                raise self._error(node, "a propagator cannot have both a factor and a power")
            factor = grouped(factor.removesuffix("*1"))
            found = Denominator(
                negated(found.text) if factor == "(-1)" else f"({found.text})/{factor}"
            )
        return found

    def _bare(self, node: Node) -> Denominator:
        head, arguments = call_of(node) or Call("", [])
        arguments = [a for a in arguments if not (isinstance(a, Tree) and a.data == "rule")]
        first = arguments[0] if arguments else node
        parts = list_of(first) or [first]
        match head, len(arguments):
            case "FeynAmpDenominator" | "FCI" | "FCE", 1:
                return self._bare(first)
            case "FAD", 1 if len(parts) <= 3:
                return self._massive(*parts)
            case "PropagatorDenominator" | "PD", 1 | 2:
                return self._massive(*arguments)
            case "SFAD", 1 if len(parts) <= 3:
                momentum, *linear = list_of(parts[0]) or parts[:1]
                mass = [negated(self._with_eta(part)) for part in parts[1:2]]
                terms = [self._square(momentum), *map(self.text, linear), *mass]
                return Denominator(added(terms), self._power(parts[2:]))
            case "StandardPropagatorDenominator", 4:
                terms = [self._square(first), *map(self.text, arguments[1:3])]
                return Denominator(added(terms), self._power_with_eta(arguments[3]))
            case "GFAD", 1 if len(parts) <= 2:
                return Denominator(self._with_eta(parts[0]), self._power(parts[1:]))
            case "GenericPropagatorDenominator", 2:
                return Denominator(self.text(first), self._power_with_eta(arguments[1]))
            case "CFAD" | "CartesianPropagatorDenominator", _:
                raise self._error(node, "Cartesian propagators cannot be imported")
        raise self._error(node, "expected one propagator: an FAD, SFAD, GFAD or FeynAmpDenominator")

    def _massive(self, momentum: Node, *rest: Node) -> Denominator:
        masses = [f"-{grouped(m)}^2" for m in map(self.text, rest[:1]) if m != "0"]
        return Denominator(added([self._square(momentum), *masses]), self._power(rest[1:]))

    def _square(self, node: Node) -> str:
        """FeynCalc writes -p^2 as the square of I*p."""
        text = self.text(node)
        if "I" not in NAME.findall(text):
            return text if text == "0" else f"{grouped(text)}^2"
        value = self.evaluator([text], node).value(f"({text})/I", self.place(node))
        if not is_vector(value) or "I" in NAME.findall(real := momentum_text(value)):
            raise self._error(node, "a momentum must be real, or I times a real one")
        return f"-{grouped(real)}^2"

    def _with_eta(self, node: Node) -> str:
        """The first of {expression, sign of i eta}."""
        first, *sign = list_of(node) or [node]
        self._note_eta(sign)
        return self.text(first)

    def _power_with_eta(self, node: Node) -> int:
        power, *sign = list_of(node) or [node]
        self._note_eta(sign)
        return self._power([power])

    def _note_eta(self, sign: Sequence[Node]) -> None:
        if sign and sign[0] != "1":
            self._draft.note("not carried over: the signs of i*eta in the propagators")

    def _power(self, nodes: Sequence[Node]) -> int:
        text = self.text(nodes[0]) if nodes else "1"
        if not re.fullmatch("-?[1-9][0-9]?", text):
            raise self._error(
                nodes[0], "the power of a propagator must be a small integer, not zero"
            )
        return int(text)

    def _call(self, node: Node, call: Call, depth: int) -> str:
        head, arguments = call
        if head in PRODUCTS or head in ("Momentum", "Rational", "Complex"):
            operands = [a for a in arguments if not (isinstance(a, Tree) and a.data == "rule")]
            if head == "Momentum":
                operands = operands[:1]
            texts = [grouped(self.text(operand, depth)) for operand in operands]
            match head, texts:
                case "Momentum", [p]:
                    return p
                case "Rational", [top, bottom]:
                    return f"({top}/{bottom})"
                case "Complex", [real, imaginary]:
                    return f"({real} + {imaginary}*I)"
                case _, [_] | [_, _] if head in PRODUCTS:
                    return scalar_product(texts[0], texts[-1])
        kinds = {a.type if isinstance(a, Token) else "" for a in arguments}
        indexed = kinds <= {"NUMBER", "STRING"} or (head == "Subscript" and "" not in kinds)
        if not (kinds and indexed) or _FUNCTIONS.fullmatch(head) or head in PRODUCTS:
            raise self._error(node, f"'{shorten(head)}[...]' cannot be imported")
        return self._symbol(node, f"{head}[{','.join(map(str, arguments))}]")

    def _symbol(self, node: Node, name: str) -> str:
        if name == "D":
            raise self._error(node, "the dimension D cannot stand in a topology")
        name = self._draft.symbol(name)
        return self.replacements.get(name, name)

    def _error(self, node: Node, cause: str) -> SourceError:
        return self._source.error(node, cause)


def _has_propagator(node: Node) -> bool:
    trees = node.iter_subtrees() if isinstance(node, Tree) else ()
    return any((call := call_of(t)) and call.head.endswith(("FAD", "Denominator")) for t in trees)
