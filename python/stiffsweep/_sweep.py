"""Turns the arguments of `solve` into the library's sweep."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _core, _tape
from ._errors import InputError
from ._inputs import (
    Column,
    Parameter,
    Sample,
    by_name,
    column,
    number,
    read_params,
    read_y0,
    vector,
    whole_number,
)
from ._model import Model
from ._tracing import TraceRequest, ambiguity, trace


class Axis(NamedTuple):
    """Its inputs are the next `width` of those varied."""

    kind: str
    size: int
    width: int


class Inputs(NamedTuple):
    """A model and the values for it, with "(0)" after the name of a state."""

    model: _core.Model
    given: dict[str, Column]
    # These stand back where a grid, sample or table has the same name.
    fallbacks: dict[str, Column]
    left_to_table: Sequence[str] = ()
    # States whose names are also those of arguments.
    ambiguous: Sequence[str] = ()


def _sampler(name: Any) -> _core.Sampler:
    known = _core.Sampler.__members__
    if not isinstance(name, str) or name not in known:
        raise InputError(f"sampler must be one of {', '.join(known)}, not {name!r}")
    return known[name]


def _without_suffix(name: str) -> str:
    return name.removesuffix("(0)")


def _split(
    states: Mapping[str, Column], params: Mapping[str, Parameter]
) -> tuple[dict[str, Column], dict[str, Column]]:
    """One entry of a vector may be swept while the vector gives the others."""
    given: dict[str, Column] = {}
    fallbacks = {f"{_without_suffix(name)}(0)": value for name, value in states.items()}
    for name, parameter in params.items():
        (given if name in parameter.columns else fallbacks).update(parameter.columns)
    return given, fallbacks


def inputs_of_model(model: Model, y0: Any, params: Any) -> Inputs:
    states = {} if y0 is None else read_y0(y0, model.states)
    return Inputs(model._native, *_split(states, read_params(params)))


def inputs_of_function(request: TraceRequest, swept: Sequence[str]) -> Inputs:
    given, fallbacks = _split(request.states, request.params)
    for name in [*swept, *given]:
        if name in given and name in request.states:
            raise ambiguity(name)
    for name in swept:
        is_known = name in fallbacks or _without_suffix(name) in request.states
        if not is_known and name not in request.params:
            request.params[name] = Parameter(name, 0.0)
            request.swept.add(name)
    traced = trace(request)
    model = _tape.build(traced.tape)
    return Inputs(model, given, fallbacks | traced.found, traced.left_to_table, traced.ambiguous)


def set_span(sweep: _core.Sweep, t_span: Any) -> dict[str, Column]:
    """Returns the end times as an input, if each trajectory has its own."""
    try:
        start, end = t_span
    except (TypeError, ValueError):
        raise TypeError("t_span must be a pair (start, end); t_eval takes the save times") from None
    start = number(start, "the start of t_span")
    if end is None:
        sweep.start_at(start)
        return {}
    ends = column(end, "the end of t_span")
    if isinstance(ends, float):
        sweep.span(start, ends)
        return {}
    if ends.size == 0 or ends.min() < start < ends.max():
        raise InputError("t_span needs end times, all on one side of its start")
    sweep.span(start, ends[np.argmax(abs(ends - start))])
    return {"t(end)": ends}


def _add_columns(sweep: _core.Sweep, columns: Mapping[str, Any]) -> Axis:
    longest = max(columns, key=lambda name: len(columns[name]))
    rows = np.empty((len(columns[longest]), len(columns)))
    for i, (name, values) in enumerate(columns.items()):
        if len(values) not in (1, len(rows)):
            raise InputError(
                f"'{name}' has {len(values)} values, but '{longest}' has {len(rows)}; each needs "
                "one value, or one for each trajectory. For all combinations, use grid"
            )
        rows[:, i] = values
    sweep.table(list(columns), rows)
    return Axis("trajectory", *rows.shape)


def _spells_out(table: str | os.PathLike[str], state: str) -> bool:
    """The library reports the heading "a" as "a(0)", so only the file tells them apart."""
    if not os.path.isfile(table):  # a pipe cannot be read again
        return False
    heading = re.compile(rf"^[^#]*(?<![\w.]){re.escape(state)}\(0\)")
    with open(table, encoding="utf-8", errors="replace") as lines:
        return any(map(heading.match, lines))


def add_inputs(
    sweep: _core.Sweep,
    inputs: Inputs,
    table: str | os.PathLike[str] | None,
    grid: Mapping[str, Any],
    sample: Sample | None,
) -> list[Axis]:
    """The axes come in this order: table, values for each trajectory, grid, sample."""
    axes = []
    drawn = by_name(sample.inputs, "sample") if sample else {}
    swept = [*grid, *drawn]
    if table is not None:
        headings = sweep.table_from_file(os.fspath(table))
        axes.append(Axis("row", sweep.size(), len(headings)))
        swept += headings
    for name in inputs.ambiguous:
        if name in swept or (table and f"{name}(0)" in headings and not _spells_out(table, name)):
            raise ambiguity(name)
    for name in inputs.left_to_table:
        if name not in swept:
            raise InputError(f"'{name}' needs a value; give it in params or in the table")

    replaced = set(map(_without_suffix, swept))
    columns = {}
    for name, value in (inputs.fallbacks | inputs.given).items():
        if not isinstance(value, float):
            columns[name] = value
        elif name in inputs.given or _without_suffix(name) not in replaced:
            sweep.set(name, value)
    if columns:
        axes.append(_add_columns(sweep, columns))
    for name, values in grid.items():
        points = vector(values, f"grid['{name}']")
        sweep.vary(name, points)
        axes.append(Axis("grid", len(points), 1))
    if sample:
        count = whole_number(sample.count, "a sample's count")
        sweep.sample(
            count,
            [_core.SampledInput(name, each._native()) for name, each in drawn.items()],
            _sampler(sample.sampler),
            whole_number(sample.seed, "seed", bits=64),
        )
        axes.append(Axis("sample", count, len(drawn)))
    return axes
