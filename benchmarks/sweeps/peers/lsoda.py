"""SciPy's LSODA and numbalsoda, with the model compiled by Numba."""

import math
import warnings
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ..measures import FLOOR, Array
from ..problem import MAX_STEPS, Problem
from .peer import Peer, Solve, package_version, python_function, solve_each

# Fused multiply-adds, and no test for a division by zero.
NUMBA_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}


def filling(problem: Problem, arguments: str, outputs: dict[str, int]) -> Any:
    """A function that writes each expression to its place."""
    lines, values = problem.graph.write(list(outputs.values()), problem.workload.drawn, "{} = {}")
    lines += [f"{place} = {value}" for place, value in zip(outputs, values, strict=True)]
    return python_function(arguments, lines, math)


def rate_places(problem: Problem) -> dict[str, int]:
    return {f"f[{i}]": rate for i, rate in enumerate(problem.graph.rates)}


def set_up_scipy(problem: Problem) -> dict[str, Solve]:
    """`odeint` keeps the loop over steps in compiled code, which `solve_ivp` does not."""
    integrate, njit = import_module("scipy.integrate"), import_module("numba").njit
    warnings.simplefilter("error", integrate.ODEintWarning)
    size = len(problem.dose)
    # Numba takes longer to make a new array for Python than to work out the model. So the results
    # go to arrays that stay, and a plain function hands those back.
    f, matrix = np.zeros(size), np.zeros((size, size))
    entries = {f"m[{j}, {i}]": value for (i, j), value in problem.graph.jacobian.items()}
    fill_rates, fill_jacobian = (
        njit(signature, **NUMBA_OPTIONS)(function).get_overload(signature)
        for signature, function in (
            ("void(f8[::1], f8[::1], f8[::1])", filling(problem, "y, p, f", rate_places(problem))),
            ("void(f8[::1], f8[::1], f8[:, ::1])", filling(problem, "y, p, m", entries)),
        )
    )

    def rates(y: Array, _t: float, drawn: Array) -> Array:
        fill_rates(y, drawn, f)
        return f

    def jacobian(y: Array, _t: float, drawn: Array) -> Array:
        fill_jacobian(y, drawn, matrix)
        return matrix

    def solve(rtol: float, count: int) -> Array:
        options = {"rtol": rtol, "atol": rtol * FLOOR, "mxstep": MAX_STEPS, "col_deriv": True}

        def solve_leg(y: Array, drawn: Array, times: Array) -> Array | None:
            times = np.concatenate(([0.0], times))
            try:
                saves: Array = integrate.odeint(rates, y, times, (drawn,), jacobian, **options)
            except integrate.ODEintWarning:
                return None
            return saves[1:]

        return solve_each(problem, count, solve_leg)

    return {"": solve}


def set_up_numbalsoda(method: str, problem: Problem) -> dict[str, Solve]:
    """It takes no Jacobian."""
    numba, package = import_module("numba"), import_module("numbalsoda")
    integrate = getattr(package, method)
    source = filling(problem, "t, y, f, p", rate_places(problem))
    rates = numba.cfunc(package.lsoda_sig, **NUMBA_OPTIONS)(source)
    early_legs, dose = problem.early_legs, problem.dose
    early_times, last_times = np.array([0, problem.interval]), np.array([0, *problem.times])

    def loop(address: int, initial: Array, drawn: Array, rtol: float, out: Array) -> None:
        for i in range(len(out)):
            y = initial[i]
            for leg in range(early_legs + 1):
                times = early_times if leg < early_legs else last_times
                saves, is_ok = integrate(
                    address, y + dose, times, drawn[i], rtol, rtol * FLOOR, MAX_STEPS
                )
                if not is_ok:
                    break
                y = saves[-1]
            if is_ok:
                for save in range(1, len(saves)):
                    for state in range(len(y)):
                        out[i, save - 1, state] = saves[save, state]

    compiled = numba.njit("void(i8, f8[:, ::1], f8[:, ::1], f8, f8[:, :, ::1])")(loop)

    def solve(rtol: float, count: int) -> Array:
        out = problem.blank(count)
        compiled(rates.address, problem.initial, problem.drawn, rtol, out)
        return out

    return {"": solve}


SCIPY = Peer("SciPy", package_version("numba", "scipy"), set_up_scipy, is_slow=True)
_version = package_version("numbalsoda", "numbalsoda")
NUMBALSODA = Peer("numbalsoda", _version, partial(set_up_numbalsoda, "lsoda"))
DOP853 = Peer("DOP853", _version, partial(set_up_numbalsoda, "dop853"), is_explicit=True)
