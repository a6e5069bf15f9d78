"""The results as Markdown for the page, and as CSV for the files beside it."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

from .measures import TARGET_ERRORS, geometric_mean
from .results import DEFAULT_METHOD, Results, Row
from .scaling import BATCHED
from .targets import classic_ratio, targets

ABSENT = "-"


def number(value: float | None, scale: float = 1, unit: str = "") -> str:
    """Three significant digits, without an exponent."""
    if value is None:
        return ABSENT
    value = float(f"{value * scale:.3g}")
    decimals = max(0, 2 - math.floor(math.log10(value))) if value else 0
    return f"{value:,.{decimals}f}{unit}"


def power(value: float | None, decimals: int = 0) -> str:
    return ABSENT if value is None else f"{value:.{decimals}e}".replace("e-0", "e-")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if lines[2:] else "Not measured."


def pair(values: Iterable[float | None], unit: str = "") -> str:
    """A figure at each target error."""
    return " / ".join(number(value, unit=unit) for value in values)


def machine(results: Results) -> str:
    versions = ", ".join(f"{peer} {version}" for peer, version in results.versions.items())
    backend = results.backend.rpartition(",")[0]  # the number of lanes depends on the model
    lines = [
        f"Commit {results.commit}, measured in {results.minutes:.0f} minutes on "
        f"{results.processor} ({backend}).",
        f"A core's float64 peak is {number(results.peak_flops, 1e-9)} GFLOP/s.",
        f"Peers: {versions or 'none'}.",
    ]
    lines += [f"{name} was skipped: {reason}." for name, reason in results.skipped.items()]
    if results.caveats:
        lines.append(f"**These results are partial, because of {', '.join(results.caveats)}.**")
    if "--peers-from" in results.caveats:
        lines.append("**The peers' times are from an earlier run.**")
    return "\n".join(lines)


def ratio_range(results: Results) -> str:
    """Over every workload and error that has a ratio."""
    found = [
        (ratio, name)
        for name in results.states
        for error in TARGET_ERRORS
        if (ratio := results.ratio(name, error, None))
    ]
    if not found:
        return ""
    (low, worst), (high, best) = min(found), max(found)
    return (
        f"Over all {len({name for _, name in found})} workloads and both errors, the range is "
        f"**{number(low)} to {number(high)} times the fastest peer**, from {worst} to {best}.\n"
    )


def ratios(results: Results) -> str:
    def line(name: str, states: int) -> list[str]:
        fastest = (results.fastest_peer(name, error) for error in TARGET_ERRORS)
        peers = dict.fromkeys(row.solver if row else ABSENT for row in fastest)
        cells = (pair(results.ratio(name, e, p) for e in TARGET_ERRORS) for p in (None, "CVODE"))
        return [name, str(states), " / ".join(peers), *cells]

    cvode, best = (
        pair(classic_ratio(results, geometric_mean, error, peer) for error in TARGET_ERRORS)
        for peer in ("CVODE", None)
    )
    header = ["workload", "states", "fastest peer", "times that peer", "times CVODE"]
    verdicts = [target.verdict() for target in targets(results)]
    return (
        f"{table(header, (line(*entry) for entry in results.states.items()))}\n\n"
        f"{ratio_range(results)}"
        f"The five classics' geometric mean is **{cvode} times CVODE** and "
        f"**{best} times the fastest peer**.\n"
        f"Of {len(verdicts)} [speed targets](benchmark-targets.csv), "
        f"{verdicts.count('met')} are met."
    )


def scaling(results: Results) -> str:
    peer = results.fastest_peer(BATCHED, max(TARGET_ERRORS))
    each = peer.seconds if peer else None
    rows = (
        [f"{n:,}", number(seconds, 1e3), number(memory), number(each and each * n / seconds)]
        for n, seconds, memory in results.batches
    )
    header = [f"{BATCHED} trajectories", "ms", "memory, MB", "times the fastest peer"]
    speedups = ", ".join(f"{name} {number(value)}" for name, value in results.speedups.items())
    return f"{table(header, rows)}\n\nTwo threads against one: {speedups or 'not measured'}."


def compiles(results: Results) -> str:
    def line(name: str, first_run: float) -> list[str]:
        peers = [r.setup_seconds for r in results.rows if r.workload == name and r.setup_seconds]
        ends = sorted({min(peers), max(peers)}) if peers else []
        return [name, number(first_run), " to ".join(map(number, ends)) or ABSENT]

    lines = (line(*entry) for entry in results.first_run_seconds.items())
    text = table(["workload", "first run, s", "peers' compiles, s"], lines)
    if seconds := results.large_compile_seconds:
        text += (
            "\n\nFrom 30,000 trajectories on, a model of up to eight states and few operations "
            f"gets a faster kernel. ROBER's takes {number(seconds)} s to compile."
        )
    return text


def sections(results: Results) -> dict[str, str]:
    """By the name of their markers in docs/benchmarks.md."""
    return {
        "machine": machine(results),
        "ratios": ratios(results),
        "scaling": scaling(results),
        "compiles": compiles(results),
        "python": results.python_overhead or "Not measured.",
    }


def raw_row(row: Row, peak_flops: float | None) -> dict[str, str]:
    def plain(value: float | None, scale: float = 1) -> str:
        return number(value, scale).replace(",", "")

    step_seconds = row.seconds / row.steps if row.seconds and row.steps else None
    flops = row.operations / step_seconds if row.operations and step_seconds else None
    return {
        "workload": row.workload,
        "error": power(row.target),
        "solver": row.solver,
        "microseconds": plain(row.seconds, 1e6),
        "rough": "yes" if row.is_rough and row.seconds else ABSENT,
        "note": row.note,
        "compile_seconds": plain(row.setup_seconds),
        "rtol": power(row.rtol, 1),
        "achieved_error": power(row.error, 1),
        "trajectories": str(row.trajectories or ABSENT),
        "mean_attempted_steps": plain(row.steps),
        "most_over_fewest_steps": plain(row.step_spread),
        "ns_per_step": plain(step_seconds, 1e9),
        "lanes_busy_percent": plain(row.lane_occupancy, 100),
        "switched_percent": plain(
            row.switched_share if row.solver == DEFAULT_METHOD else None, 100
        ),
        "peak_percent": plain(flops / peak_flops if flops and peak_flops else None, 100),
        "memory_mb": plain(row.memory_mb),
    }


def as_csv(rows: Sequence[dict[str, str]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(rows[:1])  # its keys are the header
    writer.writerows(["" if cell == ABSENT else cell for cell in row.values()] for row in rows)
    return text.getvalue()


def csv_files(results: Results) -> dict[str, str]:
    """By their names in docs/."""
    verdicts = [
        {
            "measure": target.measure,
            "target": target.bound_text(),
            "measured at 1e-5 / 1e-7": pair(target.values, target.unit),
            "verdict": target.verdict(),
        }
        for target in targets(results)
    ]
    return {
        "benchmarks.csv": as_csv([raw_row(row, results.peak_flops) for row in results.rows]),
        "benchmark-targets.csv": as_csv(verdicts),
    }
