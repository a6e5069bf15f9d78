"""Times stiffsweep and its peers on the same sweeps, at equal achieved error.

With --workload, --first-run, --solver, --quick, --turns, --peers-from or --cpu-time the run is
partial: it prints its tables, writes build/benchmark-partial.json, and leaves docs/ alone. A full
run writes build/benchmark.json, from which `python -m benchmarks.sweeps.report FILE` writes docs/
again.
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
from .arguments import caveats_of, parse_arguments
from .command import ROOT, Command, Settings, cpu_seconds, on_cores
from .first_runs import first_run_seconds
from .models import Folders, Unavailable, find_model
from .peer_trials import credit_tighter_runs, prepare_peers
from .peers import PEERS
from .peers.peer import Peer
from .problem import Problem
from .report import report
from .results import DEFAULT_METHOD, Results, Row, load_results
from .summary import summary
from .workloads import FIRST_RUNS, GENERATED, WORKLOADS

STARTED = time.monotonic()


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


def chosen_names(arguments: argparse.Namespace) -> tuple[Sequence[str], Sequence[str]]:
    """The workloads to compare, and those whose first run is timed."""
    if arguments.workload or arguments.first_run:
        return arguments.workload or (), arguments.first_run or ()
    return [workload.name for workload in WORKLOADS], () if arguments.quick else FIRST_RUNS


def chosen_peers(arguments: argparse.Namespace) -> list[Peer]:
    if arguments.solver:
        return [peer for peer in PEERS if peer.name in arguments.solver]
    is_brief = arguments.quick or arguments.no_slow_peers
    return [peer for peer in PEERS if not (is_brief and peer.is_slow)]


def find_commands(
    names: Sequence[str], folders: Folders, settings: Settings, results: Results
) -> dict[str, Command]:
    commands = {}
    for workload in (*WORKLOADS, *GENERATED):
        if workload.name in names:
            try:
                commands[workload.name] = Command(
                    settings, workload, *find_model(workload, folders)
                )
            except Unavailable as reason:
                results.skipped[workload.name] = str(reason)
    return commands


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
    if not problem.settings.is_quick:
        results.curves[workload.name]["stiffsweep"] = own_trials.trace_curve(problem, own)


def reuse_peers(earlier: Results, workloads: Sequence[str], results: Results) -> None:
    results.versions = earlier.versions
    results.rows += [row for row in earlier.rows if row.is_peer and row.workload in workloads]


def measure(arguments: argparse.Namespace, settings: Settings, output: Path) -> Results:
    results = Results(caveats_of(arguments), processor_name(), commit_of(settings.program))
    compared, first_runs = chosen_names(arguments)
    # The converted models stay, so that a row's command can be repeated.
    converted = settings.memory / "models"
    folders = Folders(arguments.package.resolve(), converted, arguments.sbml, arguments.cellml)
    commands = find_commands([*compared, *first_runs], folders, settings, results)
    timed = [command for name, command in commands.items() if name in compared]
    peers = [p for p in chosen_peers(arguments) if any(p.suits(c.workload) for c in timed)]
    if arguments.peers_from:
        reuse_peers(load_results(arguments.peers_from), compared, results)
        peers = []

    def prepare(command: Command) -> tuple[Problem, list[Row]]:
        usual = [DEFAULT_METHOD] if arguments.quick else own_trials.usual_methods(command.workload)
        problem = Problem(command)
        return problem, own_trials.find_tolerances(problem, arguments.solver or usual)

    def keep() -> None:
        replace(results, caveats=[*results.caveats, "an early end"]).save(output)

    say("compiling kernels and finding tolerances")
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        # The largest models come last, and should start first.
        prepared = list(pool.map(prepare, reversed(timed)))[::-1]
    if timed and not arguments.quick:
        scaling.measure_peak(settings, results)
    with on_cores(1):
        peers = load_peers(peers, settings, results)
    for problem, own in prepared:
        say(problem.workload.name)
        with on_cores(1):
            compare(problem, own, peers, results)
        if not arguments.quick:
            scaling.measure_scaling(problem, results)
        keep()
    for name, command in commands.items():
        if name in first_runs:
            say(f"first run of {name}")
            results.first_run_seconds[name] = first_run_seconds(command)
            keep()
    if not (arguments.quick or arguments.workload or arguments.first_run or arguments.solver):
        results.python_overhead = scaling.python_overhead(folders.package)
    return results


def main() -> None:
    arguments = parse_arguments(__doc__)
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
            draws=128,
            run_seconds=1.5,
            repetitions=arguments.turns or (2 if arguments.quick else 3),
            memory=arguments.memory.resolve(),
            is_quick=arguments.quick,
        )
        results = measure(arguments, settings, output)
    results.minutes = (time.monotonic() - STARTED) / 60
    results.save(output)
    say(f"the results are in {output}")
    if arguments.quick:
        print(summary(results))
    else:
        report(results)


if __name__ == "__main__":
    main()
