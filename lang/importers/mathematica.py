"""Finds expressions in Mathematica code and parses them. Nothing is evaluated."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lark import Token, Tree, UnexpectedCharacters, UnexpectedToken

from bfam.lang import limits
from bfam.lang.source import Node, Source, shorten
from bfam.lang.syntax import grammar, too_deep

_LANDMARKS = re.compile(r'\(\*|\*\)|"|\\.', re.DOTALL)
_BROKEN = re.compile(r"\\\n(?:[\w$]|\\\n)*+")
"""Mathematica breaks a long line with a backslash, also in the middle of a name or a number."""
_BRACKETS = re.compile(r"[\[\](){};\n]")
_ASSIGNMENT = re.compile(
    r"(?:^|(?<=;)) *+([A-Za-z$][\w$]*+(?:\[[^\[\]=]*+\])?) *+:?=(?![=!.])", re.M
)


class Call(NamedTuple):
    """head[arguments]"""

    head: str
    arguments: list[Node]


class Script:
    """A file of Mathematica code."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.text, self._code = _without_comments(source)
        self.assignments = [
            (m.start(1), m.end(1), m.end()) for m in _ASSIGNMENT.finditer(self._code)
        ]
        """For each `left = right`: where the left side starts and ends, and the right starts."""

    def calls(self, head: str) -> Iterator[tuple[int, int]]:
        """The spans of all `head[...]` that are not inside one another."""
        end = 0
        for match in re.finditer(rf"(?<![\w$]){head}\s*+\[", self._code):
            if match.start() >= end:
                end = self.end_of(match.end() - 1, statement=False)
                yield match.start(), end

    def end_of(self, start: int, statement: bool) -> int:
        """Where the bracket at `start` closes, or where the statement from there ends."""
        opened: list[int] = []
        for match in _BRACKETS.finditer(self._code, start):
            if match[0] in "[({":
                opened.append(match.start())
                if len(opened) > limits.NESTING // 2:
                    raise too_deep(self.source, match.start(), limits.NESTING // 2)
            elif opened and match[0] in "])}":
                opened.pop()
                if not (opened or statement):
                    return match.end()
            elif not opened:
                before = self._code[max(start, match.start() - 200) : match.start()].rstrip()
                if match[0] != "\n" or (before and before[-1] not in "+-*/^>"):
                    return match.start()
        if opened:
            raise self.source.stray(opened[-1])
        return len(self._code)

    def parse(self, start: int, end: int) -> Node:
        lark = grammar("mathematica")
        parser = lark.parse_interactive("")
        try:
            for token in lark.lex(self.text[start:end]):
                token.start_pos = start + (token.start_pos or 0)
                parser.feed_token(token)
            node: Node = parser.feed_eof()
        except UnexpectedCharacters as error:
            raise self.source.stray(start + (error.pos_in_stream or 0)) from None
        except UnexpectedToken as error:
            if error.token.type == "$END":
                raise self.source.error(end, "the expression is not complete") from None
            raise self.source.error(error.token, f"unexpected '{shorten(error.token)}'") from None
        return node

    def words(self, start: int, end: int) -> str:
        """The code of a span, without comments and the insides of strings."""
        return self._code[start:end]


def call_of(node: Node) -> Call | None:
    """The node as a call. `Hold[SPD][p, q]` and `Hold[SPD[p, q]]` count as `SPD[p, q]`."""
    if not (isinstance(node, Tree) and node.data == "call"):
        return None
    head, _, *arguments, _ = node.children
    if _is_hold(head) and len(arguments) == 1:
        return call_of(arguments[0])
    if isinstance(head, Tree) and len(head.children) == 4 and _is_hold(head.children[0]):
        head = head.children[2]
    return Call(plain_name(head), arguments) if isinstance(head, Token) else None


def list_of(node: Node) -> list[Node] | None:
    return node.children[1:-1] if isinstance(node, Tree) and node.data == "list" else None


def plain_name(token: Token) -> str:
    """A symbol without its context, or the inside of a string."""
    if token in ("\\[ImaginaryI]", "\u2148"):
        return "I"
    return token[1:-1].strip() if token.type == "STRING" else token.rpartition("`")[2]


def _is_hold(node: Node) -> bool:
    return node in ("Hold", "HoldForm", "HoldPattern")


def _without_comments(source: Source) -> tuple[str, str]:
    """The text with blanks for comments, which nest; and that with blanks inside strings too."""
    text = _BROKEN.sub(lambda m: m[0].replace("\\\n", "").ljust(len(m[0])), source.text)
    kept, code = [], []
    depth = done = 0
    quoted = False
    for match in _LANDMARKS.finditer(text):
        mark, was_inside = match[0], bool(depth or quoted)
        if mark == '"' and not depth:
            quoted = not quoted
        elif not quoted:
            depth += (mark == "(*") - (mark == "*)" and depth > 0)
        if was_inside != bool(depth or quoted):
            end = match.end() if was_inside else match.start()
            part = text[done:end]
            blank = re.sub(".", " ", part) if was_inside else part
            kept.append(part if mark == '"' else blank)
            code.append(blank.replace(" ", "'") if was_inside and mark == '"' else blank)
            done = end
    if depth or quoted:
        raise source.error(done, f"this {'comment' if depth else 'string'} is not closed")
    return "".join(kept) + text[done:], "".join(code) + text[done:]
