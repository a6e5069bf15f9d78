"""Turns CellML's content MathML into formulas."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from .._errors import InputError
from .formula import Formula, call, choose, number, relate

_CONSTANTS = {
    "pi": math.pi,
    "exponentiale": math.e,
    "true": 1,
    "false": 0,
    "notanumber": math.nan,
    "infinity": math.inf,
}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_RECIPROCALS = {
    "sec": "cos",
    "csc": "sin",
    "cot": "tan",
    "sech": "cosh",
    "csch": "sinh",
    "coth": "tanh",
}
_QUALIFIERS = ("bvar", "degree", "logbase")


def _truncated(x: Formula) -> Formula:
    return choose([relate(x, "<", 0)], [call("ceil", x), call("floor", x)])


def _arcsinh(x: Formula) -> Formula:
    """This form loses no digits near 0 or for negative x."""
    size = call("abs", x)
    of_size = call("log1p", size + x * x / (1 + call("sqrt", 1 + x * x)))
    return choose([relate(x, "<", 0)], [-of_size, of_size])


_SAME_NAMES = ("exp", "ln", "abs", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY: dict[str, Callable[[Formula], Formula]] = {
    **{function: functools.partial(call, function) for function in _SAME_NAMES},
    **{f"arc{each}": functools.partial(call, f"a{each}") for each in ("sin", "cos", "tan")},
    "ceiling": functools.partial(call, "ceil"),
    "log": functools.partial(call, "log10"),
    "root": functools.partial(call, "sqrt"),
    "minus": operator.neg,
    "not": lambda x: relate(x, "==", 0),
    "factorial": lambda x: call("exp", call("lgamma", x + 1)),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: call("ln", x + call("sqrt", x * x - 1)),
    "arctanh": lambda x: 0.5 * (call("log1p", x) - call("log1p", -x)),
}
_BINARY: dict[str, Callable[[Formula, Formula], Formula]] = {
    "minus": operator.sub,
    "divide": operator.truediv,
    "power": operator.pow,
    "quotient": lambda a, b: _truncated(a / b),
    "rem": lambda a, b: a - b * _truncated(a / b),
    "implies": lambda a, b: relate(relate(a, "==", 0), "|", b),
}
_FOLDED: dict[str, Callable[[Formula, Formula], Formula]] = {
    "plus": operator.add,
    "times": operator.mul,
    "min": functools.partial(call, "min"),
    "max": functools.partial(call, "max"),
    "and": lambda a, b: relate(a, "&", b),
    "or": lambda a, b: relate(a, "|", b),
    "xor": lambda a, b: relate(relate(a, "!=", 0), "!=", relate(b, "!=", 0)),
}


class Derivative(NamedTuple):
    of: str
    by: str


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _content(element: Element) -> Element:
    while tag_of(element) == "semantics" and len(element):
        element = element[0]
    return element


def _only_child(element: Element) -> Element:
    if len(element) != 1:
        raise InputError(f"<{tag_of(element)}> must hold one element, not {len(element)}")
    return element[0]


def equations_in(math_element: Element) -> list[tuple[Element, Element]]:
    """The two sides of each."""
    equations = []
    for child in math_element:
        if tag_of(child) in ("math", "semantics"):
            equations += equations_in(child)
        elif tag_of(child) == "apply" and len(child) == 3 and tag_of(child[0]) == "eq":
            equations.append((_content(child[1]), _content(child[2])))
        elif not tag_of(child).startswith("annotation"):
            raise InputError(f"<math> must hold equations, but this <{tag_of(child)}> is none")
    return equations


def as_variable(element: Element) -> str | None:
    return (element.text or "").strip() if tag_of(element) == "ci" else None


def as_derivative(element: Element) -> Derivative | None:
    if tag_of(element) != "apply" or not len(element) or tag_of(element[0]) != "diff":
        return None
    by, of = element.find("{*}bvar/{*}ci"), element.find("{*}ci")
    if by is None or of is None:
        raise InputError("<diff> must take the derivative of one variable by another")
    for degree in element.iterfind(".//{*}degree"):
        if tag_of(order := _only_child(degree)) != "cn" or _number_in(order) != 1:
            raise InputError(f"higher derivatives, as of {as_variable(of)}, are not supported")
    return Derivative(as_variable(of) or "", as_variable(by) or "")


def _number_in(element: Element) -> float:
    parts = [(part or "").strip() for part in (element.text, *(sep.tail for sep in element))]
    kind = element.get("type", "real")
    try:
        if kind == "e-notation":
            return float("e".join(parts))
        if kind == "rational":
            numerator, denominator = map(float, parts)
            return numerator / denominator
        [digits] = parts
        base = int(element.get("base", "10"))
        return float(digits if base == 10 else int(digits, base))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"<cn> holds '{' '.join(parts)}', which is no {kind} number") from None


def _apply(function: str, operands: Sequence[Formula]) -> Formula:
    count = len(operands)
    if function in _RELATIONS and count >= 2:
        pairs = itertools.pairwise(operands)
        return _apply("and", [relate(a, _RELATIONS[function], b) for a, b in pairs])
    if function in _FOLDED and count >= 1:
        return functools.reduce(_FOLDED[function], operands)
    if function in _BINARY and count == 2:
        return _BINARY[function](*operands)
    if function in _UNARY and count == 1:
        return _UNARY[function](*operands)
    if (plain := function.removeprefix("arc")) in _RECIPROCALS and count == 1:
        if plain == function:
            return 1 / _UNARY[_RECIPROCALS[plain]](*operands)
        return _UNARY[f"arc{_RECIPROCALS[plain]}"](1 / operands[0])
    if plain in _RECIPROCALS or function in {*_RELATIONS, *_FOLDED, *_BINARY, *_UNARY}:
        raise InputError(f"<{function}> cannot take {count} operands")
    raise InputError(f"the MathML element <{function}> is not supported")


class Translator(NamedTuple):
    variable: Callable[[str], Formula]
    derivative: Callable[[Derivative], Formula]

    def formula(self, element: Element) -> Formula:
        element = _content(element)
        tag = tag_of(element)
        if (word := as_variable(element)) is not None:
            return self.variable(word)
        if derivative := as_derivative(element):
            return self.derivative(derivative)
        if tag == "cn":
            return number(_number_in(element))
        if tag in _CONSTANTS:
            return number(_CONSTANTS[tag])
        if tag == "piecewise":
            return self._piecewise(element)
        if tag == "apply" and len(element):
            return self._application(*element)
        raise InputError(f"the MathML element <{tag}> is not supported as a value")

    def _application(self, head: Element, *rest: Element) -> Formula:
        function = tag_of(head)
        # Some editors wrap a value in <apply>.
        if not rest and function in ("ci", "cn", "piecewise", "apply", *_CONSTANTS):
            return self.formula(head)
        operands = [self.formula(each) for each in rest if tag_of(each) not in _QUALIFIERS]
        plain = _apply(function, operands)
        for each in rest:
            if (function, tag_of(each)) == ("root", "degree"):
                degree = self.formula(_only_child(each))
                return plain if degree == number(2) else operands[0] ** (1 / degree)
            if (function, tag_of(each)) == ("log", "logbase"):
                base = self.formula(_only_child(each))
                return plain if base == number(10) else call("ln", *operands) / call("ln", base)
        return plain

    def _piecewise(self, element: Element) -> Formula:
        conditions, values = [], []
        otherwise = number(0)  # as in Myokit
        for child in element:
            if tag_of(child) == "otherwise":
                otherwise = self.formula(_only_child(child))
            elif tag_of(child) == "piece" and len(child) == 2:
                values.append(self.formula(child[0]))
                conditions.append(self.formula(child[1]))
            else:
                raise InputError("each <piece> of a <piecewise> must hold a value and a condition")
        return choose(conditions, [*values, otherwise])
