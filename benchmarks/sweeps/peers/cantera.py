"""Cantera's reactors at constant pressure, with one network that is reset for each trajectory."""

import os
from functools import partial
from importlib import import_module
from typing import Any

from ..command import Settings
from ..measures import DELAY_UNIT, Array
from ..problem import MAX_STEPS, Problem
from ..workloads import AIR, IGNITION_RISE
from .peer import Peer, Solve, package_version


def version(settings: Settings) -> str:
    # Its LU factors come from OpenBLAS, whose threads would only fight over the one core.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return package_version("cantera", "cantera")(settings)


def configure(problem: Problem, kind: Any, is_preconditioned: bool, floor: float) -> Solve:
    cantera, workload = import_module("cantera"), problem.workload
    gas = cantera.Solution(workload.file, transport_model=None)
    reactor = kind(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    network.max_steps = MAX_STEPS
    if is_preconditioned:
        network.preconditioner = cantera.AdaptivePreconditioner()
        network.derivative_settings = {"skip-third-bodies": True, "skip-falloff": True}
    # CVODES finds this as a root, so a trajectory is one call from Python.
    reactor.set_advance_limit("temperature", IGNITION_RISE)

    def solve(rtol: float, count: int) -> Array:
        network.rtol, network.atol = rtol, rtol * floor
        out = problem.blank(count)
        for i, (temperature, pressure, phi) in enumerate(problem.drawn[:count].tolist()):
            gas.set_equivalence_ratio(phi, workload.fuel, AIR)
            gas.TP = temperature, pressure
            reactor.syncState()
            # The mole reactor's atol means the same each time only if the volume is the same.
            reactor.volume = 1
            network.initial_time = 0
            try:
                delay = network.advance(workload.t_end)
            except cantera.CanteraError:
                continue
            if delay < workload.t_end:
                out[i] = delay / DELAY_UNIT
        return out

    return solve


def set_up(problem: Problem) -> dict[str, Solve]:
    cantera = import_module("cantera")
    mass = partial(configure, problem, cantera.IdealGasConstPressureReactor)
    moles = partial(configure, problem, cantera.IdealGasConstPressureMoleReactor)
    # The delay hangs on radicals that start at 0, so a small atol can pay.
    return {
        "mass fractions, atol 1e-6 rtol": mass(False, 1e-6),
        "mass fractions, atol 1e-8 rtol": mass(False, 1e-8),
        "moles, atol 1e-8 rtol": moles(False, 1e-8),
        "moles, preconditioned, atol 1e-7 rtol": moles(True, 1e-7),
    }


CANTERA = Peer("Cantera", version, set_up, kinds=("ignition",))
