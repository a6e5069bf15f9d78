"""Inputs that come and go in time."""

import math

from draft import Draft, State, Term


def _square(d: Draft, start: float, width: float) -> Term:
    d.ingredients.add("pulse: square")
    on, length = d.time("on", start), d.time("len", width)
    if d.chance(0.3):
        period = width + d.between(0.15, 0.4)
        starts = [start + i * period for i in range(7)]
        phase = f"mod(t-{on},{d.time('per', period)})"
        text = d.spell(f"heav(t-{on})*heav({length}-{phase})", f"((t>={on})&({phase}<{length}))")
    else:
        starts = [start]
        text = d.spell(
            f"heav(t-{on})*heav({on}+{length}-t)",
            f"(heav(t-{on})-heav(t-{on}-{length}))",
            f"(if((t>={on})&(t<({on}+{length})))then(1)else(0))",
            f"(t>{on})*(t<({on}+{length}))",
            f"(abs(t-{on}-{length}/2)<({length}/2))",
        )
    d.landmarks.pulses += [(s, s + width, width) for s in starts]
    return Term(text, lambda t, y, above: float(any(s <= t < s + width for s in starts)))


def _gaussian(d: Draft, centre: float, width: float) -> Term:
    d.ingredients.add("pulse: Gaussian")
    c, w = d.time("tc", centre), d.time("w", width)
    d.landmarks.pulses.append((centre - 10 * width, centre + 10 * width, width / 2))
    text = d.spell(
        f"exp(-(((t-{c})/{w})^2))",
        f"exp(-((t-{c})^2)/({w}^2))",
        f"exp(-(t-{c})*(t-{c})/({w}*{w}))",
        f"exp(-0.5*((t-{c})/({w}/sqrt(2)))^2)",
    )
    return Term(text, lambda t, y, above: math.exp(-(((t - centre) / width) ** 2)))


def _logistic(u: float) -> float:
    return 1 / (1 + math.exp(-u)) if u > -700 else 0.0


def _tanh(d: Draft, start: float, width: float) -> Term:
    d.ingredients.add("pulse: tanh")
    end, edge = start + width, width * d.decades(0.01, 0.3)
    on, off, w = d.time("on", start), d.time("off", end), d.time("w", edge)
    d.landmarks.pulses += [(s - 20 * edge, s + 20 * edge, edge) for s in (start, end)]
    rise, fall = f"tanh((t-{on})/{w})", f"tanh((t-{off})/{w})"
    if d.chance(0.5):
        text, height = f"0.25*(1+{rise})*(1-{fall})", 1.0
    else:
        text, height = f"0.5*({rise}-{fall})", -math.expm1(-2 * width / edge)
    # Both spellings are this product, which has no cancellation in its tails.
    return Term(
        text,
        lambda t, y, above: (
            height * _logistic(2 * (t - start) / edge) * _logistic(2 * (end - t) / edge)
        ),
    )


def _sine_power(d: Draft) -> tuple[Term, float]:
    d.ingredients.add("pulse: sin^n")
    power = d.random.choice([2, 4, 8, 20, 50, 100, 400, 2000])
    period = d.between(0.3, 1.2)
    width = period / math.pi * math.sqrt(2 / power)
    reach = min(10 * width, period / 2)
    centres = [(i + 0.5) * period for i in range(4)]
    d.landmarks.pulses += [(c - reach, c + reach, width / 2) for c in centres]
    angle = f"pi*t/{d.time('per', period)}"
    text = d.spell(
        f"(sin({angle})^{power})",
        f"pow(sin({angle}),{power})",
        f"(((1-cos(2*{angle}))/2)^{power // 2})",
    )
    return Term(text, lambda t, y, above: math.sin(math.pi * t / period) ** power), width


def pulse(d: Draft) -> tuple[Term, float]:
    """A pulse about 1 high, and its width."""
    shape = d.random.choice([_square, _gaussian, _tanh, None])
    if shape is None:
        return _sine_power(d)
    width = d.decades(1e-4, 0.15)
    term = shape(d, d.between(0.05, 0.8), width)
    return Term(d.named("stim", term.text), term.value), width


def doses(d: Draft, state: State, amount: float) -> None:
    d.ingredients.add("pulse: doses")
    if d.chance(0.5):
        first, period = (0 if d.chance(0.5) else d.between(0.05, 0.5)), d.between(0.26, 0.6)
        times = [first + i * period for i in range(4)]
        when = f"{d.time('first', first)} every {d.time('per', period)}"
    else:
        times = sorted(d.between(0.02, 0.9) for _ in range(d.random.randint(1, 3)))
        when = ", ".join(d.time("td", time) for time in times)
    d.line(f"at {when}: {state.name} = {state.name} + {d.constant('dose', amount * state.unit)}")
    d.landmarks.doses += [(time, state.index, amount) for time in times]


def stimulate(d: Draft, state: State, amount: float) -> None:
    """Adds about `amount` to the state, once or repeatedly."""
    if d.chance(0.25):
        doses(d, state, amount)
    else:
        term, width = pulse(d)
        d.flow(amount / width, [term], {state: 1})
