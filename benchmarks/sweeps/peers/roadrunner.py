"""libRoadRunner, with one compiled model that is reset for each trajectory."""

from functools import partial
from importlib import import_module

from ..measures import FLOOR, Array
from ..problem import MAX_STEPS, Problem
from .peer import Peer, Solve, package_version


def set_up(problem: Problem) -> dict[str, Solve]:
    roadrunner = import_module("roadrunner")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    # A reaction's own parameter R.k can be set only as a global one, R_k.
    text = roadrunner.RoadRunner.getParamPromotedSBML(problem.command.model.read_text())
    names = [name.replace(".", "_") for name in problem.workload.drawn]
    runner = roadrunner.RoadRunner(text)
    runner.timeCourseSelections = problem.graph.states
    model, integrator = runner.model, runner.integrator
    integrator.maximum_num_steps = MAX_STEPS
    # Its states are amounts, but the error of [S] is that of a concentration.
    volumes, scales = model.getCompartmentVolumes(), []
    for i in range(len(integrator.getAbsoluteToleranceVector())):
        is_concentration = f"[{model.getStateVectorId(i)}]" in problem.graph.states
        volume = volumes[model.getCompartmentIndexForFloatingSpecies(i)]
        scales.append(float(volume) if is_concentration else 1.0)

    def solve(is_stiff: bool, linear_solver: str, is_flat: bool, rtol: float, count: int) -> Array:
        integrator.stiff, integrator.linear_solver = is_stiff, linear_solver
        integrator.relative_tolerance = rtol
        # It multiplies a single number by each initial amount, as stiffsweep's default does.
        atol = rtol * FLOOR
        integrator.absolute_tolerance = [atol * scale for scale in scales] if is_flat else atol
        out = problem.blank(count)
        for i, drawn in enumerate(problem.drawn[:count].tolist()):
            model.reset()
            for name, value in zip(names, drawn, strict=True):
                model[name] = value
            try:
                # For a final state, this has less overhead than `simulate`.
                runner.oneStep(0, problem.workload.t_end)
            except RuntimeError:
                continue
            out[i, -1] = runner.getSelectedValues()
        return out

    methods = {"BDF, KLU": (True, "klu"), "BDF, dense": (True, "dense")}
    if not problem.workload.is_stiff:
        methods["Adams"] = (False, "dense")
    return {
        name + suffix: partial(solve, *method, is_flat)
        for name, method in methods.items()
        for suffix, is_flat in (("", False), (", flat atol", True))
    }


_version = package_version("roadrunner", "libroadrunner")
ROADRUNNER = Peer("libRoadRunner", _version, set_up, kinds=("sbml",))
