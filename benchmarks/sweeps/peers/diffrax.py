"""Diffrax's Kvaerno5 in float64, under one `jit` and `vmap`."""

from importlib import import_module
from typing import Any

import numpy as np

from ..measures import FLOOR, Array
from ..problem import Problem
from .peer import FEW_DRAWS, Peer, Solve, package_version, python_function

# A batch runs until its slowest trajectory ends, so one that is lost must give up early.
MAX_STEPS = 30_000
# As a share of the leg. From its own estimate, VDPOL never gets past the first step.
FIRST_STEP = 1e-6


def set_up(problem: Problem) -> dict[str, Solve]:
    jax, diffrax = import_module("jax"), import_module("diffrax")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    jnp = jax.numpy
    lines, values = problem.graph.write(problem.graph.rates, problem.workload.drawn, "{} = {}")
    rates = python_function("y, p", [*lines, f"return [{', '.join(values)}]"], jnp)
    term = diffrax.ODETerm(lambda _t, y, drawn: jnp.stack(rates(y, drawn)))
    legs = np.array([[problem.interval]] * problem.early_legs + [problem.times])

    def trajectory(initial: Any, drawn: Any, rtol: Any) -> Any:
        # Its documentation suggests these coefficients for stiff problems.
        controller = diffrax.PIDController(rtol, rtol * FLOOR, pcoeff=0.2, icoeff=0.4)

        def solve_leg(y: Any, times: Any) -> tuple[Any, Any]:
            solution = diffrax.diffeqsolve(
                *(term, diffrax.Kvaerno5(), 0.0, times[-1], FIRST_STEP * times[-1]),
                y0=y + problem.dose,
                args=drawn,
                saveat=diffrax.SaveAt(ts=times) if len(times) > 1 else diffrax.SaveAt(t1=True),
                stepsize_controller=controller,
                max_steps=MAX_STEPS,
                throw=False,
            )
            saves = jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys, jnp.nan)
            return saves[-1], saves

        return jax.lax.scan(solve_leg, initial, legs)[1][-1]

    def batch(start: int, rtol: float) -> tuple[Array, Array, np.float64]:
        rows = slice(start, start + FEW_DRAWS)
        return problem.initial[rows], problem.drawn[rows], np.float64(rtol)

    compiled = jax.jit(jax.vmap(trajectory, (0, 0, None))).lower(*batch(0, 1)).compile()

    def solve(rtol: float, count: int) -> Array:
        return np.concatenate([compiled(*batch(i, rtol)) for i in range(0, count, FEW_DRAWS)])

    return {"": solve}


DIFFRAX = Peer("Diffrax", package_version("diffrax", "diffrax"), set_up, is_slow=True)
