"""The achieved error, and the search for the tolerance that gives a wanted one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

TARGET_ERRORS = (1e-5, 1e-7)
# Below this size, a value's error counts as absolute. The peers have atol = FLOOR * rtol.
FLOOR = 1e-6
# Ignition delays count in nanoseconds, which keeps them far above the floor.
DELAY_UNIT = 1e-9
# Tolerances are 10 ** (-level / 2).
LOOSEST_LEVEL = 4
TIGHTEST_LEVEL = 26


@dataclass(frozen=True)
class Rung:
    """A solver's result at one tolerance. `seconds` is for one trajectory."""

    rtol: float
    error: float
    seconds: float


def achieved_error(values: Array, exact: Array) -> float:
    """The 95th percentile of each trajectory's largest scaled error. A failure counts as infinite.

    The first axis is the trajectory, and `values` may cover only the first of them.
    """
    exact = exact[: len(values)]
    if values.shape != exact.shape:
        raise ValueError(f"a result has the shape {values.shape} in place of {exact.shape}")
    scaled = np.abs(values - exact) / (np.abs(exact) + FLOOR)
    largest = np.where(np.isnan(scaled), np.inf, scaled).reshape(len(values), -1).max(axis=1)
    return float(np.percentile(largest, 95, method="inverted_cdf"))


def at_error(ladder: Sequence[Rung], error: float) -> Rung | None:
    """Interpolates in log-log between the first rung that reaches `error` and the one before.

    The ladder runs from loose to tight. Nothing is extrapolated.
    """
    for i, tight in enumerate(ladder):
        if tight.error > error:
            continue
        loose = ladder[i - 1]
        if i == 0 or math.isinf(loose.error) or tight.error == 0:
            return tight
        share = math.log(error / loose.error) / math.log(tight.error / loose.error)
        return Rung(
            loose.rtol * (tight.rtol / loose.rtol) ** share,
            error,
            loose.seconds * (tight.seconds / loose.seconds) ** share,
        )
    return None


def tolerance_of(level: int) -> float:
    return float(10 ** (-level / 2))


def locate(try_rtol: Callable[[float], Rung], error: float, guess: float) -> Rung | None:
    """Walks from the tolerance `guess` in half decades until two rungs lie around `error`."""
    level = min(max(round(-2 * math.log10(guess)), LOOSEST_LEVEL), TIGHTEST_LEVEL)
    ladder = [try_rtol(tolerance_of(level))]
    while ladder[0].error <= error and level > LOOSEST_LEVEL:
        level -= 1
        ladder.insert(0, try_rtol(tolerance_of(level)))
    while ladder[-1].error > error and level < TIGHTEST_LEVEL:
        level += 1
        ladder.append(try_rtol(tolerance_of(level)))
    return at_error(ladder, error)


def geometric_mean(values: Sequence[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values))
