"""Gates and currents whose formulas are 0/0 at one voltage. Voltages are in millivolts."""

import math

from draft import Draft, State, Term
from factors import offset, ramp
from pulses import stimulate


def _bernoulli(u: float) -> float:
    return u / math.expm1(u) if u else 1.0


def _linoid(d: Draft, v: Term, half: float, slope: float) -> Term:
    """u/(exp(u)-1) for u = (half-v)/slope."""
    h, k = d.constant("vh", half * v.unit), d.constant("vs", slope * v.unit)
    s, form, unit = v.text, d.random.randrange(6), slope * v.unit
    if form == 0:
        text = f"({s}-{h})/(1-exp(-({s}-{h})/{k}))"
    elif form == 1:
        text = f"({h}-{s})/(exp(({h}-{s})/{k})-1)"
    elif form == 2:
        text = f"(-({s}-{h})/(exp(-{d.constant('z', 1 / unit)}*({s}-{h}))-1))"
    elif form == 3:
        u = d.named("u", f"(({h}-{s})/{k})")
        text, unit = f"{u}/(exp({u})-1)", 1.0
    else:
        name, body = d.name("vtrap"), "x/(exp(x/y)-1)"
        if form == 5:
            body = f"if(abs(x/y)<1e-6)then(y*(1-x/y/2))else({body})"
        d.line(f"{name}(x,y) = {body}")
        text = f"{name}({h}-{s},{k})"
    return Term(text, lambda t, y, above: _bernoulli((half - v.value(t, y, above)) / slope), unit)


def _ghk(d: Draft, v: Term) -> Term:
    """The outward Goldman-Hodgkin-Katz flux of an ion that is mostly outside."""
    d.ingredients.add("gating: GHK")
    thermal, inside = d.random.choice([12.9, 25.7]), d.decades(1e-4, 0.2)
    u = d.named("u", f"({v.text}/{d.constant('vt', thermal * v.unit)})")
    c = d.constant("ci", inside)
    text = d.spell(
        f"{u}*({c}-exp(-{u}))/(1-exp(-{u}))",
        f"{u}*({c}*exp({u})-1)/(exp({u})-1)",
        f"({c}*{u}/(1-exp(-{u}))-{u}/(exp({u})-1))",
    )

    def flux(u: float) -> float:
        return inside * _bernoulli(-u) - _bernoulli(u)

    return Term(text, lambda t, y, above: flux(v.value(t, y, above) / thermal))


def _gate(d: Draft, v: Term, half: float) -> State:
    d.ingredients.add("gating: u/(exp(u)-1)")
    gate = d.state("m", 0 if d.chance(0.5) else d.between(0.01, 0.7))
    i, speed, slope = gate.index, d.speed(1e6), d.between(15, 80)
    closed = Term(
        f"({d.constant('all', gate.unit)}-{gate.name})", lambda t, y, _: 1 - y[i], gate.unit
    )
    d.flow(speed, [_linoid(d, v, half, d.random.choice([4, 5, 10, 10])), closed], {gate: 1})
    closing = Term(
        f"exp(-({v.text}+{d.constant('vb', 65 * v.unit)})/{d.constant('vs', slope * v.unit)})",
        lambda t, y, above: math.exp(-(v.value(t, y, above) + 65) / slope),
    )
    d.flow(speed * d.decades(0.5, 5), [closing, gate.term], {gate: -1})
    return gate


def _power(d: Draft, gate: State) -> Term:
    i, n = gate.index, d.random.randint(1, 4)
    text = d.spell(f"{gate.name}^{n}", "*".join([gate.name] * n))
    return Term(text, lambda t, y, above: y[i] ** n, gate.unit**n)


def membrane(d: Draft, room: int) -> None:
    """Adds from 1 to `room` states."""
    halves = [float(d.random.randint(-60, -20)) for _ in range(d.random.randint(1, min(room, 4)))]
    if d.chance(0.2):
        # A clamp that sweeps the voltage through the singular ones, or starts on one.
        singular = d.chance(0.3)
        clamp = ramp(d, halves[0] if singular else -80, d.between(-10, 40))
        for half in halves:
            _gate(d, clamp, half)
    else:
        halves.pop()
        ghk = not halves or d.chance(0.35)
        singular = d.chance(0.3)
        start = d.random.choice(halves + [0.0] * ghk) if singular else d.between(-80, -55)
        v = d.state("v", start, -75, -20, signed=True)
        gates = [_gate(d, v.term, half) for half in halves]
        leak = d.decades(1, 20)
        d.flow(leak, [offset(d, v, d.between(-70, -50))], {v: -1})
        for gate in gates:
            drive = offset(d, v, d.random.choice([-90, -77, 50]))
            d.flow(leak * d.decades(1, 200), [_power(d, gate), drive], {v: -1})
        if ghk:
            gating = [_power(d, gate) for gate in gates[:1]]
            d.flow(leak * d.decades(2, 100), [*gating, _ghk(d, v.term)], {v: -1})
        if d.chance(0.5):
            stimulate(d, v, d.between(10, 50))
        elif d.chance(0.6):
            d.flow(leak * d.between(5, 70), [], {v: 1})
    if singular:
        d.ingredients.add("gating: singular start")
