"""The function that solves."""

import functools
import os
import re
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _core, _hints, _run, _sweep
from ._errors import AccuracyWarning, FailureWarning, InputError
from ._events import Events, Function
from ._inputs import Sample, by_name, list_of_names, number, vector, whole_number
from ._model import Model
from ._result import Result
from ._trace import Problem

_ADVICE = {
    "max_steps": "raise max_steps, or loosen rtol and atol",
    "step_too_small": "the solution may blow up there; if it should not, try a smaller atol",
    "non_finite": "look for NaN in the inputs, a division by 0, or a root of a negative number",
    "no_convergence": "try a smaller dt or none, or a better first guess for an algebraic state",
    "chattering": "events or switches followed one another without end; give a switch some "
    "hysteresis, or smooth one that slides (tanh(x/1e-6) for sign(x))",
    "event_limit": "more firings of one event were waiting than the limit allows",
}
# A model's later solves are often many and quick, as in a fit, and a check would dwarf them.
_solved_models: "weakref.WeakSet[_core.Model]" = weakref.WeakSet()
_SECONDS_WORTH_A_CHECK = 1.0


@_hints.explains_scipy_keywords
def solve(
    f: Function | Model,
    t_span: Sequence[Any] | ArrayLike | None = None,
    y0: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    *,
    params: Mapping[Any, Any] | None = None,
    args: Sequence[Any] | None = None,
    names: Sequence[str] | None = None,
    events: Events = None,
    nonnegative: str | Sequence[str] = (),
    grid: Mapping[Any, ArrayLike] | None = None,
    sample: Sample | None = None,
    table: str | os.PathLike[str] | None = None,
    t_eval: ArrayLike | None = None,
    select: str | Sequence[str] | None = None,
    summary: str | Sequence[str] | None = None,
    discard: float = 0.0,
    steady: bool = False,
    aggregate: str | Sequence[str] | None = None,
    keep_trajectories: bool = False,
    method: str = "auto",
    rtol: float | None = None,
    atol: ArrayLike | Mapping[str, float] | None = None,
    dt: float | None = None,
    max_dt: float | None = None,
    max_steps: int | None = None,
    backend: Literal["auto", "cpu", "cuda", "reference"] = "auto",
    mapping: Literal["auto", "thread", "warp", "cublas"] = "auto",
    devices: Sequence[int] | None = None,
    threads: int | None = None,
    precision: Literal["f64", "f32"] = "f64",
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    shard: tuple[int, int] | None = None,
    progress: bool | None = None,
    check: int | None = None,
) -> Result:
    """Solves one system of ODEs for many parameters and initial values.

    Args:
        f: A function `f(t, y, ...)` as for `scipy.integrate.solve_ivp`, or a `Model`.
        t_span: `(start, end)`. The end may be one for each trajectory.
        y0: Of shape (state,) or (trajectory, state), or a dictionary by state.
        params: Values by name. The first axis of an array counts the trajectories.
        args: Further arguments of `f` by position, the same for all trajectories.
        names: The names of a function's states; y_0, y_1 and so on by default.
        events: For a function: `When`, `At`, or functions as `solve_ivp` takes them.
        nonnegative: The states of a function that are kept from falling below 0.
        grid: Values by name, of which every combination is solved. The last varies fastest.
        sample: Inputs to draw from distributions.
        table: A CSV file with one trajectory a row.
        t_eval: When to record; by default only at the end.
        select: What to record; all states and aux values by default.
        summary: Measures of each trajectory, such as "max(v)".
        discard: The time at the start that summaries leave out.
        steady: Ends each trajectory once it has come to rest.
        aggregate: Statistics across the trajectories, such as "mean" and "q05", in place of them.
        keep_trajectories: Keeps them beside the aggregates.
        method: A name from the command `stiffsweep methods`.
        rtol: 1e-6 by default; 1e-4 in "f32".
        atol: One value, one for each state, or a dictionary by state.
        dt: A fixed step, which turns step control off.
        max_dt: The longest step under step control.
        max_steps: For each trajectory; a million by default.
        backend: Where it runs. "reference" is slow, but compiles nothing.
        mapping: How the "cuda" back end spreads its work.
        devices: The GPUs to use; all by default.
        threads: Every core by default.
        precision: That of the states while stepping. Results are always float64.
        output: A .zarr store or .csv file that takes the trajectories, in place of memory.
        resume: Computes only what the store lacks.
        shard: `(i, n)` solves part i, from 0, of n into a shared store.
        progress: Whether a long solve shows progress; by default in a terminal or notebook.
        check: How many trajectories are solved again, tightly, and compared; 0 for none. By default
            a few, in a model's first solve and in any of over a second. See `AccuracyWarning`.

    Raises:
        InputError: An argument is wrong. `TraceError` is the kind for an `f` that cannot be traced.
        UnavailableError: The back end cannot run here.
    """
    grid = by_name(grid, "grid")
    if sample is not None and not isinstance(sample, Sample):
        raise TypeError(f"sample must be a stiffsweep.Sample, not {type(sample).__name__}")
    if table is not None and not isinstance(table, (str, bytes, os.PathLike)):
        raise TypeError("table is the path of a CSV file; give a DataFrame or dictionary as params")
    kept = list_of_names(nonnegative, "nonnegative")
    if isinstance(f, Model):
        if args is not None or names is not None or events is not None or kept:
            raise InputError(
                "nonnegative, args, names and events go with a function; a Model has its own"
            )
        inputs = _sweep.inputs_of_model(f, y0, params)
    else:
        problem = Problem.read(f, y0, names, params, () if args is None else args, events)
        problem.nonnegative = kept
        problem.expects_table = table is not None
        drawn = by_name(sample.inputs, "sample") if sample else {}
        inputs = _sweep.inputs_of_function(problem, [*grid, *drawn])

    sweep = _core.Sweep(inputs.model)
    if t_span is not None:
        inputs.given.update(_sweep.set_span(sweep, t_span))
    has_own_span = isinstance(f, Model) and f.t_span is not None
    if not has_own_span and (t_span is None or list(t_span)[1] is None):  # type: ignore[arg-type]
        raise TypeError("t_span=(start, end) is needed, since this model has no span of its own")
    axes = _sweep.add_inputs(sweep, inputs, table, grid, sample)
    if t_eval is not None:
        sweep.save_at(vector(t_eval, "t_eval"))
    if select is not None:
        sweep.select(list_of_names(select, "select"))
    if summary is not None:
        sweep.summarize(list_of_names(summary, "summary"))
    sweep.discard(number(discard, "discard"))
    if steady:
        sweep.until_steady()
    statistics = [] if aggregate is None else list_of_names(aggregate, "aggregate")
    sweep.aggregate(statistics)

    options = _core.Options()
    if not isinstance(method, str):
        raise TypeError(f"method must be a name, not {method!r}")
    _hints.check_method(method)
    options.method = method
    for name, value in (("rtol", rtol), ("dt", dt), ("max_dt", max_dt)):
        if value is not None:
            setattr(options, name, number(value, name))
    if atol is not None:
        _sweep.set_atol(options, atol, inputs.model)
    if max_steps is not None:
        options.max_steps = whole_number(max_steps, "max_steps")
    options.backend = _sweep.choice(_core.Backend, backend, "backend")
    options.mapping = _sweep.choice(_core.Mapping, mapping, "mapping")
    options.precision = _sweep.choice(_core.Precision, precision, "precision")
    if backend in ("cpu", "reference") and (mapping != "auto" or devices is not None):
        raise InputError(f"mapping and devices are for the cuda back end, not {backend}")
    if devices is not None:
        options.devices = [whole_number(device, "a device", bits=31) for device in devices]
    options.threads = _run.usable_threads(whole_number(threads or 0, "threads", bits=31))
    if check is not None:
        options.check = whole_number(check, "check")
    if inputs.model in _solved_models:
        options.check_after_seconds = _SECONDS_WORTH_A_CHECK

    job = _core.Job(sweep, options)
    path = None if output is None else Path(output)
    if path and table is not None and path.exists() and path.samefile(table):
        raise InputError(f"the results would replace the table {path}")
    work = _work(job, path, bool(statistics), bool(keep_trajectories), bool(resume), shard)
    # A job left behind could still open the store, just as the caller turns to it.
    _run.run(job, work, progress, must_end=_is_store(path))
    results = job.take_results()
    if results["failures"] or "better_method" in results:
        warnings.warn(_trouble(results), FailureWarning, stacklevel=3)
    _solved_models.add(inputs.model)
    if finding := results.get("check", {}).get("warning"):
        results["check"]["warning"] = f"{finding}; {_as_keywords(results['check_advice'])}"
        warnings.warn(results["check"]["warning"], AccuracyWarning, stacklevel=3)
    return Result(results, axes, path)


