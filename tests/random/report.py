"""The tables that end a survey."""

import math
from collections import Counter
from dataclasses import dataclass

from verdicts import CLASSES, FAILED, Verdict


@dataclass(frozen=True)
class Outcome:
    seed: int
    ingredients: list[str]
    # The reason, if there is no truth.
    no_truth: str | None = None
    verdict: Verdict | None = None


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common()) or "none"


def print_report(outcomes: list[Outcome]) -> None:
    reasons = Counter(outcome.no_truth for outcome in outcomes if outcome.no_truth)
    print(f"\n{len(outcomes) - reasons.total()} models with a truth, from {len(outcomes)} seeds")
    print(f"no truth: {_tally(reasons)}")
    verdicts = [outcome.verdict for outcome in outcomes if outcome.verdict]
    if not verdicts:
        return

    print()
    shares = {kind: sum(verdict.kind == kind for verdict in verdicts) for kind in CLASSES}
    shares["false warnings"] = sum(verdict.false_warning for verdict in verdicts)
    for name, count in shares.items():
        print(f"{name:<16}{count:>6}{count / len(verdicts):>9.2%}")
    failures = Counter(v.detail.partition(":")[0] for v in verdicts if v.kind == FAILED)
    print(f"\nfailures: {_tally(failures)}")
    if errors := sorted(verdict.error for verdict in verdicts if verdict.error is not None):
        median, tail = (errors[math.ceil(share * len(errors)) - 1] for share in (0.5, 0.99))
        print(
            f"error of the {len(errors)} answers: median {median:.2g}, 99th percentile {tail:.2g}"
        )

    counts = Counter(
        (name, outcome.verdict.kind if outcome.verdict else "no truth")
        for outcome in outcomes
        for name in outcome.ingredients
    )
    columns = [*CLASSES, "no truth"]
    print(f"\n{'ingredient':<32}" + "".join(f"  {column:>6}" for column in columns))
    for name in sorted({name for name, _ in counts}):
        print(f"{name:<32}" + "".join(f"  {counts[name, c]:>{max(len(c), 6)}}" for c in columns))
