"""Traces events that are Python functions, and writes them as lines of an .ode file."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .. import _core, _tape
from .._errors import InputError
from .._events import Events
from .._tracing import TraceRequest, trace
from .formula import TIME, Formula, call, choose, name, number, relate, total
from .ode_text import OdeText, cleaned

_DEFINED_NAME = re.compile(r"^(?:par |aux |!)?(\w+)'? = ", re.MULTILINE)
# The time of a crossing is NaN before the first, which an .ode parameter cannot be.
_UNSET = -1e300
_RELATIONS = {
    "less": "<",
    "less_equal": "<=",
    "equal": "==",
    "not_equal": "!=",
    "and": "&",
    "or": "|",
}
_ARITHMETIC = {
    "add": Formula.__add__,
    "subtract": Formula.__sub__,
    "multiply": Formula.__mul__,
    "divide": Formula.__truediv__,
}


def _unchanged(t: Any, y: Any, /, **parameters: Any) -> Any:
    return y


def _interpolated(x: Formula, xs: Sequence[float], ys: Sequence[float]) -> Formula:
    steps = []
    for left, right, start, end in zip(xs, xs[1:], ys, ys[1:], strict=False):
        if left == right:
            steps.append((end - start) * relate(x, ">=", left))
        else:
            inside = call("min", call("max", x, left), right) - left
            steps.append((end - start) / (right - left) * inside)
    return total([ys[0], *steps])


class _Writer:
    def __init__(self, tape: _tape.Tape, text: OdeText, undeclared: Mapping[str, float]) -> None:
        self._tape = tape
        self._text = text
        self._undeclared = dict(undeclared)
        self._unset: set[Formula] = set()
        self._formulas: dict[int, Formula] = {}

    def _parameter(self, word: str) -> Formula:
        if word in self._undeclared:
            if cleaned(word) != word or not self._text.is_free(word):
                raise InputError(f"an event's parameter cannot be named '{word}' in this model")
            value = self._undeclared.pop(word)
            if math.isnan(value):
                self._unset.add(name(word))
            self._text.parameter(word, _UNSET if math.isnan(value) else value)
        return name(word)

    def _compute(self, operation: str, *operands: Any) -> Formula:
        if operation == "interpolate":
            return _interpolated(self.formula(operands[0]), *operands[1:])
        values = [self.formula(place) for place in operands]
        if operation in _RELATIONS:
            return relate(values[0], _RELATIONS[operation], values[1])
        if operation in _ARITHMETIC:
            return _ARITHMETIC[operation](*values)
        if operation == "negate":
            return -values[0]
        if operation == "select":
            return choose(values[:1], values[1:])
        return call(operation.replace("bessel_", "bessel"), *values)

    def formula(self, place: int) -> Formula:
        operation, *operands = self._tape.nodes[place]
        if operation == "number":
            return number(operands[0])
        if operation == "time":
            return TIME
        if operation == "state":
            return name(self._tape.states[operands[0]][0])
        if operation == "parameter":
            return self._parameter(self._tape.parameters[operands[0]][0])
        if place not in self._formulas:
            value = self._compute(operation, *operands)
            self._formulas[place] = self._text.define(f"event_term_{place}", value)
        return self._formulas[place]

    def write(self) -> None:
        # In order, so that a long sum needs no deep recursion.
        for place, node in enumerate(self._tape.nodes):
            if node[0] != "parameter":
                self.formula(place)
        for event in self._tape.events:
            actions = [f"{self.formula(to)} = {self.formula(new)}" for to, new in event.assignments]
            actions += ["stop"] * event.stops
            parts = [("when", event.condition), ("at", event.time), ("every", event.period)]
            trigger = [f"{word} {self.formula(part)}" for word, part in parts if part is not None]
            if actions:
                self._text.line(f"{' '.join(trigger)}: {', '.join(actions)}")
        for label, place in self._tape.aux:
            if (value := self.formula(place)) in self._unset:
                value = choose([relate(value, "==", _UNSET)], [math.nan, value])
            self._text.line(f"aux {label} = {value}")


def add_events(text: str, model: _core.Model, events: Events, offered: Sequence[str]) -> str:
    """Those of `offered` that the events use become parameters."""
    states, own = model.state_names(), model.parameter_names()
    new = dict.fromkeys((word for word in offered if word not in {*own, *states}), 0.0)
    values = dict.fromkeys(own, 0.0) | new
    request = TraceRequest.read(_unchanged, dict.fromkeys(states, 0.0), None, values, (), events)
    tape = trace(request).tape
    counters = {word: value for word, value in tape.parameters if word not in values}
    lines = OdeText(_DEFINED_NAME.findall(text))
    lines.heading("Events")
    _Writer(tape, lines, new | counters).write()
    return text + str(lines)
