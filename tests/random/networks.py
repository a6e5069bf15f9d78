"""Reaction networks, and states that only record what others do.

Each reaction stops when its substrate runs out, and no cycle of them makes matter. So every
species stays bounded and non-negative.
"""

from collections.abc import Sequence

import factors
from draft import Draft, State, Term
from pulses import pulse, stimulate


def _heating(d: Draft) -> Term:
    d.ingredients.add("Arrhenius: ramp")
    cold = d.between(250, 500)
    hot = cold * d.between(1.3, 3)
    kelvin = factors.ramp(d, *d.random.sample([cold, hot], 2))
    gain = d.decades(1e4, 1e10) if d.stiff else d.decades(3, 100)
    return factors.arrhenius(d, kelvin, cold, hot, gain)


def _watch(d: Draft, x: State) -> Term:
    """A factor for a flow that has no effect on x."""
    kinds = [factors.window, factors.window, factors.weir, factors.distance]
    if x.signed or x.low > 0 or d.chance(0.5):
        return d.random.choice(kinds)(d, x)
    if d.chance(0.3):
        return factors.michaelis(d, x)
    return factors.hill(d, x, rising=d.chance(0.7), roots=True)


def _convert(
    d: Draft, a: State, b: State | None, species: Sequence[State], drivers: Sequence[State]
) -> None:
    """Turns a into b, or into nothing."""
    changes = {a: -1.0} | ({b: 1.0} if b else {})
    kind = d.random.choice(["first"] * 5 + ["second", "mm", "mm", "hill", "weir", "cap"])
    if kind == "first":
        d.ingredients.add("mass action: first order")
        rate, law = d.speed(), [a.term]
    elif kind == "second":
        d.ingredients.add("mass action: second order")
        i, square = a.index, d.spell(f"{a.name}^2", f"{a.name}*{a.name}", f"{a.name}**2")
        rate, law = d.speed(), [Term(square, lambda t, y, above: y[i] * y[i], a.unit**2)]
        changes[a] = -2
    elif kind == "mm":
        rate, law = d.decades(0.3, 30), [factors.michaelis(d, a)]
    elif kind == "hill":
        rate, law = d.decades(0.3, 30), [factors.hill(d, a)]
    elif kind == "weir":
        rate, law = d.speed(1e5), [factors.weir(d, a)]
    else:
        rate, law = d.speed(1e6), [factors.capped(d, a)]

    others = [x for x in species if x not in (a, b)]
    if drivers and d.chance(0.4):
        law.append(_watch(d, d.random.choice(drivers)))
    elif others and d.chance(0.25):
        x = d.random.choice(others)
        # A later species that starts at 0 might have to switch on its own supply.
        if b and x.index > b.index and x.start == 0:
            law.append(factors.hill(d, x, rising=False, roots=True))
        else:
            law.append(x.term if d.chance(0.4) else factors.hill(d, x, roots=b is None))
    elif kind in ("first", "second") and d.chance(0.2):
        rate = d.decades(0.01, 3)
        law.append(_heating(d))
    elif d.chance(0.08):
        term, width = pulse(d)
        rate = d.decades(0.3, 5) / width
        law.append(term)
    d.flow(rate, law, changes)


def _bind(d: Draft, a: State, b: State, c: State) -> None:
    changes = {a: -1.0, b: -1.0, c: 1.0}
    if d.chance(0.2):
        d.flow(d.speed(1e6), [factors.extreme(d, a, b, largest=False)], changes)
        return
    d.ingredients.add("mass action: second order")
    rate = d.speed(1e8)
    d.flow(rate, [a.term, b.term], changes)
    if d.chance(0.7):
        d.ingredients.add("mass action: reversible binding")
        d.flow(rate * d.decades(1e-5, 1), [c.term], {c: -1, a: 1, b: 1})


def _supply(d: Draft, x: State, drivers: Sequence[State]) -> None:
    if drivers and d.chance(0.5):
        d.flow(d.decades(0.5, 10), [_watch(d, d.random.choice(drivers))], {x: 1})
    elif d.chance(0.65):
        stimulate(d, x, d.decades(0.3, 3))
    else:
        d.flow(d.decades(0.3, 5), [], {x: 1})


def network(d: Draft, size: int) -> None:
    drivers = list(d.states)
    species = [
        d.state(d.spell("a", "s", "x", "Conc_"), d.decades(0.2, 2) if d.chance(full) else 0)
        for full in [0.65, *[0.35] * (size - 1)]
    ]
    # Nothing but its own dissociation leads back from a complex, which weighs two.
    complexes: list[State] = []
    for place, x in enumerate(species):
        simple = [s for s in species[:place] if s not in complexes]
        if len(simple) >= 2 and d.chance(0.45):
            a, b = d.random.sample(simple, 2)
            _bind(d, a, b, x)
            complexes.append(x)
        elif place and d.chance(0.85):
            source = d.random.choice(species[:place])
            _convert(d, source, x, species, drivers)
            if source in simple and d.chance(0.25):
                _convert(d, x, source, species, drivers)
        elif x.start == 0 or d.chance(0.4):
            _supply(d, x, drivers)
    for x in species:
        if x is species[-1] or d.chance(0.35):
            _convert(d, x, None, species, drivers)
    if size > 1 and d.chance(0.12):
        d.ingredients.add("mass action: autocatalysis")
        a, b = species[:2]
        rate = d.decades(5, 200)
        d.flow(rate, [a.term, b.term], {a: -1, b: 1})
        # Without a leak, b = 0 would be an unstable rest that rounding could upset.
        d.flow(rate * d.decades(1e-7, 1e-2), [a.term], {a: -1, b: 1})


def recorder(d: Draft) -> None:
    watched = d.random.choice(d.states)
    amounts = [x for x in d.states if not x.signed and x.low == 0]
    if len(amounts) >= 2 and d.chance(0.2):
        a, b = d.random.sample(amounts, 2)
        factor = factors.extreme(d, a, b, largest=d.chance(0.5))
    else:
        factor = _watch(d, watched)
    x = d.state("out", 0)
    d.flow(d.decades(0.5, 10), [factor], {x: 1})
    if d.chance(0.4):
        d.flow(d.speed(1e6), [x.term], {x: -1})
