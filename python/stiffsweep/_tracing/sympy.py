"""Evaluates SymPy expressions on traced values."""

import functools
import math
import operator
from collections.abc import Mapping
from typing import Any

from .._errors import InputError
from .symbol import Recorder, Symbol
from .ufuncs import RULES

# SymPy's classes, and the ufuncs that they are. Any other name is the same in both.
_UFUNC_NAMES = {
    **{"Pow": "power", "Abs": "absolute", "ceiling": "ceil", "Mod": "remainder"},
    **{"Heaviside": "heaviside", "loggamma": "gammaln", "Not": "logical_not"},
    **{"besselj": "jv", "bessely": "yv", "besseli": "iv"},
    **{"StrictLessThan": "less", "LessThan": "less_equal", "Equality": "equal"},
    **{"StrictGreaterThan": "greater", "GreaterThan": "greater_equal", "Unequality": "not_equal"},
    **{f"a{n}": f"arc{n}" for n in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
_CHAINS = {
    **{"Add": operator.add, "Mul": operator.mul, "And": operator.and_, "Or": operator.or_},
    **{"Max": RULES["maximum"], "Min": RULES["minimum"], "Xor": operator.xor},
}
_RECIPROCALS = {
    "sec": "cos",
    "csc": "sin",
    "cot": "tan",
    "sech": "cosh",
    "csch": "sinh",
    "coth": "tanh",
}


class Evaluator:
    def __init__(
        self, recorder: Recorder, states: Mapping[Any, Symbol], named: Mapping[str, Symbol]
    ):
        self._recorder = recorder
        self._known: dict[Any, Symbol] = dict(states)
        self._named = named

    def __call__(self, expression: Any) -> Symbol:
        if expression not in self._known:
            self._known[expression] = self._recorder.lift(self._evaluate(expression))
        return self._known[expression]

    def _evaluate(self, expression: Any) -> Any:
        kind = type(expression).__name__
        if expression.is_Symbol:
            if expression.name not in self._named:
                raise InputError(f"'{expression}' is no state, and is neither t nor in params")
            return self._named[expression.name]
        if kind in ("BooleanTrue", "BooleanFalse"):
            return bool(expression)
        if getattr(expression, "is_number", False):
            if not expression.is_extended_real and kind != "NaN":
                raise InputError(f"{expression} is not a real number")
            return float(expression)
        if kind == "Piecewise":
            value: Any = math.nan
            for piece, condition in reversed(expression.args):
                value = self(condition).call("select", self(piece), value)
            return value
        name = _UFUNC_NAMES.get(kind, kind)
        is_builtin = str(type(expression).__module__).startswith("sympy.")
        if not is_builtin or not (kind in _CHAINS or kind in _RECIPROCALS or name in RULES):
            raise InputError(f"SymPy's {kind} is not supported, in {expression}")
        arguments = [self(argument) for argument in expression.args]
        if kind in _CHAINS:
            return functools.reduce(_CHAINS[kind], arguments)
        if kind in _RECIPROCALS:
            return 1 / arguments[0].call(_RECIPROCALS[kind])
        return RULES[name](*arguments)
