"""The sweeps that every solver is timed on. A new one is a line in WORKLOADS."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Doses:
    """The model's timed event, spelled out for peers, which restart at each dose."""

    state: str
    amount: float
    interval: float


@dataclass(frozen=True)
class Workload:
    name: str
    kind: Literal["classic", "other", "sbml"]
    # In examples/, or the start of a name in the folder of SBML models.
    file: str
    t_end: float
    # Each is drawn log-uniformly, from its own value over `spread` to its own value times `spread`.
    drawn: tuple[str, ...]
    spread: float = 2
    # Evenly spaced from 0 to the end, or just the end.
    saves: int = 1
    doses: Doses | None = None
    # For stiffsweep, where a short run would not get a large sweep's kernel.
    least_trajectories: int = 0
    is_stiff: bool = True


WORKLOADS = (
    Workload("ROBER", "classic", "rober.ode", 1e5, ("k1", "k2")),
    Workload("VDPOL", "classic", "vdpol.ode", 2, ("eps", "y1")),
    Workload("HIRES", "classic", "hires.ode", 321.8122, ("k1", "k2")),
    Workload("POLLU", "classic", "pollu.ode", 60, ("k1", "k2")),
    Workload("OREGO", "classic", "orego.ode", 360, ("s", "q")),
    Workload(
        "Hodgkin-Huxley", "other", "hodgkin_huxley.ode", 100, ("current", "phi"), is_stiff=False
    ),
    Workload(
        "dosing",
        "other",
        "dosing.ode",
        162,
        ("clearance", "volume"),
        doses=Doses("gut", 100, 12),
        is_stiff=False,
    ),
    Workload(
        "uneven", "other", "relaxation.ode", 500, ("mu",), spread=100, least_trajectories=30_000
    ),
    Workload("HIRES-101", "other", "hires.ode", 321.8122, ("k1", "k2"), saves=101),
    Workload("Kholodenko2000", "sbml", "Kholodenko2000", 9000, ("J0.V1", "J0.Ki"), is_stiff=False),
    Workload("Huang1996", "sbml", "Huang1996", 150, ("[E1]", "[E2]")),
    Workload("Schoeberl2002", "sbml", "Schoeberl2002", 60, ("k1", "k3")),
)
