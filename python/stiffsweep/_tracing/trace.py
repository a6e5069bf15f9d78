"""Calls a function once with stand-ins for its arguments, and returns the tape."""

from __future__ import annotations

import enum
import inspect
import math
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _hints, _tape
from .._errors import InputError, TraceError
from .._events import At, Event, Events, Function, When
from .._inputs import (
    Column,
    Parameter,
    element_name,
    in_order,
    is_mapping,
    list_of_names,
    read_params,
    read_y0,
    with_labels,
)
from .arrays import TracedArray, plain, traced
from .memory import Memory
from .overlay import Overlay
from .symbol import Recorder, Symbol, error_at, is_number

# A longer vector in `args` is taken for data.
_MAX_LIFTED_VECTOR = 64
_Kind = inspect.Parameter


class _Lifting(enum.IntEnum):
    """Which floats in `args` and in defaults become parameters, which spares compiles."""

    NONE = 0
    SCALARS = 1
    VECTORS = 2


@dataclass
class TraceRequest:
    """What is to be traced."""

    function: Function
    states: dict[str, Column]
    params: dict[str, Parameter]
    args: tuple[Any, ...]
    events: list[Event]
    aux: dict[str, Function] = field(default_factory=dict)
    # A table may give the arguments that nothing else does.
    expects_table: bool = False
    # The entries of `params` that only stand for an axis of a grid or sample.
    swept: set[str] = field(default_factory=set)
    nonnegative: Sequence[str] = ()

    @classmethod
    def read(
        cls, function: Function, y0: Any, names: Any, params: Any, args: Any, events: Events
    ) -> TraceRequest:
        if not callable(function):
            raise TypeError(
                f"expected a function or a stiffsweep.Model, not {type(function).__name__}; "
                "Model.from_file and Model.from_text read models"
            )
        if y0 is None:
            raise TypeError("a function needs y0")
        if names is not None and is_mapping(y0):
            raise InputError("y0 names the states already, so leave out names")
        if not isinstance(args, (tuple, list)):
            raise TypeError("args must be a tuple, such as args=(k,)")
        listed = events if isinstance(events, Sequence) else [] if events is None else [events]
        if names is not None:
            names = list_of_names(names, "names")
            if is_mapping(y0 := with_labels(y0, "y0")):
                y0 = in_order(y0, names)
        states = read_y0(y0, names)
        return cls(function, states, read_params(params), tuple(args), list(listed))


@dataclass
class Trace:
    """The tape, whose own values are all 0, and the values that the trace came across."""

    tape: _tape.Tape
    found: dict[str, float]
    left_to_table: list[str]
    ambiguous: list[str]


def ambiguity(name: str) -> InputError:
    return InputError(
        f"'{name}' names both a state and a parameter; rename one, or write '{name}(0)' to sweep "
        "the state"
    )


def trace(request: TraceRequest) -> Trace:
    """Tries the plainest way first. Each later one costs more, or makes more values constants."""
    lifting = _Lifting.VECTORS
    while True:
        used = _Lifting.NONE
        for overlay in (None, Overlay()):
            attempt = _Attempt(request, lifting, overlay)
            try:
                return attempt.run()
            except TraceError:
                used = max(used, attempt.lifted)
                # An overlay would only hide a stored global.
                if overlay or attempt.has_stored:
                    if not used:
                        raise
                    break
        lifting = _Lifting(used - 1)


def _name_of(function: Function) -> str:
    inner = getattr(function, "func", function)
    return str(getattr(inner, "__name__", type(inner).__name__))


def _error_in(function: Function, cause: str) -> TraceError:
    code = getattr(getattr(function, "func", function), "__code__", None)
    place = f"{code.co_filename}:{code.co_firstlineno}: " if code else ""
    return TraceError(f"{place}{_name_of(function)} {cause}")


