"""Finds the tolerance at which each peer reaches each target error."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

from .measures import (
    LOOSEST_LEVEL,
    TARGET_ERRORS,
    TIGHTEST_LEVEL,
    Rung,
    achieved_error,
    at_error,
    locate,
    tolerance_of,
)
from .memory import Tuning
from .peers.peer import FEW_DRAWS, Peer, Solve
from .problem import Problem
from .results import Results, Row
from .workloads import GRAPH_KINDS

FIRST_LEVEL = 6
# A peer that is this many times slower than the best keeps the time from its few draws.
ROUGH_FACTOR = 10
# Configurations within this factor of a peer's best are timed in turns before one is chosen.
CLOSE_FACTOR = 2.5
# A ladder ends once a trajectory takes this long, or this long for a workload's only peer.
SLOW_SECONDS = 0.1
ONLY_PEER_SECONDS = 1.0
# A timed pass covers only as many draws as fit in this share of a run of stiffsweep.
PASS_SHARE = 0.25


Timer = Callable[[], None]


def measure(problem: Problem, solve: Solve, rtol: float, count: int) -> Rung:
    clock = problem.settings.clock
    start = clock()
    values = solve(rtol, count)
    seconds = (clock() - start) / count
    return Rung(rtol, achieved_error(values, problem.exact), seconds)


def patience(problem: Problem) -> float:
    return SLOW_SECONDS if problem.workload.kind in GRAPH_KINDS else ONLY_PEER_SECONDS


class Trial:
    """One configuration of a peer, with its ladder of whole decades on a few draws."""

    def __init__(self, problem: Problem, name: str, solve: Solve, limit: float) -> None:
        self.problem, self.name, self.solve = problem, name, solve
        self.rung = cache(partial(measure, problem, solve))
        self.ladder: list[Rung] = []
        for level in range(FIRST_LEVEL, TIGHTEST_LEVEL + 1, 2):
            self.ladder.append(rung := self.rung(tolerance_of(level), FEW_DRAWS))
            if rung.error <= min(TARGET_ERRORS) or rung.seconds > limit:
                break
        self.is_cut_short = rung.seconds > limit
        if self.ladder[0].error <= max(TARGET_ERRORS):
            self.ladder.insert(0, self.rung(tolerance_of(LOOSEST_LEVEL), FEW_DRAWS))

    def seconds(self, target: float) -> float:
        rung = at_error(self.ladder, target)
        return rung.seconds if rung else math.inf

    def time_again(self, target: float) -> None:
        """The rungs around the target keep their best times."""
        tight = next(i for i, rung in enumerate(self.ladder) if rung.error <= target)
        for i in range(max(tight - 1, 0), tight + 1):
            again = measure(self.problem, self.solve, self.ladder[i].rtol, FEW_DRAWS)
            self.ladder[i] = min(self.ladder[i], again, key=lambda rung: rung.seconds)


def screen(problem: Problem, solvers: dict[str, Solve]) -> list[Trial]:
    trials: list[Trial] = []
    for name, solve in solvers.items():
        limit = min([patience(problem), *(trial.seconds(min(TARGET_ERRORS)) for trial in trials)])
        trials.append(Trial(problem, name, solve, limit))
    for target in TARGET_ERRORS:
        bound = CLOSE_FACTOR * min(trial.seconds(target) for trial in trials)
        close = [trial for trial in trials if trial.seconds(target) < bound]
        if len(close) > 1:
            for trial in close * (problem.settings.repetitions - 1):
                trial.time_again(target)
    return trials


def tune(row: Row, trial: Trial, best_seconds: float, earlier: Tuning | None) -> Tuning | None:
    """Finds the tolerance on all draws, or else gives the row a rough time or a reason."""
    found = at_error(trial.ladder, row.target)
    row.is_rough = trial.seconds(row.target) > ROUGH_FACTOR * best_seconds
    if found and row.is_rough:
        row.note, row.rtol, row.seconds = trial.name, found.rtol, found.seconds
        row.trajectories = FEW_DRAWS
        return None
    if found and earlier and earlier.configuration == trial.name:
        return Tuning(trial.name, earlier.rtol, found.seconds)
    draws = trial.problem.settings.draws
    if found and (found := locate(lambda rtol: trial.rung(rtol, draws), row.target, found.rtol)):
        return Tuning(trial.name, found.rtol, found.seconds)
    row.note = f"over {patience(trial.problem):g} s" if trial.is_cut_short else "not reached"
    return None


def timer(problem: Problem, row: Row, solve: Solve, tuning: Tuning) -> Timer:
    row.note, row.rtol, row.trajectories = tuning.configuration, tuning.rtol, FEW_DRAWS
    # A power of two of Sobol's points covers the inputs evenly.
    settings = problem.settings
    budget = PASS_SHARE * settings.run_seconds
    while row.trajectories < settings.draws and 2 * row.trajectories * tuning.seconds <= budget:
        row.trajectories *= 2
    return lambda: row.record(measure(problem, solve, tuning.rtol, row.trajectories).seconds)


class Entrant:
    """A peer with its model compiled. In a quick run, it is screened only if it is new."""

    def __init__(self, problem: Problem, peer: Peer, version: str) -> None:
        self.problem, self.name = problem, peer.name
        start = problem.settings.clock()
        self.solvers = peer.set_up(problem)
        self.setup_seconds = problem.settings.clock() - start
        self.keys = {target: f"{peer.name} {version} at {target}" for target in TARGET_ERRORS}
        self.earlier = {
            target: tuning
            for target, key in self.keys.items()
            if (tuning := problem.memory.tunings.get(key)) and tuning.configuration in self.solvers
        }
        is_known = problem.settings.is_quick and len(self.earlier) == len(TARGET_ERRORS)
        self.trials = [] if is_known else screen(problem, self.solvers)

    def seconds(self, target: float) -> float:
        times = [trial.seconds(target) for trial in self.trials]
        return min(times) if times else self.earlier[target].seconds

    def enter(self, target: float, best_seconds: float, results: Results) -> Timer | None:
        """Adds a row and a curve. Returns what times the row, unless a rough time will do."""
        problem, tuning = self.problem, self.earlier.get(target)
        row = Row(problem.workload.name, self.name, target, True, setup_seconds=self.setup_seconds)
        results.rows.append(row)
        if self.trials:
            trial = min(self.trials, key=lambda trial: trial.seconds(target))
            results.curves[row.workload][self.name] = trial.ladder
            tuning = tune(row, trial, best_seconds, tuning)
        if not tuning:
            return None
        problem.memory.tunings[self.keys[target]] = tuning
        return timer(problem, row, self.solvers[tuning.configuration], tuning)


def prepare_peers(problem: Problem, peers: Sequence[Peer], results: Results) -> list[Timer]:
    """Adds the peers' rows and curves. Returns functions that each time a row once."""
    entrants = [Entrant(problem, peer, results.versions[peer.name]) for peer in peers]
    timers = []
    for target in TARGET_ERRORS:
        best = min((entrant.seconds(target) for entrant in entrants), default=math.inf)
        timers += [entrant.enter(target, best, results) for entrant in entrants]
    problem.memory.save()
    return list(filter(None, timers))


def credit_tighter_runs(workload: str, results: Results) -> None:
    """LSODA can be faster at a tighter tolerance, and that run meets the looser target too."""
    for row in results.rows:
        if row.is_peer and row.workload == workload:
            tightest = results.row(workload, row.solver, min(TARGET_ERRORS))
            if tightest and tightest.seconds and tightest.seconds < (row.seconds or math.inf):
                row.seconds, row.rtol, row.note = tightest.seconds, tightest.rtol, tightest.note
