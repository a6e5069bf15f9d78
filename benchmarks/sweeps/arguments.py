"""The benchmark's command line."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from .command import ROOT
from .own_trials import IMPLICIT_METHODS, METHODS
from .peers import PEERS
from .workloads import FIRST_RUNS, WORKLOADS

# Each of these keeps a run's results out of docs/.
PARTIAL = ("workload", "first_run", "solver", "quick", "turns", "peers_from", "cpu_time")


def names_among(known: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        spelling = {name.lower(): name for name in known}
        for word in text.split(","):
            if word.lower() not in spelling:
                raise argparse.ArgumentTypeError(f"{word!r} is not one of {', '.join(known)}")
        return [spelling[word.lower()] for word in text.split(",")]

    return parse


def parse_arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweeps", description=description)
    add, build = parser.add_argument, ROOT / "build"
    solvers = [*METHODS, *IMPLICIT_METHODS, *(peer.name for peer in PEERS)]
    slow = ", ".join(peer.name for peer in PEERS if peer.is_slow)
    add("--sbml", type=Path, metavar="FOLDER", help="where Huang1996*.xml and the others are")
    add("--cellml", type=Path, metavar="FOLDER", help="where the heart cells' files are")
    add("--workload", type=names_among([w.name for w in WORKLOADS]), help="only these: A,B")
    add("--first-run", type=names_among(FIRST_RUNS), help="only these first runs: A,B")
    add("--solver", type=names_among(solvers), help="only these methods and peers: A,B")
    add("--no-slow-peers", action="store_true", help=f"leave out {slow}")
    add("--quick", action="store_true", help="just the default method and the fast peers")
    add("--turns", type=int, metavar="N", help="the best of N counts: 3, or 2 with --quick")
    add("--peers-from", type=Path, metavar="FILE", help="take the peers' rows from earlier results")
    add("--cpu-time", action="store_true", help="CPU time in place of wall time")
    add("--program", type=Path, default=build / "stiffsweep", help="the command to time")
    add("--tools", type=Path, default=build / "benchmarks", help="where native/ was built")
    add("--package", type=Path, default=build / "python", help="where the Python package was built")
    add(
        "--memory",
        type=Path,
        default=build / "benchmark-memory",
        metavar="FOLDER",
        help="keeps exact values and the peers' tolerances for later runs",
    )
    add("--output", type=Path, metavar="FILE", help="for the results, as JSON")
    arguments = parser.parse_args()
    needed = (arguments.program, arguments.tools / "print_graph", arguments.sbml, arguments.cellml)
    for path in needed:
        if path and not path.exists():
            parser.error(f"{path} does not exist")
    if arguments.output and not arguments.output.parent.is_dir():
        parser.error(f"{arguments.output.parent} is not a folder")
    if arguments.turns is not None and arguments.turns < 1:
        parser.error("--turns must be at least 1")
    return arguments


def caveats_of(arguments: argparse.Namespace) -> list[str]:
    return ["--" + option.replace("_", "-") for option in PARTIAL if getattr(arguments, option)]
