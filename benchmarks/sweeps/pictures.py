"""The work-precision diagrams, and the headline picture."""

import math
from importlib import import_module
from pathlib import Path
from typing import Any

from .measures import TARGET_ERRORS
from .peers import PEERS
from .results import Results
from .tables import number, power

OURS = "#c2361b"
PEER_COLOURS = (
    *("#0072b2", "#56b4e9", "#009e73", "#e69f00", "#cc79a7"),
    *("#777", "#5b3a9e", "#000", "#8c6d31", "#7a9a01"),
)
COLOURS = {"stiffsweep": OURS} | {p.name: c for p, c in zip(PEERS, PEER_COLOURS, strict=True)}
COLUMNS = 4


def new_figure(width: float, height: float) -> Any:
    return import_module("matplotlib.figure").Figure((width, height), dpi=110, layout="constrained")


def draw_work_precision(results: Results, path: Path) -> None:
    rows = math.ceil(len(results.curves) / COLUMNS)
    figure = new_figure(3 * COLUMNS, 2.8 * rows + 0.6)
    lines = {}
    for i, (workload, curves) in enumerate(results.curves.items()):
        axes = figure.add_subplot(rows, COLUMNS, i + 1, xscale="log", yscale="log")
        for solver, ladder in curves.items():
            rungs = [rung for rung in ladder if rung.error < 1]
            errors, times = [r.error for r in rungs], [r.seconds * 1e6 for r in rungs]
            width = 2.5 if solver == "stiffsweep" else 1.2
            (lines[solver],) = axes.plot(errors, times, ".-", color=COLOURS[solver], lw=width)
        for error in TARGET_ERRORS:
            axes.axvline(error, color="#ccc", lw=0.8, zorder=0)
        axes.set_xlim(2e-3, 5e-9)
        axes.tick_params(which="minor", labelleft=False)
        axes.set_title(f"{workload}, {results.states[workload]} states", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    names = [name for name in COLOURS if name in lines]
    handles = [lines[name] for name in names]
    figure.legend(handles, names, loc="outside upper center", ncols=6, frameon=False)
    figure.supxlabel("achieved error")
    figure.supylabel("microseconds a trajectory, on one core")
    figure.savefig(path)


def draw_headline(results: Results, path: Path) -> None:
    figure = new_figure(8, 0.36 * len(results.states) + 1.1)
    axes = figure.add_subplot()
    for offset, error, colour in zip((-0.2, 0.2), TARGET_ERRORS, (OURS, "#eba08f"), strict=True):
        places, ratios, labels = [], [], []
        for i, workload in enumerate(results.states):
            peer, ratio = (
                results.fastest_peer(workload, error),
                results.ratio(workload, error, None),
            )
            if peer and ratio:
                places.append(i + offset)
                ratios.append(ratio)
                labels.append(f"{number(ratio)} times {peer.solver}")
        bars = axes.barh(places, ratios, 0.38, color=colour, label=f"at error {power(error)}")
        axes.bar_label(bars, labels, padding=3, fontsize=8)
    names = [f"{name} ({states} states)" for name, states in results.states.items()]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.margins(x=0.35)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.suptitle("stiffsweep's speed over the fastest other solver, on one core")
    figure.savefig(path)
