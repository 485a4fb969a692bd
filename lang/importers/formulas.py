"""Expressions as `.bfam` text: putting them together, and finding what they mean."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bfam.lang.expressions import Scope, Value, constant
from bfam.lang.scalars import Field
from bfam.lang.source import Source, SourceError, suggestion, trees_of
from bfam.lang.syntax import parse_tree

NAME = re.compile(r"(?<![A-Za-z0-9_])[A-Za-z][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Place:
    """Where something stands in the other program's input."""

    source: Source
    offset: int

    def error(self, cause: str) -> SourceError:
        return self.source.error(self.offset, cause)


class Evaluator:
    """Evaluates text in given momenta and symbols. Errors point at the place that it came from."""

    def __init__(self, momenta: Collection[str], symbols: Collection[str]) -> None:
        self.field = Field(dict.fromkeys(symbols))
        self._names = {name: constant(value) for name, value in self.field.symbols.items()}
        self._names |= {p: {(p,): self.field.one} for p in momenta}

    def value(self, text: str, place: Place) -> Value:
        try:
            source = Source(f"x = {text}", place.source.name)
            (assignment,) = trees_of(parse_tree(source, "assignments"))
            return Scope(source, self.field, self._names, self._explain).value(
                assignment.children[1]
            )
        except SourceError as error:
            raise place.error(error.cause) from None

    def _explain(self, name: str) -> str:
        return f"'{name}' is not declared{suggestion(name, self._names)}"


def grouped(text: str) -> str:
    """The text as one operand."""
    return text if re.fullmatch(r"\w+|\(\)", _outline(text)) else f"({text})"


def scalar_product(p: str, q: str) -> str:
    return f"{grouped(p)}^2" if p == q else f"{grouped(p)}.{grouped(q)}"


def negated(text: str) -> str:
    if re.search(r"[\w)] *[-+]", _outline(text)):
        return f"-({text})"
    return text[1:].lstrip() if text.startswith("-") else f"-{text.lstrip('+ ')}"


def added(terms: Sequence[str]) -> str:
    first, *rest = [term for term in terms if term.lstrip("-") != "0"] or ["0"]
    return first + "".join(f" - {t[1:]}" if t.startswith("-") else f" + {t}" for t in rest)


def momentum_text(vector: Value) -> str:
    factors = {"1": "", "-1": "-"}
    return added([f"{factors.get(str(c), grouped(str(c)) + '*')}{p[0]}" for p, c in vector.items()])


def _outline(text: str) -> str:
    """The text without what stands inside parentheses."""
    depth, kept = 0, []
    for character in text:
        depth -= character == ")"
        if not depth:
            kept.append(character)
        depth += character == "("
    return "".join(kept)
