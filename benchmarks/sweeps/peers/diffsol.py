"""pydiffsol, which compiles the model with LLVM and differentiates it itself."""

from functools import partial
from importlib import import_module

import numpy as np

from ..measures import FLOOR, Array
from ..problem import Problem
from .peer import Peer, Solve, package_version, solve_each


def diffsl_source(problem: Problem) -> str:
    """The inputs are the drawn values, and then the initial states."""
    graph, drawn = problem.graph, problem.workload.drawn
    states = range(len(graph.states))
    inputs = [f"p{i} = 1" for i in range(len(drawn))] + [f"start{i} = 1" for i in states]
    lines, rates = graph.write(graph.rates, drawn, "{} {{ {} }}", element="{}{}")
    tensors = [
        f"in_i {{ {', '.join(inputs)} }}",
        f"u_i {{ {', '.join(f'y{i} = start{i}' for i in states)} }}",
        *lines,
        f"F_i {{ {', '.join(rates)} }}",
    ]
    return "\n".join(tensors)


def set_up(problem: Problem) -> dict[str, Solve]:
    diffsol = import_module("pydiffsol")
    # Sparse matrices are slower even on POLLU, the largest of its workloads.
    ode = diffsol.Ode(diffsl_source(problem), matrix_type=diffsol.nalgebra_dense)
    # Tight solves of VDPOL take very short steps at a jump.
    ode.options.min_timestep = 1e-20

    def solve(method: str, rtol: float, count: int) -> Array:
        ode.ode_solver, ode.rtol, ode.atol = getattr(diffsol, method), rtol, rtol * FLOOR

        def solve_leg(y: Array, drawn: Array, times: Array) -> Array | None:
            try:
                saves: Array = ode.solve_dense(np.concatenate((drawn, y)), times).ys
            except (RuntimeError, ValueError):
                return None
            return saves.T

        return solve_each(problem, count, solve_leg)

    return {method: partial(solve, method) for method in ("bdf", "esdirk34", "tr_bdf2")}


PYDIFFSOL = Peer("pydiffsol", package_version("pydiffsol", "pydiffsol"), set_up, is_slow=True)
