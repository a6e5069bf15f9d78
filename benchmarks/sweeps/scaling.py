"""Everything beside the comparison: the peak rate, threads, batch size and a large kernel."""

import ctypes
import os
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .command import ROOT, Settings, on_cores
from .first_runs import first_run
from .measures import TARGET_ERRORS
from .peers.native import native_library
from .problem import Problem
from .results import DEFAULT_METHOD, Results

THREADED = ("ROBER", "HIRES", "uneven")
BATCHED = "HIRES"
BATCH_SIZES = (1, 16, 256, 4096, 65536)
SMALLEST = "ROBER"
MULTIPLY_ADDS = "the loop of multiply-adds"
ROUNDS = 20_000_000


def can_time_two_threads(settings: Settings) -> bool:
    return len(os.sched_getaffinity(0)) > 1 and settings.clock is time.perf_counter


def measure_peak(settings: Settings, results: Results) -> None:
    run = native_library(settings).run_multiply_adds
    run.restype = ctypes.c_double

    def work(_: int) -> float:
        return float(run(ROUNDS, ctypes.byref(ctypes.c_double(0.5))))

    def rate(threads: int) -> float:
        with on_cores(threads), ThreadPoolExecutor(threads) as pool:
            start = settings.clock()
            return sum(pool.map(work, range(threads))) / (settings.clock() - start)

    tries = range(3 * settings.repetitions)
    results.peak_flops = max(rate(1) for _ in tries)
    if can_time_two_threads(settings):
        results.speedups[MULTIPLY_ADDS] = max(rate(2) for _ in tries) / results.peak_flops


def measure_scaling(problem: Problem, results: Results) -> None:
    """What applies to this workload, at the tolerance and size of its looser timed run."""
    name, command = problem.workload.name, problem.command
    row = results.row(name, DEFAULT_METHOD, max(TARGET_ERRORS))
    if not row or not (rtol := row.rtol):
        return
    tries = range(problem.settings.repetitions)

    def seconds(count: int, threads: int = 1) -> float:
        with on_cores(threads):
            return command.run(rtol, count, threads=threads).seconds

    row.memory_mb = command.peak_megabytes(rtol, row.trajectories)
    if name in THREADED and can_time_two_threads(problem.settings):
        pairs = [[seconds(2 * row.trajectories, threads) for threads in (1, 2)] for _ in tries]
        results.speedups[name] = min(one for one, _ in pairs) / min(two for _, two in pairs)
    if name == BATCHED:
        results.batches = [
            (count, min(seconds(count) for _ in tries), command.peak_megabytes(rtol, count))
            for count in BATCH_SIZES
        ]
    if name == SMALLEST:
        results.large_compile_seconds = min(
            first_run(command, row.trajectories).stats["compile_seconds"] for _ in tries
        )


def python_overhead(folder: Path) -> str:
    """What benchmarks/python_overhead.py prints, as a block of Markdown, or why there is none."""
    if not any(folder.glob("stiffsweep/_core*")):
        return "Not measured: the Python package was not built."
    words = [sys.executable, str(ROOT / "benchmarks/python_overhead.py")]
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    process = subprocess.run(words, stdout=subprocess.PIPE, text=True, env=environment)
    if process.returncode != 0:
        return "Not measured: the script failed."
    return textwrap.indent(process.stdout.rstrip(), "    ")
