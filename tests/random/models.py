"""Random small models, each as `.ode` text and as Python that means the same."""

from collections.abc import Sequence
from dataclasses import dataclass

from draft import Draft, Flow, Landmarks, State
from machines import reactor, spring
from membranes import membrane
from networks import network, recorder


@dataclass(frozen=True)
class Model:
    """All but `text` is free of units: multiply by `time_unit`, or by a state's `unit`."""

    seed: int
    text: str
    ingredients: list[str]
    states: list[State]
    flows: list[Flow]
    landmarks: Landmarks
    saves: list[float]
    time_unit: float

    def rates(self, t: float, y: Sequence[float], above: Sequence[bool]) -> list[float]:
        """`above` tells for each of `landmarks.levels` whether its state exceeds it."""
        rates = [0.0] * len(y)
        for flow in self.flows:
            flux = flow.rate
            for factor in flow.factors:
                flux *= factor(t, y, above)
            for index, change in flow.changes:
                rates[index] += change * flux
        return rates


def _save_times(d: Draft) -> list[float]:
    if d.chance(0.25):
        first = d.decades(1e-6, 1e-2)
        return [first ** (1 - i / 7) for i in range(8)]
    # Not rounded, so that none falls on a dose, where rounding would pick the side.
    return [(i + d.random.uniform(0.1, 1)) / 8 for i in range(7)] + [1.0]


def make_model(seed: int) -> Model:
    d = Draft(seed)
    size = d.random.randint(1, 6)
    kind = d.random.random()
    if kind < 0.22:
        membrane(d, size)
    elif kind < 0.36 and size >= 2:
        reactor(d)
    elif kind < 0.44 and size >= 2:
        spring(d)
    recorders = int(size > max(len(d.states), 1) and d.chance(0.35))
    if species := size - len(d.states) - recorders:
        network(d, species)
    if recorders:
        recorder(d)
    return Model(
        seed=seed,
        text=d.text(),
        ingredients=sorted(d.ingredients),
        states=d.states,
        flows=d.flows,
        landmarks=d.landmarks,
        saves=_save_times(d),
        time_unit=d.time_unit,
    )
