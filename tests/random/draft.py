"""A model under construction, held twice: as `.ode` text in its units, and as Python without.

The Python side never reads the text. Its time runs from 0 to 1, and its states are of modest size.
"""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

# Of time, the states, and whether each of the model's levels is exceeded.
Function = Callable[[float, Sequence[float], Sequence[bool]], float]


@dataclass(frozen=True)
class Term:
    """`text` is safe inside a product, and evaluates to `unit` times `value`."""

    text: str
    value: Function
    unit: float = 1.0


@dataclass(frozen=True)
class State:
    name: str
    index: int
    start: float
    unit: float
    signed: bool
    # Roughly where it moves, so that thresholds can be put in its way.
    low: float
    high: float

    @property
    def term(self) -> Term:
        index = self.index
        return Term(self.name, lambda t, y, above: y[index], self.unit)


@dataclass(frozen=True)
class Flow:
    rate: float
    factors: list[Function]
    changes: list[tuple[int, float]]


@dataclass
class Landmarks:
    """What an integrator must be told, so that it cannot step over anything."""

    # Start, end and longest step of each pulse.
    pulses: list[tuple[float, float, float]] = field(default_factory=list)
    # Time, state and amount.
    doses: list[tuple[float, int, float]] = field(default_factory=list)
    # State and threshold.
    levels: list[tuple[int, float]] = field(default_factory=list)


def number(value: float) -> str:
    return f"({value:.15g})" if value < 0 else f"{value:.15g}"


class Draft:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.ingredients: set[str] = set()
        self.states: list[State] = []
        self.flows: list[Flow] = []
        self.landmarks = Landmarks()
        self.stiff = self.chance(0.6)
        self._lines: list[str] = []
        self._sums: list[str] = []
        self._names = 0
        self._literals = self.random.choice([0, 0, 0.3, 1])
        self._units = self.random.choice(["plain", "shared", "mixed", "mixed"])
        self._shared_unit = self._draw_unit() if self._units == "shared" else 1.0
        self.time_unit = self._draw_unit() if self.chance(0.5) else self.decades(1, 1000)
        self.ingredients.add(f"units: {self._units}")

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def between(self, low: float, high: float) -> float:
        return float(f"{self.random.uniform(low, high):.6g}")

    def decades(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.random.random():.3g}")

    def speed(self, fastest: float = 1e9) -> float:
        """A rate constant. Only some are fast in a stiff model, so that it has slow modes too."""
        if self.stiff and self.chance(0.5):
            self.ingredients.add("fast rates")
            return self.decades(1e3, fastest)
        return self.decades(0.2, 30)

    def _draw_unit(self) -> float:
        return (
            10.0 ** self.random.randint(-15, 15) if self.chance(0.5) else self.decades(1e-15, 1e15)
        )

    def name(self, stem: str) -> str:
        self._names += 1
        return f"{stem}{self._names}"

    def state(
        self, stem: str, start: float, low: float = 0, high: float = 1, signed: bool = False
    ) -> State:
        unit = self._draw_unit() if self._units == "mixed" else self._shared_unit
        state = State(self.name(stem), len(self.states), start, unit, signed, low, high)
        self.states.append(state)
        self._sums.append("")
        value = f"{start * unit:.15g}"
        if start != 0 or self.chance(0.5):
            self.line(self.spell(f"init {state.name}={value}", f"{state.name}(0)={value}"))
        return state

    def spell(self, *spellings: str) -> str:
        return self.random.choice(spellings)

    def line(self, text: str) -> None:
        self._lines.append(text)

    def constant(self, stem: str, value: float) -> str:
        if self.chance(self._literals):
            return number(value)
        name = self.name(stem)
        self.line(f"{self.spell('par', 'par', 'par', 'number')} {name}={value:.15g}")
        return name

    def time(self, stem: str, value: float) -> str:
        return self.constant(stem, value * self.time_unit)

    def named(self, stem: str, text: str) -> str:
        """The text, or at times a name for it."""
        if self.chance(0.6):
            return text
        name = self.name(stem)
        self.line(f"{name} = {text}")
        return name

    def level(self, state: State, threshold: float) -> int:
        """Returns the threshold's place in `above`."""
        self.landmarks.levels.append((state.index, threshold))
        return len(self.landmarks.levels) - 1

    def flow(self, rate: float, factors: Sequence[Term], changes: dict[State, float]) -> None:
        """Adds rate * factors * change to the rate of each changed state."""
        self.flows.append(
            Flow(rate, [f.value for f in factors], [(s.index, c) for s, c in changes.items()])
        )
        unit = next(iter(changes)).unit
        size = rate * unit / self.time_unit / math.prod(factor.unit for factor in factors)
        flux = self.named("r", "*".join([self.constant("k", size), *(f.text for f in factors)]))
        for state, change in changes.items():
            ratio = abs(change) * state.unit / unit
            text = flux if ratio == 1 else f"{self.constant('nu', ratio)}*{flux}"
            self._sums[state.index] += f" {'-' if change < 0 else '+'} {text}"

    def text(self) -> str:
        equations = [
            self.spell(f"{state.name}' =", f"d{state.name}/dt =")
            + (total.removeprefix(" +") or " 0")
            for state, total in zip(self.states, self._sums, strict=True)
        ]
        return "\n".join([*self._lines, *equations, f"@ total={self.time_unit!r}", ""])
