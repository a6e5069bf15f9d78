"""Generates a reaction network of any size, for timing a first run."""

import random

# Species react with those at most this far down the list, so the LU factors stay sparse.
REACH = 8


def network_source(states: int) -> str:
    """Each species binds a second to give a third, reversibly, and turns into a fourth.

    The partners and rate constants are random, so no loop could stand for the formulas.
    """
    # Only `random()` keeps its sequence from one version of Python to the next.
    draw = random.Random(states).random
    lines = ["par binding=1, turnover=1"]
    terms = [""] * states
    for a in range(states):
        b, c, d = ((a + 1 + int(REACH * draw())) % states for _ in range(3))
        on, off, rate = (f"{10 ** (4 * draw() - 1):.4g}" for _ in range(3))
        lines.append(f"init x{a}={0.1 + draw():.4g}")
        lines.append(f"bind{a} = binding*{on}*x{a}*x{b} - {off}*x{c}")
        lines.append(f"turn{a} = turnover*{rate}*x{a}/(1 + x{a})")
        terms[a] += f" - bind{a} - turn{a}"
        terms[b] += f" - bind{a}"
        terms[c] += f" + bind{a}"
        terms[d] += f" + turn{a}"
    lines += [f"x{i}' = 0{text}" for i, text in enumerate(terms)]
    return "\n".join(lines) + "\n"
