"""Runs `stiffsweep run` on a workload, and reads what it wrote."""

import csv
import json
import math
import os
import resource
import shlex
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .graph import Graph
from .measures import DELAY_UNIT, Array
from .workloads import Workload

ROOT = Path(__file__).resolve().parents[2]
SOME_FAILED = 3  # the exit status
# A store has many files for each state. From this size on, one CSV file of final states is quicker.
MIN_CSV_STATES = 20


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


@dataclass(frozen=True)
class Settings:
    program: Path
    tools: Path  # the folder of print_graph and the native library
    scratch: Path
    clock: Callable[[], float]
    draws: int  # that errors are found on
    run_seconds: float  # the least that a timed run of stiffsweep takes
    repetitions: int
    memory: Path  # the folder of what earlier runs found
    # The peers then keep their earlier configurations, and no curves are traced.
    is_quick: bool = False


@dataclass(frozen=True)
class Run:
    seconds: float
    stats: dict[str, Any]
    # These cover only the first draws.
    values: Array  # [trajectory][save][state], without a save at the start
    drawn: Array  # [trajectory][input]
    steps: Array | None  # CSV does not have them


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Pins this thread, and the threads and processes that it starts."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def first_rows(folder: Path, count: int) -> Array:
    """Of an array in one of stiffsweep's stores. The zarr package would add a minute to a run."""
    layout = json.loads((folder / ".zarray").read_text())
    rows, *rest = layout["chunks"]
    if rest != layout["shape"][1:]:
        raise ValueError(f"the chunks of {folder} do not hold whole trajectories")
    count = min(count, layout["shape"][0])
    chunks = [
        np.fromfile(folder / f"{i}{'.0' * len(rest)}", layout["dtype"]).reshape(rows, *rest)
        for i in range(math.ceil(count / rows))
    ]
    return np.concatenate(chunks)[:count].astype(np.float64)


class Command:
    def __init__(
        self, settings: Settings, workload: Workload, model: Path, source: Path | None = None
    ) -> None:
        """`source` is the file that `model` was converted from."""
        self.settings, self.workload, self.model = settings, workload, model
        self.source = source or model
        self.graph = Graph(settings.tools / "print_graph", model)
        self.inputs = [self.graph.name_of(name) for name in workload.drawn]
        self.is_delay = workload.kind == "ignition"
        # A delay is the time of the stop, so the temperature is all that need be written.
        self.selected = self.graph.states[:1] if self.is_delay else self.graph.states
        is_wide = len(self.selected) >= MIN_CSV_STATES and workload.saves == 1
        self.output = "out.csv" if is_wide or self.is_delay else "out.zarr"

    def line(self, rtol: float, count: int, options: Sequence[str]) -> str:
        """For repeating a run by hand."""
        return shlex.join([*self._words(rtol, count, Path(self.output), 1), *options])

    def run(self, rtol: float, count: int, options: Sequence[str] = (), threads: int = 1) -> Run:
        """With its kernel in the cache. A large sweep may have a kernel of its own."""
        run = self.run_once(rtol, count, options, threads)
        return self.run_once(rtol, count, options, threads) if run.stats["compile_seconds"] else run

    def run_once(
        self, rtol: float, count: int, options: Sequence[str] = (), threads: int = 1
    ) -> Run:
        with tempfile.TemporaryDirectory(dir=self.settings.scratch) as name:
            store, stats = Path(name, self.output), Path(name, "stats.json")
            words = [*self._words(rtol, count, store, threads), *options, "--stats", str(stats)]
            start = self.settings.clock()
            process = subprocess.run(words, capture_output=True, text=True)
            seconds = self.settings.clock() - start
            if process.returncode not in (0, SOME_FAILED):
                raise SystemExit(f"this failed: {' '.join(words)}\n{process.stderr}")
            return self._read(seconds, json.loads(stats.read_text()), store)

    def peak_megabytes(self, rtol: float, count: int) -> float:
        """Watches a run of its own, as the figure of `wait` would count this process's memory."""
        peak = 0.0
        with tempfile.TemporaryDirectory(dir=self.settings.scratch) as name:
            words = self._words(rtol, count, Path(name, self.output), 1)
            with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
                while process.poll() is None:
                    for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                        if line.startswith("VmHWM:"):
                            peak = int(line.split()[1]) * 1024e-6
                    time.sleep(0.001)
        return peak

    def _words(self, rtol: float, count: int, store: Path, threads: int) -> list[str]:
        workload = self.workload
        words = [str(self.settings.program), "run", str(self.model), "-o", str(store)]
        words += ["--t-end", str(workload.t_end), "--sample", str(count)]
        bounds = workload.bounds or [
            (value / workload.spread, value * workload.spread)
            for value in map(self.graph.own_value, self.inputs)
        ]
        for name, (low, high) in zip(self.inputs, bounds, strict=True):
            words += ["--vary", f"{name}=loguniform:{low}:{high}"]
        words += ["--select", ",".join(self.selected)]
        if workload.saves > 1:
            words += ["--save", f"lin:0:{workload.t_end}:{workload.saves}"]
        return [*words, "--rtol", str(rtol), "--backend", "cpu", "--threads", str(threads)]

    def _read(self, seconds: float, stats: dict[str, Any], store: Path) -> Run:
        is_csv = store.suffix == ".csv"
        if is_csv:
            with store.open(newline="") as file:
                rows = list(islice(csv.DictReader(file), self.settings.draws))

        def first(name: str) -> Array:
            if is_csv:
                return np.array([float(row[name]) for row in rows])
            return first_rows(store / name, self.settings.draws)

        ends = first("t" if is_csv else "t_end")
        if self.is_delay:
            values = ends[:, None] / DELAY_UNIT
            values[[row["status"] != "stopped" for row in rows]] = np.nan
        else:
            values = np.stack([first(name) for name in self.selected], axis=-1)
            values[ends != self.workload.t_end] = np.nan
        inputs = [f"{name}(0)" if name in self.graph.states else name for name in self.inputs]
        return Run(
            seconds,
            stats,
            values[:, 1:] if self.workload.saves > 1 else values[:, None],
            np.stack([first(name) for name in inputs], axis=-1),
            None if is_csv else first("accepted_steps") + first("rejected_steps"),
        )
