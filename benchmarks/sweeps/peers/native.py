"""CVODE and Boost.odeint, whose loops are in benchmarks/native/, with the model compiled as C++."""

import ctypes
import os
import subprocess
from functools import partial

import numpy as np

from ..command import Settings
from ..measures import FLOOR, Array
from ..problem import MAX_STEPS, Problem
from .peer import Peer, Solve

OPTIMISATION = ["-O3", "-march=native", "-ffp-contract=fast", "-fno-math-errno"]
FLAGS = [*OPTIMISATION, "-shared", "-fPIC"]


class Task(ctypes.Structure):
    """As in native/task.hpp."""

    _fields_ = tuple(
        (name, kind)
        for kind, names in (
            (ctypes.c_void_p, "rates jacobian"),
            (ctypes.c_int, "states inputs trajectories saves early_legs max_steps"),
            (ctypes.c_double, "interval rtol atol"),
            (ctypes.c_void_p, "drawn initial dose times out"),
        )
        for name in names.split()
    )


def native_library(settings: Settings) -> ctypes.CDLL:
    return ctypes.CDLL(str(settings.tools / "libbenchmark_native.so"))


def compile_model(problem: Problem, peer: str) -> ctypes.CDLL:
    graph = problem.graph

    def function(name: str, more_arguments: str, outputs: dict[str, int]) -> str:
        roots = list(outputs.values())
        lines, values = graph.write(roots, problem.workload.drawn, "const double {} = {};")
        lines += [f"out[{at}] = {value};" for at, value in zip(outputs, values, strict=True)]
        arguments = f"const double* y, const double* p, double* __restrict out{more_arguments}"
        return "\n".join([f'extern "C" void {name}({arguments}) {{', *lines, "}\n"])

    entries = {f"{i} * down + {j} * across": value for (i, j), value in graph.jacobian.items()}
    source = "#include <math.h>\n"
    source += function("rates", "", {str(i): rate for i, rate in enumerate(graph.rates)})
    source += function("jacobian", ", int down, int across", entries)
    path = problem.settings.scratch / f"{problem.workload.name}-{peer}.so"
    words = [os.environ.get("CXX", "c++"), *FLAGS, "-x", "c++", "-", "-o", str(path)]
    subprocess.run(words, input=source, text=True, check=True)
    return ctypes.CDLL(str(path))


def check_jacobian(model: ctypes.CDLL, problem: Problem) -> None:
    """A wrong Jacobian need not show in the results, but would slow the peers down."""
    size = len(problem.graph.states)
    y, drawn = 1 / np.sqrt(2.0 + np.arange(size)), problem.drawn[0].ctypes

    def rates(point: Array) -> Array:
        out = np.zeros(size)
        model.rates(point.ctypes, drawn, out.ctypes)
        return out

    matrix = np.zeros((size, size))
    model.jacobian(y.ctypes, drawn, matrix.ctypes, size, 1)
    step = 1e-5
    slopes = np.array([rates(y + move) - rates(y - move) for move in step * np.eye(size)]).T
    row_sizes = np.abs(matrix).max(axis=1, keepdims=True)
    if not np.all(np.abs(slopes / (2 * step) - matrix) <= 1e-6 * row_sizes):
        raise SystemExit(f"{problem.workload.name}: the Jacobian does not match the rates")


def version(peer: str, settings: Settings) -> str:
    function = getattr(native_library(settings), f"{peer}_version")
    function.restype = ctypes.c_char_p
    return str(function().decode().replace("_", "."))


def set_up(peer: str, problem: Problem) -> dict[str, Solve]:
    model = compile_model(problem, peer)
    check_jacobian(model, problem)
    run = getattr(native_library(problem.settings), f"solve_with_{peer}")

    def solve(rtol: float, count: int) -> Array:
        out = problem.blank(count)
        arrays = (problem.drawn, problem.initial, problem.dose, problem.times, out)
        task = Task(
            *(ctypes.cast(f, ctypes.c_void_p) for f in (model.rates, model.jacobian)),
            *(len(problem.dose), len(problem.workload.drawn), count, len(problem.times)),
            *(problem.early_legs, MAX_STEPS, problem.interval, rtol, rtol * FLOOR),
            *(array.ctypes.data for array in arrays),
        )
        run(ctypes.byref(task))
        return out

    return {"": solve}


CVODE = Peer("CVODE", partial(version, "cvode"), partial(set_up, "cvode"))
ODEINT = Peer("odeint", partial(version, "odeint"), partial(set_up, "odeint"))
