"""Small systems of two states that the rest of a model may watch, but never acts on."""

from draft import Draft, Term
from factors import arrhenius, excess, offset
from pulses import stimulate


def reactor(d: Draft) -> None:
    """A fuel that heats its vessel and may ignite, or a hot vessel that is quenched."""
    d.ingredients.add("Arrhenius: state")
    cold = d.between(280, 600)
    hot = cold * d.between(1.3, 3)
    quenched = d.chance(0.35)
    fuel = d.state("fuel", 0 if quenched and d.chance(0.5) else 1)
    kelvin = d.state("temp", hot if quenched else cold, cold, hot)
    gain = d.decades(1e4, 1e10) if d.stiff else d.decades(3, 300)
    heat = (hot - cold) * (d.between(0.01, 0.1) if quenched else 1)
    factor = arrhenius(d, kelvin.term, cold, hot, gain)
    d.flow(d.decades(0.03, 2), [factor, fuel.term], {fuel: -1, kelvin: heat})
    if quenched or d.chance(0.7):
        d.flow(
            d.decades(2, 20) if quenched else d.decades(0.1, 5),
            [offset(d, kelvin, cold)],
            {kelvin: -1},
        )
    if quenched or d.chance(0.3):
        d.flow(d.decades(0.1, 1), [], {fuel: 1})


def spring(d: Draft) -> None:
    """A damped mass, with quadratic drag or a stop on one side."""
    d.ingredients.add("kink: min, max, abs")
    at_rest = d.chance(0.4)
    x = d.state("pos", 0 if at_rest else d.between(-1, 1), -0.5, 0.5, signed=True)
    v = d.state("vel", 0, -0.5, 0.5, signed=True)
    frequency, i = d.decades(2, 20), v.index
    d.flow(frequency, [v.term], {x: 1})
    d.flow(frequency, [x.term], {v: -1})
    d.flow(d.speed(1e5), [v.term], {v: -1})
    if d.chance(0.5):
        size = d.spell(f"abs({v.name})", f"max({v.name},-{v.name})", f"{v.name}*sign({v.name})")
        drag = Term(size, lambda t, y, above: abs(y[i]), v.unit)
        d.flow(d.decades(0.5, 50), [drag, v.term], {v: -1})
    else:
        d.flow(frequency * d.decades(1, 1000), [excess(d, x, d.between(0.05, 0.5))], {v: -1})
    if at_rest:
        stimulate(d, v, d.between(0.5, 2))
