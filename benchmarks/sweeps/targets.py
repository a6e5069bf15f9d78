"""The project's speed targets, beside what was measured."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from .measures import TARGET_ERRORS, geometric_mean
from .own_trials import IMPLICIT_METHODS, METHODS, usual_methods
from .results import DEFAULT_METHOD, Results
from .scaling import THREADED
from .workloads import WORKLOADS

CLASSIC = [workload.name for workload in WORKLOADS if workload.kind == "classic"]
# The workload, the peer (None for the fastest), and the least ratio at each error.
RATIOS = (
    ("Hodgkin-Huxley", "DOP853", 12),
    ("dosing", "DOP853", 12),
    ("uneven", None, 20),
    ("HIRES-101", None, 20),
    ("tenTusscher2006", "Myokit", 15),
    ("OHara2011", "Myokit", 25),
    ("h2o2", "Cantera", 40),
    ("gri30", "Cantera", 25),
)
# Against libRoadRunner, for the geometric mean of the errors.
SBML_RATIOS = {"Kholodenko2000": 30, "Huang1996": 35, "Schoeberl2002": 20}
FIRST_RUN_SECONDS = {
    "ROBER": 1,
    "POLLU": 3,
    "Schoeberl2002": 5,
    "gri30": 5,
    "network-500": 5,
    "network-2000": 8,
}
# The share of each ratio that is asked of a processor without AVX-512.
NARROW_SHARE = 0.55
Combine = Callable[[Sequence[float]], float]


@dataclass(frozen=True)
class Target:
    measure: str
    bound: float
    # One value, or one for each target error. None was not measured.
    values: Sequence[float | None]
    unit: str = ""
    is_upper_bound: bool = False

    def bound_text(self) -> str:
        return f"{'<=' if self.is_upper_bound else '>='} {self.bound:g}{self.unit}"

    def verdict(self) -> str:
        known = [value for value in self.values if value is not None]
        if any(v > self.bound if self.is_upper_bound else v < self.bound for v in known):
            return "missed"
        return "met" if len(known) == len(self.values) else "not measured"


def combined(combine: Combine, values: Sequence[float | None]) -> float | None:
    """A figure over several cases needs them all."""
    known = [value for value in values if value is not None]
    return combine(known) if len(known) == len(values) else None


def classic_ratio(
    results: Results, combine: Combine, error: float, peer: str | None, method: str = DEFAULT_METHOD
) -> float | None:
    return combined(combine, [results.ratio(name, error, peer, method) for name in CLASSIC])


def default_over_best(results: Results, workload: str, error: float) -> float | None:
    if not all(results.row(workload, method, error) for method in METHODS):
        return None
    ratios = [results.ratio(workload, error, method) for method in METHODS[1:]]
    return max((1 / ratio for ratio in ratios if ratio), default=None)


def ratio_targets(results: Results) -> Iterator[Target]:
    share = 1 if "AVX-512" in results.backend else NARROW_SHARE
    for label, peer, mean, least in (
        ("CVODE", "CVODE", 100, 40),
        ("the fastest peer", None, 70, 30),
    ):
        combines: list[tuple[str, Combine, int]] = [
            ("geometric mean", geometric_mean, mean),
            ("least", min, least),
        ]
        for name, combine, bound in combines:
            values = [classic_ratio(results, combine, error, peer) for error in TARGET_ERRORS]
            yield Target(f"five classics against {label}, {name}", share * bound, values)
    for name, peer, bound in RATIOS:
        values = [results.ratio(name, error, peer) for error in TARGET_ERRORS]
        yield Target(f"{name} against {peer or 'the fastest peer'}", share * bound, values)
    for name, bound in SBML_RATIOS.items():
        values = [results.ratio(name, error, "libRoadRunner") for error in TARGET_ERRORS]
        measure = f"{name} against libRoadRunner, geometric mean of the errors"
        yield Target(measure, share * bound, [combined(geometric_mean, values)])
    for method in IMPLICIT_METHODS:
        value = classic_ratio(results, geometric_mean, min(TARGET_ERRORS), "CVODE", method)
        measure = f"`{method}` on the classics against CVODE at 1e-7, geometric mean"
        yield Target(measure, share * 25, [value])


def targets(results: Results) -> Iterator[Target]:
    yield from ratio_targets(results)
    compared = [w.name for w in WORKLOADS if set(METHODS) <= set(usual_methods(w))]
    worst = [
        combined(max, [default_over_best(results, name, error) for name in compared])
        for error in TARGET_ERRORS
    ]
    measure = "time of `auto` over the better of `tsit5` and `rodas5p`, worst workload"
    yield Target(measure, 1.2, worst, is_upper_bound=True)
    speedup = combined(geometric_mean, [results.speedups.get(name) for name in THREADED])
    yield Target("two threads against one, geometric mean", 1.9, [speedup])
    rows = [results.row("uneven", DEFAULT_METHOD, error) for error in TARGET_ERRORS]
    shares = [100 * row.lane_occupancy if row and row.lane_occupancy else None for row in rows]
    yield Target("lane occupancy of the uneven sweep", 90, shares, "%")
    for name, bound in FIRST_RUN_SECONDS.items():
        seconds = [results.first_run_seconds.get(name)]
        yield Target(f"first run of {name}, which compiles", bound, seconds, " s", True)
