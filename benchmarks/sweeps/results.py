"""What a run measured, and its JSON file."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .measures import Rung

DEFAULT_METHOD = "auto"


@dataclass
class Row:
    """One solver on one workload at one target error. Times and steps are for one trajectory."""

    workload: str
    solver: str
    target: float
    is_peer: bool
    # Why there is no time, or else which of the peer's configurations ran.
    note: str = ""
    seconds: float | None = None
    rtol: float | None = None
    error: float | None = None  # found again at that rtol
    trajectories: int = 0  # in a timed run
    is_rough: bool = False
    # For a peer:
    setup_seconds: float | None = None
    # For stiffsweep:
    steps: float | None = None
    step_spread: float | None = None  # the most steps of a trajectory over the fewest
    lane_occupancy: float | None = None
    switched_share: float | None = None
    operations: int | None = None  # of one step
    memory_mb: float | None = None
    command: str = ""

    def record(self, seconds: float) -> None:
        """Keeps the best time."""
        self.seconds = seconds if self.seconds is None else min(seconds, self.seconds)


@dataclass
class Results:
    # Anything here keeps the results out of docs/.
    caveats: list[str] = field(default_factory=list)
    processor: str = ""
    commit: str = "unknown"
    backend: str = ""
    # By peer: its version, or why it is missing.
    versions: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    states: dict[str, int] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    # By workload and solver.
    curves: dict[str, dict[str, list[Rung]]] = field(default_factory=dict)
    peak_flops: float | None = None
    # Two threads against one, by workload and for the loop of multiply-adds.
    speedups: dict[str, float] = field(default_factory=dict)
    # Trajectories, seconds and megabytes of a whole process.
    batches: list[tuple[int, float, float]] = field(default_factory=list)
    first_run_seconds: dict[str, float] = field(default_factory=dict)
    # Of the kernel for a large sweep of the smallest model.
    large_compile_seconds: float | None = None
    python_overhead: str = ""
    minutes: float = 0

    def time(self, workload: str, solver: str, target: float) -> float | None:
        row = self.row(workload, solver, target)
        return row.seconds if row else None

    def row(self, workload: str, solver: str, target: float) -> Row | None:
        key = (workload, solver, target)
        return next((r for r in self.rows if (r.workload, r.solver, r.target) == key), None)

    def fastest_peer(self, workload: str, target: float) -> Row | None:
        rows = [r for r in self.rows if (r.workload, r.target) == (workload, target)]
        peers = [r for r in rows if r.is_peer and r.seconds]
        return min(peers, key=lambda row: row.seconds or 0, default=None)

    def ratio(
        self, workload: str, target: float, other: str | None, method: str = DEFAULT_METHOD
    ) -> float | None:
        """The time of `other`, by default the fastest peer, over that of `method`."""
        row = self.row(workload, other, target) if other else self.fastest_peer(workload, target)
        ours = self.time(workload, method, target)
        return row.seconds / ours if row and row.seconds and ours else None

    def save(self, path: Path) -> None:
        partial = path.with_name(path.name + ".partial")
        partial.write_text(json.dumps(asdict(self), indent=1))
        partial.replace(path)


def load_results(path: Path) -> Results:
    try:
        fields = json.loads(path.read_text())
        fields["rows"] = [Row(**row) for row in fields["rows"]]
        for curves in fields["curves"].values():
            for solver, rungs in curves.items():
                curves[solver] = [Rung(**rung) for rung in rungs]
        return Results(**fields)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise SystemExit(f"cannot read {path} as the benchmark's results: {error}") from error
