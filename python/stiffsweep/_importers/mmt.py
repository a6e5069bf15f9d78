"""Translates a model and protocol in Myokit's format. The file's script is never run."""

import functools
import operator
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._errors import InputError, import_extra
from . import pacing
from .cell import Cell, Variable
from .formats import read_text
from .formula import TIME, ZERO, Formula, call, choose, number, relate


def _relation(symbol: str) -> Callable[[Formula, Formula], Formula]:
    return lambda a, b: relate(a, symbol, b)


_FUNCTIONS = ("Sqrt", "Sin", "Cos", "Tan", "ASin", "ACos", "ATan", "Exp", "Log10", "Floor", "Ceil")
# By the name of Myokit's class.
_OPERATIONS: dict[str, Callable[..., Formula]] = {
    **{kind: functools.partial(call, kind.lower()) for kind in (*_FUNCTIONS, "Abs")},
    "PrefixPlus": lambda x: x,
    "PrefixMinus": operator.neg,
    "Plus": operator.add,
    "Minus": operator.sub,
    "Multiply": operator.mul,
    "Divide": operator.truediv,
    "Power": operator.pow,
    "Quotient": lambda a, b: call("floor", a / b),
    "Remainder": lambda a, b: a - b * call("floor", a / b),
    "Log": lambda x, base=None: call("ln", x) / call("ln", base) if base else call("ln", x),
    "If": lambda condition, *values: choose([condition], values),
    "Piecewise": lambda *parts: choose(parts[:-1:2], [*parts[1::2], parts[-1]]),
    "Not": lambda x: relate(x, "==", 0),
    "Equal": _relation("=="),
    "NotEqual": _relation("!="),
    "Less": _relation("<"),
    "LessEqual": _relation("<="),
    "More": _relation(">"),
    "MoreEqual": _relation(">="),
    "And": _relation("&"),
    "Or": _relation("|"),
}


def _parse(path: Path) -> tuple[Any, Any]:
    myokit = import_extra("myokit", "cellml")
    try:
        model, protocol, _ = myokit.parse(read_text(path).splitlines())
    except myokit.ParseError as error:
        raise InputError(f"line {error.line}: {error.name}: {error.desc}") from None
    except myokit.MyokitError as error:
        raise InputError(str(error)) from None
    if model is None:
        raise InputError("there is no [[model]] section")
    return model, protocol


def _unit_of(variable: Any) -> tuple[str, float | None]:
    """Its name, and its length in seconds if it is a time."""
    unit = variable.unit()
    if unit is None:
        return "", None
    is_time = unit.exponents() == import_extra("myokit", "cellml").units.second.exponents()
    return str(unit).strip("[]"), unit.multiplier() if is_time else None


def _in_order(model: Any) -> list[Any]:
    """By component, as far as the order of the states allows."""
    myokit = import_extra("myokit", "cellml")
    ordered = []
    for state in model.states():
        ordered += [state, *state.parent(myokit.Component).variables(state=False, deep=True)]
    return list(dict.fromkeys([*ordered, *model.variables(deep=True)]))


def translate(path: Path) -> str:
    model, protocol = _parse(path)
    time, pace = model.time(), model.binding("pace")
    variables = {
        each: Variable(tuple(each.qname().split(".")), *_unit_of(each))
        for each in _in_order(model)
        if each is not time
    }
    cell = Cell(f"{model.name() or 'A model'}, from {path.name}", list(variables.values()))

    def formula(expression: Any) -> Formula:
        kind = type(expression).__name__
        if kind == "Number":
            return number(expression.eval())
        if kind == "Name":
            return TIME if expression.var() is time else variables[expression.var()].name
        if kind == "Derivative":
            return cell.rate_of(variables[expression.var()])
        if kind not in _OPERATIONS:
            raise InputError(f"{expression.code()} is not supported")
        return _OPERATIONS[kind](*map(formula, expression))

    for each, variable in variables.items():
        variable.value = formula(each.rhs())
        if each.is_state():
            variable.initial = formula(each.initial_value())

    time_unit, seconds = _unit_of(time)
    span = cell.usual_span(seconds)
    if pace is not None:
        events = [] if protocol is None else protocol.events()
        if not events and list(pace.refs_by()):
            warnings.warn(f"{path}: there is no protocol, so {pace.qname()} stays 0", stacklevel=4)
        variables[pace].value = pacing.write(cell.text, events) if events else ZERO
        span = pacing.span(events, span)
    return cell.write(span, time_unit)