def _as_keywords(advice: str) -> str:
    """From the command's `--max-dt 0.1` to `max_dt=0.1`."""
    advice = advice.replace("--precision f64", "precision='f64'").replace("--max-dt", "--max_dt")
    return re.sub(r"--(\w+) (?=\d)", r"\1=", advice).replace("--", "")


def _is_store(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".zarr"


def _work(
    job: _core.Job, path: Path | None, aggregates: bool, keep: bool, resume: bool, shard: Any
) -> Callable[[], None]:
    if path and _is_store(path):
        given = (0, 1) if shard is None else shard if isinstance(shard, Sequence) else [shard]
        parts = [whole_number(part, "shard") for part in given]
        if len(parts) != 2 or parts[0] >= parts[1]:
            raise InputError(f"shard must be (i, n), with i from 0 and below n, not {shard}")
        return functools.partial(job.to_zarr, path, keep, resume, *parts)
    if resume or shard is not None:
        raise InputError("resume and shard need a Zarr store; add output='NAME.zarr'")
    if path is None:
        return functools.partial(job.to_memory, keep or not aggregates)
    if path.suffix.lower() != ".csv":
        raise InputError(f"cannot write {path}: output is a .csv file or a .zarr folder")
    if keep and aggregates:
        raise InputError("a CSV file holds either trajectories or aggregates; use a .zarr store")
    return functools.partial(job.to_csv, path, not aggregates)


def _trouble(results: Mapping[str, Any]) -> str:
    stats = results["stats"]
    lines = []
    if stats["failed"]:
        lines.append(f"{stats['failed']} of {stats['trajectories']} trajectories failed")
    for trajectory, values, status, time in results["failures"]:
        pairs = zip(results["input_names"], values, strict=True)
        inputs = ", ".join(f"{name}={value:g}" for name, value in pairs)
        label = f"{trajectory} ({inputs})" if inputs else trajectory
        lines.append(f"  trajectory {label}: {status} at t={time:g}")
    lines += [f"{word}: {_ADVICE[word]}" for word in stats["status_counts"] if word in _ADVICE]
    if "better_method" in results:
        lines.append(
            f"the model is stiff, and {stats['method']} is not fit for that; "
            f"use method='{results['better_method']}'"
        )
    return "\n".join(lines)
