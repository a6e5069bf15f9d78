"""A workload with its draws and their tight solutions, in the form that the peers take."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from .command import Command, Run
from .measures import FLOOR, TARGET_ERRORS, Array, achieved_error
from .memory import Memory

TIGHT_RTOLS = (1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14)
MAX_STEPS = 1_000_000


def solve_tightly(command: Command) -> Run:
    """The first solve that agrees with the one before to a twentieth of the smallest target."""
    draws = command.settings.draws
    runs = (
        command.run(rtol, draws, ["--method", "rodas5p", "--atol", str(rtol * FLOOR)])
        for rtol in TIGHT_RTOLS
    )
    for looser, tighter in pairwise(runs):
        if achieved_error(looser.values, tighter.values) <= min(TARGET_ERRORS) / 20:
            return tighter
    raise SystemExit(f"{command.workload.name}: the tight solves do not agree")


class Problem:
    """A trajectory has `early_legs` legs of length `interval`, and then one with the saves.

    Each leg starts by adding `dose` to the states. Its time runs from 0, as no rate depends on it.
    """

    def __init__(self, command: Command) -> None:
        self.command, self.workload, self.graph = command, command.workload, command.graph
        self.settings = command.settings
        identity = f"{self.workload} {self.settings.draws} {command.model.read_bytes()!r}"
        self.memory = Memory(self.settings.memory, self.workload.name, identity)
        if not self.memory.arrays:
            tight = solve_tightly(command)
            self.memory.arrays = {"exact": tight.values, "drawn": tight.drawn}
            self.memory.save()
        self.exact, self.drawn = self.memory.arrays["exact"], self.memory.arrays["drawn"]

        self.dose = np.zeros(len(self.graph.states))
        self.early_legs, self.interval = 0, 0.0
        if doses := self.workload.doses:
            self.dose[self.graph.states.index(doses.state)] = doses.amount
            self.early_legs = math.floor(self.workload.t_end / doses.interval)
            self.interval = float(doses.interval)
        last_leg = self.workload.t_end - self.early_legs * self.interval
        self.times = np.linspace(0, last_leg, max(self.workload.saves, 2))[1:]

    @cached_property
    def initial(self) -> Array:
        """[trajectory][state]"""
        drawn = self.workload.drawn
        columns = [
            self.drawn[:, drawn.index(name)]
            if name in drawn
            else np.full(len(self.drawn), self.graph.own_value(name))
            for name in self.graph.states
        ]
        return np.stack(columns, axis=-1)

    def blank(self, count: int) -> Array:
        """Room for results. What a peer leaves unwritten counts as a failure."""
        return np.full(self.exact[:count].shape, np.nan)
