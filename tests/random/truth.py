"""What a model really does, by SciPy's Radau, which is told where every pulse and switch is."""

import hashlib
import json
import math
import os
import warnings
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from models import Model
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]

ROUGH_RTOL, RTOL = 1e-7, 1e-9
# The rough run knows no sizes yet. A signed state comes to rest among terms that cancel, and
# their rounding errors would stall it at the smaller tolerance.
ROUGH_ATOL, ROUGH_SIGNED_ATOL = 1e-18, 1e-11
# A share of each state's size, and far below the smallest Michaelis constant.
ATOL = 1e-12
AGREEMENT = 1e-5
MAX_EVALUATIONS = 150_000
# A state that never leaves 0 has no size of its own, and rounding must not count as an error.
SIZE_OF_NOTHING = 1e-12


@dataclass(frozen=True)
class Truth:
    """A row of states for each save time, and each state's largest magnitude, free of units."""

    values: list[list[float]]
    sizes: list[float]


@dataclass(frozen=True)
class NoTruth:
    reason: str


class _UntrustedError(Exception):
    pass


@dataclass(frozen=True)
class _Crossing:
    """A `solve_ivp` event."""

    index: int
    level: float
    direction: int
    terminal: bool = True

    def __call__(self, t: float, y: Array) -> float:
        # On the level counts as not yet across, or a state at rest there would cross for ever.
        return float(y[self.index] - self.level) or -self.direction * 1e-300


class _Run:
    def __init__(self, model: Model, rtol: float, atol: Array) -> None:
        self.model, self.rtol, self.atol = model, rtol, atol
        self.y = np.array([state.start for state in model.states], dtype=float)
        self.lowest, self.highest = self.y, self.y
        self.above = [bool(self.y[i] > level) for i, level in model.landmarks.levels]
        self.evaluations = 0

    def solve(self) -> tuple[Array, Array]:
        """Returns the saved values and the sizes."""
        marks, rows = self.model.landmarks, []
        stops = {0.0, *self.model.saves, *(dose[0] for dose in marks.doses)}
        stops.update(time for pulse in marks.pulses for time in pulse[:2])
        for start, end in pairwise(sorted(time for time in stops if 0 <= time <= 1)):
            for time, index, amount in marks.doses:
                if time == start:
                    self.y[index] += amount
                    self.above = [
                        bool(self.y[i] > level) if i == index else above
                        for (i, level), above in zip(marks.levels, self.above, strict=True)
                    ]
            middle = (start + end) / 2
            step = min((h for a, b, h in marks.pulses if a < middle < b), default=0.05)
            while start < end:
                start = self._advance(start, end, step)
            if end in self.model.saves:
                rows.append(self.y.copy())
        sizes = np.maximum(self.highest, -self.lowest)
        sizes[sizes == 0] = SIZE_OF_NOTHING
        for state in self.model.states:
            if not state.signed and self.lowest[state.index] < -AGREEMENT * sizes[state.index]:
                raise _UntrustedError("an amount turned negative")
        return np.array(rows), sizes

    def _advance(self, start: float, end: float, max_step: float) -> float:
        """Goes to the end or to the first crossing of a level, and returns that time."""
        last = math.nextafter(end, 0)

        # Time counts from the restart, where the shortest steps are needed, and stays on this
        # side of the jump at the end.
        def rates(elapsed: float, y: Array) -> list[float]:
            self.evaluations += 1
            if self.evaluations > MAX_EVALUATIONS:
                raise _UntrustedError("too many evaluations")
            return self.model.rates(min(start + float(elapsed), last), y.tolist(), self.above)

        events = [
            _Crossing(index, level, -1 if above else 1)
            for (index, level), above in zip(self.model.landmarks.levels, self.above, strict=True)
        ]
        result = solve_ivp(
            rates,
            (0, end - start),
            self.y,
            method="Radau",
            rtol=self.rtol,
            atol=self.atol,
            max_step=max_step,
            events=events or None,
        )
        if not result.success or not np.isfinite(result.y).all():
            raise _UntrustedError("SciPy failed")
        self.y = result.y[:, -1].copy()
        self.lowest = np.minimum(self.lowest, result.y.min(axis=1))
        self.highest = np.maximum(self.highest, result.y.max(axis=1))
        if result.status == 0:
            return end
        for place, times in enumerate(result.t_events):
            self.above[place] ^= len(times) > 0
        return start + float(result.t[-1])


def _compute(model: Model) -> Truth | NoTruth:
    atol = np.array([ROUGH_SIGNED_ATOL if s.signed else ROUGH_ATOL for s in model.states])
    try:
        # Trial steps overflow now and then, and are rejected.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rough, sizes = _Run(model, ROUGH_RTOL, atol).solve()
            values, sizes = _Run(model, RTOL, ATOL * sizes).solve()
    except _UntrustedError as error:
        return NoTruth(str(error))
    except (ArithmeticError, ValueError):
        return NoTruth("SciPy failed")
    if (abs(values - rough) > AGREEMENT * sizes).any():
        return NoTruth("two tolerances disagree")
    return Truth(values.tolist(), sizes.tolist())


def find_truth(model: Model, cache: Path | None = None) -> Truth | NoTruth:
    if cache is None:
        return _compute(model)
    key = repr((model.text, model.saves, RTOL, ATOL, ROUGH_RTOL, ROUGH_ATOL, MAX_EVALUATIONS))
    path = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    if path.exists():
        stored = json.loads(path.read_text())
        return NoTruth(**stored) if "reason" in stored else Truth(**stored)
    truth = _compute(model)
    # Another survey may be reading the same folder, and must not see half a file.
    cache.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_text(json.dumps(asdict(truth)))
    partial.replace(path)
    return truth
