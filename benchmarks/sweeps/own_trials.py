"""Finds the tolerance at which each of stiffsweep's methods reaches an error, and times it."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from .command import Run
from .measures import TARGET_ERRORS, Rung, achieved_error, locate
from .problem import Problem
from .results import DEFAULT_METHOD, Results, Row
from .workloads import Workload

METHODS = (DEFAULT_METHOD, "tsit5", "rodas5p")
IMPLICIT_METHODS = ("radau5", "bgairk4-block")
# tsit5 is hopeless on a stiff problem, and would take hours to show it.
EXPLICIT_MAX_STEPS = 100_000
# This few trajectories are enough to show it.
EXPLICIT_PROBES = 16
# A method that is this many times slower than the default is timed only once.
ROUGH_FACTOR = 1.5
# A sweep that ends too soon grows to this many times what would just do.
OVERSHOOT = 1.2
# The points of a work-precision curve come from shorter runs.
CURVE_SHARE = 0.5


def cases(workload: Workload) -> list[tuple[str, float]]:
    implicit = IMPLICIT_METHODS if workload.kind == "classic" else ()
    return [(method, target) for method in METHODS for target in TARGET_ERRORS] + [
        (method, min(TARGET_ERRORS)) for method in implicit
    ]


def usual_methods(workload: Workload) -> tuple[str, ...]:
    """The largest models would take minutes to show that `tsit5` does not suit them."""
    is_large = workload.kind in ("ignition", "cell")
    return (DEFAULT_METHOD,) if is_large else METHODS + IMPLICIT_METHODS


def options_of(method: str) -> list[str]:
    options = [] if method == DEFAULT_METHOD else ["--method", method]
    return [*options, "--max-steps", str(EXPLICIT_MAX_STEPS)] if method == "tsit5" else options


def run_method(problem: Problem, method: str, rtol: float, count: int) -> Run:
    run = problem.command.run(rtol, count, options_of(method))
    if not np.allclose(run.drawn, problem.drawn[:count], rtol=1e-13, atol=0):
        raise SystemExit(f"the command draws other inputs than those in {problem.memory.path}")
    return run


def find_tolerances(problem: Problem, methods: Sequence[str]) -> list[Row]:
    """Times nothing, and leaves every kernel in the cache.

    No earlier run's tolerance would do, as another build may have another error.
    """

    @cache
    def rung(method: str, rtol: float, count: int = problem.settings.draws) -> Rung:
        run = run_method(problem, method, rtol, count)
        return Rung(rtol, achieved_error(run.values, problem.exact), 1)

    def find(method: str, target: float) -> Row:
        row = Row(problem.workload.name, method, target, is_peer=False)
        if method == "tsit5" and math.isinf(
            rung(method, max(TARGET_ERRORS), EXPLICIT_PROBES).error
        ):
            row.note = f"over {EXPLICIT_MAX_STEPS:,} steps"
        elif found := locate(lambda rtol: rung(method, rtol), target, guess=target):
            row.rtol = found.rtol
        else:
            row.note = "not reached"
        return row

    return [find(*case) for case in cases(problem.workload) if case[0] in methods]


def long_run(problem: Problem, row: Row, rtol: float) -> Run:
    """The first time, the sweep grows until it runs for long enough to hide the fixed costs."""
    wanted = problem.settings.run_seconds
    row.trajectories = max(
        row.trajectories, problem.settings.draws, problem.workload.least_trajectories
    )
    earlier_count, earlier_seconds = 0, 0.0
    while True:
        run = run_method(problem, row.solver, rtol, row.trajectories)
        if row.seconds or run.seconds >= wanted:
            return run
        # The slope leaves out the fixed costs. Noise may hide it, but must not make the sweep huge.
        gained = max(run.seconds - earlier_seconds, run.seconds / 2)
        each = gained / (row.trajectories - earlier_count)
        earlier_count, earlier_seconds = row.trajectories, run.seconds
        row.trajectories += math.ceil((OVERSHOOT * wanted - run.seconds) / each)


def time_once(problem: Problem, row: Row, rtol: float, results: Results) -> None:
    default = results.time(row.workload, DEFAULT_METHOD, row.target)
    if row.is_rough:
        return
    run = long_run(problem, row, rtol)
    row.record(run.seconds / row.trajectories)
    if row.solver != DEFAULT_METHOD and default and row.seconds:
        row.is_rough = row.seconds > ROUGH_FACTOR * default
    # The sweep starts with the draws, so this is the error of the timed run's own output.
    row.error = achieved_error(run.values, problem.exact)
    row.command = problem.command.line(rtol, row.trajectories, options_of(row.solver))
    stats = run.stats
    row.steps = (stats["accepted_steps"] + stats["rejected_steps"]) / row.trajectories
    if run.steps is not None:
        row.step_spread = float(np.max(run.steps) / np.min(run.steps))
    row.lane_occupancy = stats.get("lane_occupancy")
    row.switched_share = stats.get("switched", 0) / row.trajectories
    row.operations = problem.graph.step_operations(row.solver)
    row.note = f"{stats['failed']} failed" if stats["failed"] else ""
    results.backend = stats["backend_description"]


def trace_curve(problem: Problem, rows: Sequence[Row]) -> list[Rung]:
    """The default method's timed rows, and a shorter run before, between and after them."""
    timed = [
        Rung(row.rtol, row.error, row.seconds)
        for row in rows
        if row.solver == DEFAULT_METHOD and row.rtol and row.error and row.seconds
    ]
    if len(timed) < 2:
        return timed
    loose, tight = timed[0], timed[-1]
    for rtol, like in (
        (min(10 * loose.rtol, 0.01), loose),
        (math.sqrt(loose.rtol * tight.rtol), loose),
        (tight.rtol / 10, tight),
    ):
        count = round(CURVE_SHARE * problem.settings.run_seconds / like.seconds)
        count = max(count, problem.settings.draws)
        run = run_method(problem, DEFAULT_METHOD, rtol, count)
        timed.append(Rung(rtol, achieved_error(run.values, problem.exact), run.seconds / count))
    return sorted(timed, key=lambda rung: -rung.rtol)
