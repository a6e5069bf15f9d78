"""Runs the command on a model, and judges its answer."""

import csv
import io
import math
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from models import Model
from truth import Truth

RIGHT, WARNED, FAILED, SILENTLY_WRONG = CLASSES = ("right", "warned", "failed", "silently wrong")
TOLERANCE = 1e-3
TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class Verdict:
    kind: str
    detail: str
    # None if there was no answer to measure.
    error: float | None = None
    false_warning: bool = False


def save_option(model: Model) -> list[str]:
    return ["--save", ",".join(repr(time * model.time_unit) for time in model.saves)]


def _worst_error(model: Model, truth: Truth, rows: list[dict[str, str]]) -> tuple[float, str]:
    errors = []
    for row, values in zip(rows, truth.values, strict=True):
        for state, value, size in zip(model.states, values, truth.sizes, strict=True):
            error = abs(float(row[state.name]) / state.unit - value) / size
            # NaN would lose every comparison, and so pass.
            errors.append(
                (math.inf if math.isnan(error) else error, f"{state.name} at t={row['t']}")
            )
    return max(errors)


def classify(model: Model, truth: Truth, exit_status: int, out: str, err: str) -> Verdict:
    rows = list(csv.DictReader(io.StringIO(out)))
    if exit_status < 0:
        return Verdict(FAILED, f"crash by signal {-exit_status}")
    if failures := [row["status"] for row in rows if row["status"] != "ok"]:
        return Verdict(FAILED, f"status {failures[0]}")
    if exit_status != 0:
        return Verdict(FAILED, f"exit {exit_status}: {' '.join(err.split())[:200]}")
    warned = any(
        line.startswith("stiffsweep: warning:") and "check" in line for line in err.splitlines()
    )
    wrong = WARNED if warned else SILENTLY_WRONG
    if len(rows) != len(model.saves):
        return Verdict(wrong, f"{len(rows)} rows for {len(model.saves)} times", math.inf)
    error, place = _worst_error(model, truth, rows)
    detail = f"error {error:.2g} in {place}"
    if error <= TOLERANCE:
        return Verdict(RIGHT, detail, error, false_warning=warned)
    return Verdict(wrong, detail, error)


def judge(model: Model, truth: Truth, command: Path, options: Sequence[str]) -> Verdict:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "m.ode"
        path.write_text(model.text)
        try:
            done = subprocess.run(
                [str(command), "run", str(path), *save_option(model), *options],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=TIMEOUT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return Verdict(FAILED, "timeout")
    return classify(model, truth, done.returncode, done.stdout, done.stderr)


def right_answer(model: Model, truth: Truth) -> str:
    """The truth in the model's units, as the command would print it."""
    lines = [",".join(["t", *(state.name for state in model.states), "status"])]
    for time, values in zip(model.saves, truth.values, strict=True):
        cells = [value * state.unit for value, state in zip(values, model.states, strict=True)]
        lines.append(",".join([*(f"{x:.9g}" for x in [time * model.time_unit, *cells]), "ok"]))
    return "\n".join(lines)
