"""Finds, converts or generates the model file that stiffsweep is given for a workload."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from .command import ROOT
from .network import network_source
from .workloads import AIR, IGNITION_RISE, Workload


class Unavailable(Exception):
    """Says why a workload has no model."""


@dataclass(frozen=True)
class Folders:
    package: Path  # holds stiffsweep's Python package
    converted: Path
    sbml: Path | None = None
    cellml: Path | None = None


def find_in(folder: Path | None, option: str, pattern: str) -> Path:
    if not folder:
        raise Unavailable(f"no folder was given with {option}")
    if not (found := sorted(folder.glob(pattern))):
        raise Unavailable(f"the folder has no {pattern}")
    return found[0]


def convert(package: Path, *arguments: str) -> str:
    """Only the Python package's command reads these formats."""
    words = [sys.executable, "-m", "stiffsweep", "convert", *arguments]
    environment = {**os.environ, "PYTHONPATH": str(package)}
    process = subprocess.run(words, capture_output=True, text=True, env=environment)
    if process.returncode != 0:
        reason = process.stderr.strip().rpartition("\n")[2]
        raise Unavailable(f"it could not be converted ({reason})")
    return process.stdout


def find_model(workload: Workload, folders: Folders) -> tuple[Path, Path | None]:
    """The model, and the file in a folder that it was converted from."""
    source = None
    match workload.kind:
        case "classic" | "other":
            return ROOT / "examples" / workload.file, None
        case "sbml":
            return find_in(folders.sbml, "--sbml", workload.file), None
        case "cell":
            source = find_in(folders.cellml, "--cellml", workload.file)
            text = convert(folders.package, str(source))
        case "ignition":
            mixture = ["--fuel", workload.fuel, "--oxidizer", AIR]
            reactor = ["--reactor", "constant_pressure", "--ignition-rise", str(IGNITION_RISE)]
            text = convert(folders.package, workload.file, *mixture, *reactor)
        case "generated":
            text = network_source(workload.generated_states)
    folders.converted.mkdir(parents=True, exist_ok=True)
    model = folders.converted / f"{workload.name}.ode"
    model.write_text(text, encoding="utf-8")
    return model, source
