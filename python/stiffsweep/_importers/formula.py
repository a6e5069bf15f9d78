"""Formulas as .ode text, with the parentheses that make XPPAUT's precedence and the usual agree."""

from __future__ import annotations

import enum
import functools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


class _Rank(enum.IntEnum):
    CONDITION = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


@dataclass(frozen=True)
class Formula:
    """Its operators keep the order and grouping in which they are written."""

    text: str
    rank: _Rank = _Rank.ATOM
    uses: frozenset[str] = frozenset()

    def __str__(self) -> str:
        return self.text

    def __add__(self, other: Operand) -> Formula:
        other = lift(other)
        if other.rank == _Rank.PRODUCT and other.text.startswith("-"):
            return self - Formula(other.text[1:], _Rank.PRODUCT, other.uses)
        return _infix(self, " + ", other, _Rank.SUM)

    def __sub__(self, other: Operand) -> Formula:
        return _infix(self, " - ", other, _Rank.SUM)

    def __mul__(self, other: Operand) -> Formula:
        return _infix(self, "*", other, _Rank.PRODUCT)

    def __truediv__(self, other: Operand) -> Formula:
        return _infix(self, "/", other, _Rank.PRODUCT)

    def __radd__(self, other: float) -> Formula:
        return number(other) + self

    def __rsub__(self, other: float) -> Formula:
        return number(other) - self

    def __rmul__(self, other: float) -> Formula:
        return number(other) * self

    def __rtruediv__(self, other: float) -> Formula:
        return number(other) / self

    def __pow__(self, other: Operand) -> Formula:
        return _between_atoms(self, "^", other, _Rank.POWER)

    def __neg__(self) -> Formula:
        return Formula("-" + _enclosed(self, _Rank.POWER), _Rank.PRODUCT, self.uses)


Operand = Formula | float


def name(text: str) -> Formula:
    return Formula(text, uses=frozenset([text]))


def number(value: float) -> Formula:
    if math.isnan(value):
        return Formula("(0/0)")
    if value < 0:
        return -number(-value)
    return Formula("(1/0)" if math.isinf(value) else repr(abs(float(value))).removesuffix(".0"))


TIME = name("t")
ZERO = number(0)
ONE = number(1)


def lift(value: Operand) -> Formula:
    return value if isinstance(value, Formula) else number(value)


def _enclosed(formula: Formula, lowest: int) -> str:
    return formula.text if formula.rank >= lowest else f"({formula.text})"


def _infix(left: Formula, symbol: str, right: Operand, rank: _Rank) -> Formula:
    right = lift(right)
    lowest = _Rank.ATOM if right.text.startswith("-") else rank + 1
    text = _enclosed(left, rank) + symbol + _enclosed(right, lowest)
    return Formula(text, rank, left.uses | right.uses)


def _between_atoms(left: Operand, symbol: str, right: Operand, rank: _Rank) -> Formula:
    left, right = lift(left), lift(right)
    text = _enclosed(left, _Rank.ATOM) + symbol + _enclosed(right, _Rank.ATOM)
    return Formula(text, rank, left.uses | right.uses)


def relate(left: Operand, symbol: str, right: Operand) -> Formula:
    """A comparison, & or |."""
    return _between_atoms(left, f" {symbol} ", right, _Rank.CONDITION)


def _filled(pattern: str, operands: Iterable[Operand]) -> Formula:
    formulas = [lift(operand) for operand in operands]
    return Formula(pattern.format(*formulas), uses=frozenset().union(*(f.uses for f in formulas)))


def call(function: str, *arguments: Operand) -> Formula:
    return _filled(f"{function}({', '.join(['{}'] * len(arguments))})", arguments)


def grouped(formula: Formula) -> Formula:
    return Formula(_enclosed(formula, _Rank.ATOM), uses=formula.uses)


def choose(conditions: Sequence[Formula], values: Sequence[Operand]) -> Formula:
    """The value of the first condition that holds, or else the last value."""
    chosen = lift(values[-1])
    for condition, value in zip(reversed(conditions), reversed(values[:-1]), strict=True):
        if lift(value) != chosen:
            chosen = _filled("if({})then({})else({})", [condition, value, chosen])
    return chosen


def total(terms: Iterable[Operand]) -> Formula:
    kept = [term for term in map(lift, terms) if term != ZERO]
    return functools.reduce(operator.add, kept) if kept else ZERO


def product(*factors: Operand) -> Formula:
    kept = [factor for factor in map(lift, factors) if factor != ONE]
    if ZERO in kept:
        return ZERO
    if len(kept) > 1 and kept[0] == -ONE:
        kept[:2] = [-kept[1]]
    return functools.reduce(operator.mul, kept) if kept else ONE