class _Attempt:
    def __init__(self, request: TraceRequest, lifting: _Lifting, overlay: Overlay | None) -> None:
        self.request = request
        self.lifting = lifting
        self.overlay = overlay
        self.lifted = _Lifting.NONE
        self.recorder = Recorder()
        self.time = self.recorder.add("time", 0)
        self.states = [self.recorder.add("state", i) for i in range(len(request.states))]
        self.parameters: list[tuple[str, float]] = []
        self.symbols: dict[str, Symbol] = {}
        self.found: dict[str, float] = {}
        self.left_to_table: list[str] = []
        self.named = {name: self.stand_in(value) for name, value in request.params.items()}
        self.unused = set(self.named)
        self.args: list[Any] = []
        # What f got by name: from args, and from its own defaults.
        self.from_args: dict[str, Any] = {}
        self.from_defaults: dict[str, Any] = {}
        self.ambiguous: list[str] = []
        self.has_stored = False
        self.aux: list[tuple[str, int]] = []
        self.events: list[_tape.Event] = []

    def run(self) -> Trace:
        request = self.request
        if unknown := set(request.nonnegative) - set(request.states):
            raise InputError(f"nonnegative names '{min(unknown)}', which is no state")
        rates = self.state_vector(request.function, self.call(request.function, is_main=True))
        for name, function in request.aux.items():
            self.aux.append((name, self.scalar(function, self.call(function)).place))
        for index, event in enumerate(request.events):
            self.add_event(index, event)
        if self.unused:
            raise InputError(
                f"'{min(self.unused)}' is neither an argument of {_name_of(request.function)} nor "
                "used by an event"
            )
        tape = _tape.Tape(
            _name_of(request.function),
            tuple(self.recorder.nodes),
            tuple(self.parameters),
            tuple((name, 0.0) for name in request.states),
            tuple(rate.place for rate in rates),
            tuple(self.aux),
            tuple(self.events),
            tuple(map(list(request.states).index, request.nonnegative)),
        )
        return Trace(tape, self.found, self.left_to_table, self.ambiguous)

    def parameter(self, name: str, value: float = 0.0) -> Symbol:
        self.parameters.append((name, value))
        self.symbols[name] = self.recorder.add("parameter", len(self.parameters) - 1)
        return self.symbols[name]

    def stand_in(self, value: Parameter) -> Any:
        if value.members is not None:
            return {key: self.stand_in(member) for key, member in value.members.items()}
        if not value.shape:
            return self.parameter(value.name)
        return traced(plain([self.parameter(name) for name in value.columns]).reshape(value.shape))

    def lift(self, name: str, value: Any) -> Any:
        if name in self.request.swept and name in self.named and is_number(value):
            self.unused.discard(name)
            return self.named.pop(name)
        if self.lifting == _Lifting.NONE or name in self.request.states:
            return value
        if isinstance(value, (float, np.floating)):
            self.lifted = max(self.lifted, _Lifting.SCALARS)
            self.found[name] = float(value)
            symbol = self.parameter(name)
            self.recorder.types[symbol.place] = type(value)
            return symbol
        if type(value) is dict and all(isinstance(k, str) and k.isidentifier() for k in value):
            return {key: self.lift(f"{name}.{key}", item) for key, item in value.items()}
        is_vector = type(value) in (list, tuple) or (type(value) is np.ndarray and value.ndim == 1)
        if not is_vector or self.lifting < _Lifting.VECTORS or len(value) > _MAX_LIFTED_VECTOR:
            return value
        if not any(isinstance(item, (float, np.floating)) for item in value):
            return value
        self.lifted = _Lifting.VECTORS
        items = [self.lift(element_name(name, (i,)), item) for i, item in enumerate(value)]
        return traced(plain(items)) if type(value) is np.ndarray else type(value)(items)

    def arguments(
        self, function: Function, is_main: bool, as_scipy: bool
    ) -> tuple[list[Any], dict[str, Any]]:
        """What follows t and y. Only f and SciPy's events take `args` by position alone."""
        try:
            signature = list(inspect.signature(function).parameters.values())
        except ValueError:  # a function written in C may have none
            signature = [_Kind("args", _Kind.VAR_POSITIONAL)]
        slots = [slot for slot in signature if slot.kind <= _Kind.POSITIONAL_OR_KEYWORD]
        if _hints.has_odeint_order([slot.name for slot in slots]):
            raise _error_in(
                function,
                f"takes ({slots[0].name}, {slots[1].name}), as for odeint, but the time must come "
                "first; swap the two, or pass lambda t, y, *args: f(y, t, *args)",
            )
        slots = slots[2:]
        by_keyword = [slot for slot in signature if slot.kind == _Kind.KEYWORD_ONLY]
        names = [slot.name for slot in slots + by_keyword]
        self.ambiguous += [name for name in names if name in self.request.states]
        kinds = {slot.kind for slot in signature}
        if is_main:
            for i, value in enumerate(self.request.args):
                name = names[i] if i < len(slots) else f"args_{i}"
                if name in self.named:
                    raise InputError(f"'{name}' is in args, so it cannot be given by name too")
                self.from_args[name] = self.lift(name, value)
        args = list(self.from_args.values())
        positional = args[: len(slots)] if is_main or as_scipy else []
        # An event need not take the arguments that it does not use.
        further = args[len(slots) :] if is_main or _Kind.VAR_POSITIONAL in kinds else []
        keywords = dict(self.named) if _Kind.VAR_KEYWORD in kinds else {}
        # An entry of args that is taken by name does not also go by position.
        spare = {i: args[i] for i, name in enumerate(self.from_args) if name not in names}
        rest = slots[len(positional) :] + by_keyword
        bound = getattr(function, "keywords", ())  # by functools.partial
        for i, slot in enumerate(rest, len(positional)):
            name = slot.name
            if name in self.named:
                keywords[name] = self.named[name]
            elif name in self.from_args and not as_scipy and name not in bound:
                keywords[name] = self.from_args[name]
            elif slot.default is not slot.empty and is_main:
                keywords[name] = self.from_defaults[name] = self.lift(name, slot.default)
            elif slot.default is not slot.empty:
                keywords[name] = slot.default
            elif name in self.from_defaults:
                keywords[name] = self.from_defaults[name]
            elif name in self.symbols:
                keywords[name] = self.symbols[name]
            elif i < len(slots) and i in spare:
                keywords[name] = spare[i]
            else:
                keywords[name] = self.missing(function, name, names)
        self.unused -= keywords.keys()
        by_position = [
            keywords.pop(slot.name)
            for slot in slots[len(positional) :]
            if further or slot.kind == _Kind.POSITIONAL_ONLY
        ]
        return positional + by_position + further, keywords

    def missing(self, function: Function, name: str, taken: Sequence[str]) -> Symbol:
        if name in self.request.states:
            raise ambiguity(name)
        if self.request.expects_table:
            self.left_to_table.append(name)
            return self.parameter(name)
        others = ", ".join(map(repr, sorted(self.unused.difference(taken))))
        raise InputError(
            f"{_name_of(function)} needs a value for '{name}'; give it in params"
            + (f". It has no argument {others}" if others else "")
        )

    def advice_on_sizes(self) -> str:
        states = self.request.states
        advice = f"y0 gives y the length {len(states)}"
        if not all(isinstance(value, float) for value in states.values()):
            advice += "; its shape is (trajectory, state), so it may need transposing"
        if any(isinstance(value, (list, np.ndarray)) for value in self.request.args):
            advice += f"; {_hints.ARRAY_IN_ARGS}"
        return advice

    def call(self, function: Function, is_main: bool = False, as_scipy: bool = False) -> Any:
        if not callable(function):
            raise TypeError(f"expected a function of t and y, not {function!r}")
        args, keywords = self.arguments(function, is_main, as_scipy)
        y = np.empty(len(self.states), object)
        y[:] = self.states
        memory = Memory(function, [*args, *keywords.values()])
        runner = function
        if self.overlay:
            runner = self.overlay.adapt_callable(function)
            args = [self.overlay.adapt(value) for value in args]
        try:
            result = runner(self.time, y.view(TracedArray), *args, **keywords)
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            if self.recorder.refusal is error:
                raise
            frames = reversed(list(traceback.walk_tb(error.__traceback__)))
            advice = _hints.advice_on(error, self.advice_on_sizes())
            cause = f"{type(error).__name__}: {error} ({advice})"
            raise self.recorder.refusal or error_at(frames, cause) from error
        finally:
            self.has_stored = memory.restore()
        if self.recorder.refusal:
            raise self.recorder.refusal
        if self.has_stored:
            raise _error_in(
                function,
                "stores a value that depends on t, a state or a parameter, but is not called while "
                "stepping; make that value a state, or keep it in a local variable",
            )
        return result

    def values(self, function: Function, result: Any) -> list[Symbol]:
        if type(result) is Symbol or is_number(result):
            return [self.recorder.lift(result)]
        if isinstance(result, np.ndarray):
            if sum(size > 1 for size in result.shape) > 1:
                raise _error_in(function, f"returned an array of shape {result.shape}; ravel it")
            result = plain(result).ravel().tolist()
        if isinstance(result, (str, bytes, Mapping, set)) or not isinstance(result, Iterable):
            raise _error_in(function, f"must return real numbers, but returned {result!r}")
        return [value for item in result for value in self.values(function, item)]

    def state_vector(self, function: Function, result: Any) -> list[Symbol]:
        values = self.values(function, result)
        if len(values) != len(self.states):
            cause = f"returned {len(values)} values for {len(self.states)} states"
            raise _error_in(function, f"{cause} ({self.advice_on_sizes()})")
        return values

    def scalar(self, function: Function, result: Any) -> Symbol:
        values = self.values(function, result)
        if len(values) != 1:
            raise _error_in(function, f"must return one value, but returned {len(values)}")
        return values[0]

    def add_event(self, index: int, event: Event) -> None:
        if not isinstance(event, (When, At)):
            return self.add_crossing(index, event)
        changes: tuple[tuple[int, int], ...] = ()
        if event.reset is not None:
            new = self.state_vector(event.reset, self.call(event.reset))
            pairs = zip(self.states, new, strict=True)
            changes = tuple((old.place, value.place) for old, value in pairs if value is not old)
        elif not event.stop:
            raise InputError("an event needs a reset, or stop=True")
        action = _tape.Event(changes, bool(event.stop))
        if isinstance(event, When):
            condition = self.scalar(event.condition, self.call(event.condition))
            if not condition.is_condition():
                raise _error_in(event.condition, "must return a comparison, such as y[0] > 30")
            return self.events.append(action._replace(condition=condition.place))
        period = None if event.every is None else self.moment(event.every)
        is_several = np.iterable(event.times) and not isinstance(event.times, str)
        for time in plain(event.times) if is_several else [event.times]:
            self.events.append(action._replace(time=self.moment(time), period=period))
        return None

    def moment(self, value: Any) -> int:
        if not isinstance(value, str):
            return self.recorder.lift(value).place
        if value not in self.symbols:
            raise InputError(f"an event's time needs a value for '{value}'; give it in params")
        self.unused.discard(value)
        return self.symbols[value].place

    def add_crossing(self, index: int, function: Function) -> None:
        """An event as solve_ivp takes it."""
        value = self.scalar(function, self.call(function, as_scipy=True))
        if value.is_condition():
            raise _error_in(function, "must pass through 0; stiffsweep.When takes a comparison")
        direction = getattr(function, "direction", 0)
        limit = int(getattr(function, "terminal", None) or 0)
        conditions = [value >= 0] * int(direction >= 0) + [value <= 0] * int(direction <= 0)
        changes: tuple[tuple[int, int], ...] = ()
        if limit != 1:
            count = self.parameter(f"_event_{index}_count")
            latest = self.parameter(f"_event_{index}_time", math.nan)
            changes = ((count.place, (count + 1).place), (latest.place, self.time.place))
            self.aux += [
                (f"event_{index}_count", count.place),
                (f"event_{index}_time", latest.place),
            ]
            if limit > 1:
                self.events.append(_tape.Event((), True, (count >= limit).place))
        self.events += [_tape.Event(changes, limit == 1, each.place) for each in conditions]
