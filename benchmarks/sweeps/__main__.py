"""Times stiffsweep and its peers on the same sweeps, at equal achieved error.

With --workload, --solver, --quick, --peers-from or --cpu-time the run is partial: it prints its
tables, writes build/benchmark-partial.json, and leaves docs/ alone. A full run writes
build/benchmark.json, from which `python -m benchmarks.sweeps.report FILE` writes docs/ again.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from . import own_trials, scaling
from .command import ROOT, Command, Settings, cpu_seconds, on_cores
from .peer_trials import credit_tighter_runs, prepare_peers
from .peers import PEERS
from .peers.peer import Peer
from .problem import Problem
from .report import report
from .results import Results, Row, load_results
from .workloads import WORKLOADS, Workload

METHODS = own_trials.METHODS + own_trials.IMPLICIT_METHODS
STARTED = time.monotonic()


def names_among(known: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        spelling = {name.lower(): name for name in known}
        for word in text.split(","):
            if word.lower() not in spelling:
                raise argparse.ArgumentTypeError(f"{word!r} is not one of {', '.join(known)}")
        return [spelling[word.lower()] for word in text.split(",")]

    return parse


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweeps", description=__doc__)
    add = parser.add_argument
    solvers = [*METHODS, *(peer.name for peer in PEERS)]
    add("--sbml", type=Path, metavar="FOLDER", help="where Huang1996.xml and the others are")
    add("--workload", type=names_among([w.name for w in WORKLOADS]), help="only these: A,B")
    add("--solver", type=names_among(solvers), help="only these methods and peers: A,B")
    add("--quick", action="store_true", help="short runs, timed once, and no scaling")
    add("--peers-from", type=Path, metavar="FILE", help="take the peers' rows from earlier results")
    add("--cpu-time", action="store_true", help="CPU time in place of wall time")
    add("--program", type=Path, default=ROOT / "build/stiffsweep", help="the command to time")
    add("--tools", type=Path, default=ROOT / "build/benchmarks", help="where native/ was built")
    add("--output", type=Path, metavar="FILE", help="for the results, as JSON")
    arguments = parser.parse_args()
    for path in (arguments.program, arguments.tools / "print_graph", arguments.sbml):
        if path and not path.exists():
            parser.error(f"{path} does not exist")
    if arguments.output and not arguments.output.parent.is_dir():
        parser.error(f"{arguments.output.parent} is not a folder")
    return arguments


def caveats_of(arguments: argparse.Namespace) -> list[str]:
    options = ("workload", "solver", "quick", "peers_from", "cpu_time")
    return ["--" + option.replace("_", "-") for option in options if getattr(arguments, option)]


def say(text: str) -> None:
    print(f"[{time.monotonic() - STARTED:4.0f} s] {text}", file=sys.stderr, flush=True)


def processor_name() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def commit_of(program: Path) -> str:
    """Of the checkout that the program lies in."""
    words = ["git", "-C", str(program.parent), "describe", "--always", "--dirty"]
    try:
        return subprocess.check_output(words, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def find_models(arguments: argparse.Namespace, results: Results) -> dict[Workload, Path]:
    models = {}
    for workload in WORKLOADS:
        if arguments.workload and workload.name not in arguments.workload:
            continue
        if workload.kind != "sbml":
            models[workload] = ROOT / "examples" / workload.file
        elif not arguments.sbml:
            results.skipped[workload.name] = "no folder was given with --sbml"
        elif found := sorted(arguments.sbml.glob(f"{workload.file}*.xml")):
            models[workload] = found[0]
        else:
            results.skipped[workload.name] = f"the folder has no {workload.file}*.xml"
    return models


def load_peers(wanted: Sequence[Peer], settings: Settings, results: Results) -> list[Peer]:
    present = []
    for peer in wanted:
        try:
            results.versions[peer.name] = peer.version(settings)
            present.append(peer)
        except Exception as error:  # A broken package can raise anything.
            say(f"{peer.name} is missing: {error}")
            results.versions[peer.name] = "missing"
    return present


def compare(problem: Problem, own: list[Row], peers: Sequence[Peer], results: Results) -> None:
    """The solvers take turns, so that a slow spell of the machine hits them alike."""
    workload = problem.workload
    results.states[workload.name] = len(problem.graph.states)
    results.curves.setdefault(workload.name, {})
    results.rows += own
    timers: list[Callable[[], None]] = [
        partial(own_trials.time_once, problem, row, row.rtol, results) for row in own if row.rtol
    ]
    timers += prepare_peers(problem, [peer for peer in peers if peer.suits(workload)], results)
    for _ in range(problem.settings.repetitions):
        for timer in timers:
            timer()
    credit_tighter_runs(workload.name, results)
    results.curves[workload.name]["stiffsweep"] = own_trials.trace_curve(problem, own)


def reuse_peers(earlier: Results, workloads: Sequence[str], results: Results) -> None:
    results.versions = earlier.versions
    results.rows += [row for row in earlier.rows if row.is_peer and row.workload in workloads]


def measure(arguments: argparse.Namespace, settings: Settings, output: Path) -> Results:
    results = Results(caveats_of(arguments), processor_name(), commit_of(settings.program))
    models = find_models(arguments, results)
    methods = arguments.solver or METHODS
    peers = [peer for peer in PEERS if not arguments.solver or peer.name in arguments.solver]
    if arguments.peers_from:
        reuse_peers(load_results(arguments.peers_from), [w.name for w in models], results)
        peers = []

    def prepare(workload: Workload) -> tuple[Problem, list[Row]]:
        problem = Problem(Command(settings, workload, models[workload]))
        return problem, own_trials.find_tolerances(problem, methods)

    say("compiling kernels and finding tolerances")
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        # The largest models come last, and should start first.
        prepared = list(pool.map(prepare, reversed(models)))[::-1]
    scaling.measure_peak(settings, results)
    with on_cores(1):
        peers = load_peers(peers, settings, results)
    for problem, own in prepared:
        say(problem.workload.name)
        with on_cores(1):
            compare(problem, own, peers, results)
        if not arguments.quick:
            scaling.measure_scaling(problem, results)
        replace(results, caveats=[*results.caveats, "an early end"]).save(output)
    if not (arguments.quick or arguments.workload or arguments.solver):
        results.python_overhead = scaling.python_overhead(settings)
    return results


def main() -> None:
    arguments = parse_arguments()
    build = ROOT / "build"
    build.mkdir(exist_ok=True)
    name = "benchmark-partial.json" if caveats_of(arguments) else "benchmark.json"
    output = arguments.output or build / name
    with tempfile.TemporaryDirectory(dir=build) as scratch:
        settings = Settings(
            arguments.program.resolve(),
            arguments.tools.resolve(),
            Path(scratch),
            clock=cpu_seconds if arguments.cpu_time else time.perf_counter,
            draws=64 if arguments.quick else 128,
            run_seconds=0.6 if arguments.quick else 1.5,
            repetitions=1 if arguments.quick else 3,
        )
        results = measure(arguments, settings, output)
    results.minutes = (time.monotonic() - STARTED) / 60
    results.save(output)
    say(f"the results are in {output}")
    report(results)


if __name__ == "__main__":
    main()
