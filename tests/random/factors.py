"""Functions of states from which rate laws are multiplied together."""

import math

from draft import Draft, State, Term


def offset(d: Draft, x: State, rest: float) -> Term:
    i = x.index
    text = f"({x.name}-{d.constant('e', rest * x.unit)})"
    return Term(text, lambda t, y, above: y[i] - rest, x.unit)


def michaelis(d: Draft, x: State) -> Term:
    d.ingredients.add("saturation: Michaelis-Menten")
    i, half = x.index, x.high * d.decades(1e-8, 3)
    s, km = x.name, d.constant("km", half * x.unit)
    text = d.spell(f"{s}/({km}+{s})", f"({s}/({s}+{km}))", f"({s}/{km})/(1+{s}/{km})")
    return Term(text, lambda t, y, above: y[i] / (half + y[i]))


def hill(d: Draft, x: State, rising: bool = True, roots: bool = False) -> Term:
    """An exponent below 1 needs `roots`: in a feedback from 0 it leaves no unique solution."""
    if d.chance(0.5):
        d.ingredients.add("saturation: whole Hill")
        power = float(d.random.choice([2, 2, 3, 4, 8]))
    else:
        d.ingredients.add("saturation: fractional Hill")
        power = round(d.between(0.3, 0.9) if roots and d.chance(0.5) else d.between(1.1, 4.9), 2)
    i, half = x.index, x.high * d.decades(1e-3, 1)
    s = f"max({x.name},0)" if d.chance(0.15) else x.name
    k, n = d.constant("kh", half * x.unit), d.constant("n", power)
    if rising:
        text = d.spell(
            f"{s}^{n}/({k}^{n}+{s}^{n})",
            f"({s}/{k})^{n}/(1+({s}/{k})^{n})",
            f"pow({s},{n})/(pow({s},{n})+pow({k},{n}))",
        )
    else:
        text = d.spell(f"{k}^{n}/({k}^{n}+{s}^{n})", f"(1/(1+({s}/{k})^{n}))")

    def value(u: float) -> float:
        ratio = math.pow(max(u, 0) / half, power)
        return (ratio if rising else 1) / (1 + ratio)

    return Term(text, lambda t, y, above: value(y[i]))


def _threshold(d: Draft, x: State) -> float:
    return x.low + (x.high - x.low) * d.between(0.05, 0.8)


def excess(d: Draft, x: State, level: float) -> Term:
    """How far x is over the level."""
    i = x.index
    s, h = x.name, d.constant("lim", level * x.unit)
    text = d.spell(
        f"max({s}-{h},0)",
        f"(max({s},{h})-{h})",
        f"({s}-{h})*heav({s}-{h})",
        f"(if({s}>{h})then({s}-{h})else(0))",
        f"0.5*({s}-{h}+abs({s}-{h}))",
    )
    size, place = x.high - x.low, d.level(x, level)
    return Term(text, lambda t, y, above: (y[i] - level) / size * above[place], x.unit * size)


def weir(d: Draft, x: State) -> Term:
    d.ingredients.add("kink: weir")
    head = excess(d, x, _threshold(d, x))
    if d.chance(0.5):
        return head
    return Term(
        f"({head.text})^1.5",
        lambda t, y, above: math.pow(max(head.value(t, y, above), 0), 1.5),
        head.unit**1.5,
    )


def capped(d: Draft, x: State) -> Term:
    d.ingredients.add("kink: min, max, abs")
    i, cap = x.index, x.high * d.decades(0.01, 1)
    s, c = x.name, d.constant("cap", cap * x.unit)
    text = d.spell(f"min({s},{c})", f"(if({s}<{c})then({s})else({c}))", f"{c}*min(1,{s}/{c})")
    return Term(text, lambda t, y, above: min(y[i], cap), x.unit)


def extreme(d: Draft, a: State, b: State, largest: bool) -> Term:
    d.ingredients.add("kink: min, max, abs")
    i, j, pick = a.index, b.index, max if largest else min
    text = f"{pick.__name__}({a.name},{d.constant('q', a.unit / b.unit)}*{b.name})"
    return Term(text, lambda t, y, above: pick(y[i], y[j]), a.unit)


def distance(d: Draft, x: State) -> Term:
    d.ingredients.add("kink: min, max, abs")
    gap, size = offset(d, x, _threshold(d, x)), x.high - x.low
    return Term(
        f"abs{gap.text}", lambda t, y, above: abs(gap.value(t, y, above)) / size, x.unit * size
    )


def window(d: Draft, x: State) -> Term:
    """1 while x is in a range. Whatever this drives must not act on x, or x could slide."""
    d.ingredients.add("kink: window on a state")
    low = _threshold(d, x)
    high = low + (x.high - x.low) * d.decades(1e-3, 0.5)
    s, a, b = x.name, d.constant("lo", low * x.unit), d.constant("hi", high * x.unit)
    text = d.spell(
        f"heav({s}-{a})*heav({b}-{s})",
        f"(({s}>{a})&({s}<{b}))",
        f"(if(({s}>={a})&({s}<={b}))then(1)else(0))",
        f"(heav({s}-{a})-heav({s}-{b}))",
        f"0.5*(sign({s}-{a})+sign({b}-{s}))",
    )
    entered, left = d.level(x, low), d.level(x, high)
    return Term(text, lambda t, y, above: float(above[entered] and not above[left]))


def ramp(d: Draft, first: float, last: float) -> Term:
    slope = d.constant("slope", (last - first) / d.time_unit)
    text = d.named("ramp", f"({d.constant('base', first)}+{slope}*t)")
    return Term(text, lambda t, y, above: first + (last - first) * t)


def arrhenius(d: Draft, temperature: Term, cold: float, hot: float, gain: float) -> Term:
    """1 at `cold`, and `gain` at `hot`."""
    energy = math.log(gain) / (1 / cold - 1 / hot)
    kelvin, scaled = temperature.text, energy * temperature.unit
    form, unit = d.random.randrange(3), math.exp(-energy / cold)
    if form == 0:
        text = f"exp(-{d.constant('ta', scaled)}/{kelvin})"
    elif form == 1:
        text = f"exp(-{d.constant('ea', scaled * 8.314)}/(8.314*{kelvin}))"
    else:
        reference = d.constant("tref", cold * temperature.unit)
        text, unit = f"exp({d.constant('ta', scaled)}*(1/{reference}-1/{kelvin}))", 1.0
    return Term(
        text,
        lambda t, y, above: math.exp(energy * (1 / cold - 1 / temperature.value(t, y, above))),
        unit,
    )
