"""Myokit's CVODES simulation, compiled once and reset for each trajectory."""

import os
import re
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

from ..command import Settings
from ..measures import Array
from ..problem import Problem
from .native import OPTIMISATION
from .peer import Peer, Solve, package_version


def sundials_folder(settings: Settings) -> Path:
    """Where scripts/build-cvode installs."""
    return settings.tools.parent / "cvode"


def version(settings: Settings) -> str:
    folder = sundials_folder(settings)
    if not (folder / "lib/libsundials_cvodes.a").exists():
        raise FileNotFoundError(f"{folder} has no CVODES; run scripts/build-cvode")
    header = (folder / "include/sundials/sundials_config.h").read_text()
    (cvodes,) = re.findall(r'#define SUNDIALS_VERSION "(.*)"', header)
    return f"{package_version('myokit', 'myokit')(settings)} on CVODES {cvodes}"


def compile_simulation(model: Any, protocol: Any, settings: Settings) -> Any:
    """Links the optimised CVODES statically, and makes sure that the linker took no other."""
    myokit, folder = import_module("myokit"), sundials_folder(settings)
    link_map = settings.scratch / "myokit.map"
    with (
        mock.patch.object(myokit, "SUNDIALS_INC", [str(folder / "include")]),
        mock.patch.object(myokit, "SUNDIALS_LIB", [str(folder / "lib")]),
        mock.patch.dict(
            os.environ,
            CFLAGS=" ".join([*OPTIMISATION, "-DNDEBUG", "-fno-semantic-interposition"]),
            # With -Bsymbolic, no library that is already loaded can stand in for it.
            LDFLAGS=f'"-L{folder}/lib" -Wl,-Bsymbolic "-Wl,-Map={link_map}"',
        ),
    ):
        simulation = myokit.Simulation(model, protocol)
    linked = link_map.read_text()
    if f"{folder}/lib/libsundials_cvodes.a(" not in linked or re.search(r"sundials\w*\.so", linked):
        raise SystemExit(f"Myokit was linked to another SUNDIALS than that in {folder}")
    return simulation


def set_up(problem: Problem) -> dict[str, Solve]:
    myokit, workload = import_module("myokit"), problem.workload
    model = import_module("myokit.formats").importer("cellml").model(str(problem.command.source))
    # With a protocol, it stops at the edges of the stimulus and needs no limit on the step.
    protocol = import_module("myokit.lib.guess").remove_embedded_protocol(model)
    if protocol is None:
        raise SystemExit(f"{workload.name}: Myokit finds no stimulus")
    simulation = compile_simulation(model, protocol, problem.settings)
    names = [problem.graph.name_of(state.qname()) for state in model.states()]
    order = [names.index(name) for name in problem.graph.states]

    def solve(floor: float, rtol: float, count: int) -> Array:
        simulation.set_tolerance(abs_tol=rtol * floor, rel_tol=rtol)
        out = problem.blank(count)
        for i, drawn in enumerate(problem.drawn[:count].tolist()):
            simulation.reset()
            for name, value in zip(workload.drawn, drawn, strict=True):
                simulation.set_constant(name, value)
            try:
                simulation.run(workload.t_end, log=myokit.LOG_NONE)
            except myokit.SimulationError:
                continue
            out[i, -1] = simulation.state()
        return out[:, :, order]

    return {f"atol 1e-{n} rtol": partial(solve, 10.0**-n) for n in (4, 5, 6)}


MYOKIT = Peer("Myokit", version, set_up, kinds=("cell",))
