"""Times this build beside another of stiffsweep, at equal achieved error and without the check."""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .command import ROOT, Command, Settings, cpu_seconds, on_cores
from .measures import TARGET_ERRORS, Array, Rung, achieved_error, geometric_mean, locate
from .models import Folders, Unavailable, find_model
from .problem import solve_tightly
from .workloads import WORKLOADS, Workload

FIRST_COUNT = 2048
# From here on, a small model has the kernel of a large sweep.
LARGE_SWEEP = 30_000


class Build:
    """One program on one workload, at the tolerance that gives it the target error."""

    def __init__(self, command: Command, options: Sequence[str], exact: Array, target: float):
        self.command, self.options = command, options

        def rung(rtol: float) -> Rung:
            values = command.run(rtol, command.settings.draws, options).values
            return Rung(rtol, achieved_error(values, exact), 1)

        found = locate(rung, target, guess=target)
        if found is None:
            raise SystemExit(f"{command.workload.name} does not reach an error of {target}")
        self.rtol = found.rtol

    def seconds(self, count: int) -> float:
        return self.command.run(self.rtol, count, self.options).seconds


def speed_ratios(settings: Settings, other: Path, workload: Workload, model: Path) -> list[float]:
    ours = Command(settings, workload, model)
    theirs = Command(replace(settings, program=other), workload, model)
    exact = solve_tightly(theirs).values
    ratios = []
    for target in TARGET_ERRORS:
        builds = Build(ours, ["--check", "0"], exact, target), Build(theirs, [], exact, target)
        count = LARGE_SWEEP if len(ours.graph.states) <= 4 else FIRST_COUNT
        while (seconds := builds[1].seconds(count)) < settings.run_seconds:
            count = round(count * min(1.3 * settings.run_seconds / seconds, 20))
        # The two take turns, so that a slow spell of the machine hits them alike.
        turns = [[build.seconds(count) for build in builds] for _ in range(settings.repetitions)]
        ratios.append(min(turn[1] for turn in turns) / min(turn[0] for turn in turns))
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.sweeps.baseline", description=__doc__
    )
    parser.add_argument("other", type=Path, help="the command to compare with")
    parser.add_argument("workloads", nargs="*", help="the five classics by default")
    parser.add_argument("--sbml", type=Path, default=Path(), help="where the SBML models are")
    parser.add_argument("--cellml", type=Path, default=Path(), help="where the CellML models are")
    arguments = parser.parse_args()
    build = ROOT / "build"
    everything = []
    with tempfile.TemporaryDirectory(dir=build) as scratch, on_cores(1):
        program, tools, folder = build / "stiffsweep", build / "benchmarks", Path(scratch)
        settings = Settings(program, tools, folder, cpu_seconds, 128, 0.15, 15, memory=folder)
        folders = Folders(build / "python", folder, arguments.sbml, arguments.cellml)
        print("speed over that of the other command, at errors", *TARGET_ERRORS)
        for workload in WORKLOADS:
            is_default = not arguments.workloads and workload.kind == "classic"
            if not is_default and workload.name not in arguments.workloads:
                continue
            try:
                model, _ = find_model(workload, folders)
            except Unavailable as reason:
                raise SystemExit(f"{workload.name}: {reason}") from None
            ratios = speed_ratios(settings, arguments.other.resolve(), workload, model)
            print(f"{workload.name:16}", *(f"{ratio:.3f}" for ratio in ratios), flush=True)
            everything += ratios
    print(f"{'geometric mean':16} {geometric_mean(everything):.3f}")


if __name__ == "__main__":
    main()
