"""Reading the text of an edit rule. It is parsed here, and never run as code."""

import math
import re
from collections import Counter
from dataclasses import dataclass

# A strict inequality must hold by this much: less than any unit that a form is filled in.
STRICT_MARGIN = 0.001
_DEEPEST = 20
_LARGEST = 1e18
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TOKEN = re.compile(rf"\s*({_NUMBER}(?![\w.])|[^\W\d]\w*|`[^`]+`|[<>=!]=|\S)")
_RELATIONS = {"==": 0, "=": 0, "<=": 1, "≤": 1, "<": 1, ">=": -1, "≥": -1, ">": -1}
_CONSTANT = ""

_Sum = dict[str, float]


@dataclass(frozen=True)
class Linear:
    """Σ coefficient × variable is equal to `bound`, or at most that."""

    coefficients: dict[str, float]
    bound: float
    equality: bool


def parse_rule(text: str) -> list[Linear]:
    """Return a relation for each comparison, as `0 <= a <= b` has two. Raises ValueError."""
    parser, relations = _Parser(_TOKEN.findall(text)[::-1]), []
    left = parser.sum(0)
    while parser.next in _RELATIONS:
        sign = parser.take()
        right = parser.sum(0)
        gap = _times(_add(left, right, -1), _RELATIONS[sign] or 1)
        if not all(abs(number) < _LARGEST for number in gap.values()):
            raise ValueError("a number is too large")
        bound = -gap.pop(_CONSTANT, 0.0) - STRICT_MARGIN * (sign in ("<", ">"))
        relations.append(Linear(gap, bound, equality=not _RELATIONS[sign]))
        left = right
    if parser.next:
        raise ValueError(f"{parser.next!r} is not understood here")
    if not relations:
        raise ValueError("it compares nothing")
    return relations


@dataclass
class _Parser:
    tokens: list[str]
    """Those still to be read, the next one last."""

    @property
    def next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def take(self) -> str:
        if not self.tokens:
            raise ValueError("it ends too soon")
        return self.tokens.pop()

    def sum(self, depth: int) -> _Sum:
        total = self.product(depth)
        while self.next in ("+", "-"):
            sign = 1 if self.take() == "+" else -1
            total = _add(total, self.product(depth), sign)
        return total

    def product(self, depth: int) -> _Sum:
        left = self.factor(depth)
        while self.next in ("*", "/"):
            divides, right = self.take() == "/", self.factor(depth)
            if not divides and set(left) == {_CONSTANT}:
                left, right = right, left
            if set(right) != {_CONSTANT}:
                raise ValueError("it is not linear; for a / b <= 2 write a <= 2 * b")
            if divides and not right[_CONSTANT]:
                raise ValueError("it divides by zero")
            left = _times(left, 1 / right[_CONSTANT] if divides else right[_CONSTANT])
        return left

    def factor(self, depth: int) -> _Sum:
        if depth > _DEEPEST:
            raise ValueError("it nests too deeply")
        token = self.take()
        if token in ("+", "-"):
            return _times(self.factor(depth + 1), 1 if token == "+" else -1)
        if token == "(":
            inner = self.sum(depth + 1)
            if self.next != ")":
                raise ValueError("a bracket is not closed")
            self.take()
            return inner
        if re.fullmatch(_NUMBER, token) and math.isfinite(float(token)):
            return {_CONSTANT: float(token)}
        if token.isidentifier() or (token[0] == "`" and len(token) > 2):
            return {token.strip("`"): 1.0}
        raise ValueError(f"{token!r} is not understood here")


def _add(left: _Sum, right: _Sum, sign: int) -> _Sum:
    total = Counter(left)
    total.update(_times(right, sign))
    return dict(total)


def _times(terms: _Sum, factor: float) -> _Sum:
    return {name: coefficient * factor for name, coefficient in terms.items()}
