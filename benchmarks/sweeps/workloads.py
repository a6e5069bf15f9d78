"""The sweeps that every solver is timed on. A new one is a line in WORKLOADS."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["classic", "other", "sbml", "ignition", "cell", "generated"]
# The peers' models of these are written from the expression graph. Other kinds have one peer, which
# reads the original file.
GRAPH_KINDS: tuple[Kind, ...] = ("classic", "other")

# A mixture has ignited once it is this many kelvins hotter.
IGNITION_RISE = 400
AIR = "O2:1, N2:3.76"


@dataclass(frozen=True)
class Doses:
    """The model's timed event, spelled out for peers, which restart at each dose."""

    state: str
    amount: float
    interval: float


@dataclass(frozen=True)
class Workload:
    name: str
    kind: Kind
    # In examples/ or among Cantera's data, or a pattern in the folder of SBML or CellML models.
    file: str
    t_end: float
    # Each is drawn log-uniformly, from its own value over `spread` to its own value times `spread`.
    drawn: tuple[str, ...]
    spread: float = 2
    # For each drawn input, in place of the spread.
    bounds: tuple[tuple[float, float], ...] = ()
    # Evenly spaced from 0 to the end, or just the end.
    saves: int = 1
    doses: Doses | None = None
    # For stiffsweep, where a short run would not get a large sweep's kernel.
    least_trajectories: int = 0
    is_stiff: bool = True
    fuel: str = ""
    generated_states: int = 0


def ignition(name: str, fuel: str) -> Workload:
    bounds = ((1000, 1600), (101325, 40 * 101325), (0.5, 2))
    inputs = ("T0", "P", "phi")
    return Workload(name, "ignition", f"{name}.yaml", 10, inputs, bounds=bounds, fuel=fuel)


def network(states: int) -> Workload:
    """Its span is short, so that the solve does not hide the compile."""
    inputs = ("binding", "turnover")
    return Workload(f"network-{states}", "generated", "", 0.01, inputs, generated_states=states)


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
    Workload(
        "Kholodenko2000", "sbml", "Kholodenko2000*.xml", 9000, ("J0.V1", "J0.Ki"), is_stiff=False
    ),
    Workload("Huang1996", "sbml", "Huang1996*.xml", 150, ("[E1]", "[E2]")),
    Workload("Schoeberl2002", "sbml", "Schoeberl2002*.xml", 60, ("k1", "k3")),
    Workload(
        "tenTusscher2006",
        "cell",
        "ten_tusscher_model_2006_epi.cellml",
        1000,
        ("rapid_time_dependent_potassium_current.g_Kr", "L_type_Ca_current.g_CaL"),
    ),
    Workload("OHara2011", "cell", "ohara_rudy_2011_endo.cellml", 1000, ("IKr.GKr_b", "ICaL.PCa_b")),
    ignition("h2o2", "H2"),
    ignition("gri30", "CH4"),
)
# Only their first run is timed.
GENERATED = (network(500), network(2000))
FIRST_RUNS = ("ROBER", "POLLU", "Schoeberl2002", "gri30", *(w.name for w in GENERATED))
