"""Judges stiffsweep's default settings against SciPy on random models.

Run `python -m survey --command PATH` in this folder. The exit status is 1 if any answer is
silently wrong.
"""

import argparse
import shlex
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from models import make_model
from report import Outcome, print_report
from truth import NoTruth, find_truth
from verdicts import RIGHT, SILENTLY_WRONG, judge, right_answer, save_option


@dataclass(frozen=True)
class Survey:
    # None finds the truths and runs nothing.
    command: Path | None
    options: tuple[str, ...] = ()
    cache: Path | None = None
    keep: Path | None = None

    def try_seed(self, seed: int) -> Outcome:
        model = make_model(seed)
        truth = find_truth(model, self.cache)
        if isinstance(truth, NoTruth):
            return Outcome(seed, model.ingredients, no_truth=truth.reason)
        if self.command is None:
            return Outcome(seed, model.ingredients)
        verdict = judge(model, truth, self.command, self.options)
        if self.keep and verdict.kind != RIGHT:
            name = f"seed-{seed}.ode"
            notes = [
                f"{verdict.kind}: {verdict.detail}",
                shlex.join(["stiffsweep", "run", name, *save_option(model), *self.options]),
                "The right values:",
                *right_answer(model, truth).splitlines(),
            ]
            self.keep.mkdir(parents=True, exist_ok=True)
            (self.keep / name).write_text("".join(f"# {note}\n" for note in notes) + model.text)
        return Outcome(seed, model.ingredients, verdict=verdict)

    def outcomes(self, count: int, first_seed: int = 0, jobs: int = 1) -> Iterator[Outcome]:
        """Goes through the seeds in order, until `count` of them have had a truth."""
        with ExitStack() as stack:
            pool = stack.enter_context(ProcessPoolExecutor(jobs)) if jobs > 1 else None
            while count > 0:
                seeds = range(first_seed, first_seed + count)
                first_seed = seeds.stop
                for outcome in (
                    pool.map(self.try_seed, seeds) if pool else map(self.try_seed, seeds)
                ):
                    count -= outcome.no_truth is None
                    yield outcome


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m survey", description=__doc__)
    add = parser.add_argument
    add("--command", default="stiffsweep", metavar="PATH", help="the program to judge")
    add("--count", type=int, default=200, metavar="N", help="models with a truth (default 200)")
    add("--first-seed", type=int, default=0, metavar="S")
    add("--backend", help="passed on to the command")
    add("--method", help="passed on to the command")
    add("--jobs", type=int, default=1, metavar="N", help="models at a time")
    add("--cache", type=Path, metavar="DIR", help="keeps the truths for later surveys")
    add("--keep", type=Path, metavar="DIR", help="gets each model that is not right")
    add("--truth-only", action="store_true", help="finds the truths and runs nothing")
    arguments = parser.parse_args()
    if not arguments.truth_only and not shutil.which(arguments.command):
        parser.error(f"cannot run '{arguments.command}'; give its path with --command")
    return arguments


def main() -> int:
    arguments = _parse_arguments()
    options: list[str] = []
    for name in ("backend", "method"):
        if value := getattr(arguments, name):
            options += [f"--{name}", value]
    command = (
        None if arguments.truth_only else Path(shutil.which(arguments.command) or "").absolute()
    )
    survey = Survey(command, tuple(options), arguments.cache, arguments.keep)
    outcomes = []
    for outcome in survey.outcomes(arguments.count, arguments.first_seed, arguments.jobs):
        outcomes.append(outcome)
        if (verdict := outcome.verdict) and (verdict.kind != RIGHT or verdict.false_warning):
            kind = "false warning" if verdict.false_warning else verdict.kind
            made_of = "; ".join(outcome.ingredients)
            print(f"seed {outcome.seed}: {kind}, {verdict.detail} [{made_of}]", flush=True)
    print_report(outcomes)
    return int(any(o.verdict and o.verdict.kind == SILENTLY_WRONG for o in outcomes))


if __name__ == "__main__":
    sys.exit(main())
