"""What a peer is, and what several of them share."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module, metadata
from typing import Any

import numpy as np

from ..command import Settings
from ..measures import Array
from ..problem import Problem
from ..workloads import GRAPH_KINDS, Kind, Workload

# Solves the first `count` draws at `rtol`, and returns [trajectory][save][state].
Solve = Callable[[float, int], Array]
# The number of draws that a peer is screened on.
FEW_DRAWS = 16


@dataclass(frozen=True)
class Peer:
    name: str
    # Loads the peer. Any exception means that it is missing.
    version: Callable[[Settings], str]
    # Compiles the model. Of the configurations that it returns by name, the fastest counts.
    set_up: Callable[[Problem], dict[str, Solve]]
    kinds: tuple[Kind, ...] = GRAPH_KINDS
    is_explicit: bool = False
    # It is the fastest on no workload, and takes minutes to show it.
    is_slow: bool = False

    def suits(self, workload: Workload) -> bool:
        return workload.kind in self.kinds and not (self.is_explicit and workload.is_stiff)


def python_function(arguments: str, body: list[str], module: Any) -> Any:
    """A function of generated statements, with the mathematical functions of `module`."""
    scope = {name: getattr(module, name) for name in ("exp", "log", "sqrt")}
    exec("\n    ".join([f"def function({arguments}):", *body]), scope)
    return scope["function"]


def solve_each(
    problem: Problem, count: int, solve_leg: Callable[[Array, Array, Array], Array | None]
) -> Array:
    """The loop in Python. `solve_leg(y, drawn, times)` returns the saves, or None if it fails."""
    out = problem.blank(count)
    legs = [np.array([problem.interval])] * problem.early_legs + [problem.times]
    for i in range(count):
        y = problem.initial[i]
        for times in legs:
            saves = solve_leg(y + problem.dose, problem.drawn[i], times)
            if saves is None:
                break
            y = saves[-1]
        else:
            out[i] = saves
    return out


def package_version(module: str, package: str) -> Callable[[Settings], str]:
    def version(_: Settings) -> str:
        import_module(module)
        return metadata.version(package)

    return version
