"""Follows docs/tutorial.md as its reader would, and holds the results to its conclusion."""

import csv
import io
import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from matplotlib import image

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text()
BUILD = Path(os.environ.get("STIFFSWEEP_BUILD", ROOT / "build")).resolve()
FILE = re.compile(r"Save \w+ as `(.+)`:\n\n((?:    .*\n|\n)+)")
# A command with its continued lines, and the output that the page shows.
COMMAND = re.compile(r"^    \$ ((?:.*\\\n)*.*)\n((?:    .*\n)*)", re.MULTILINE)
SOME_FAILED = 3


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def step(folder):
    """Runs every command. For a part of one, gives what it printed and what the page shows."""
    for name, text in FILE.findall(PAGE):
        (folder / name).write_text(textwrap.dedent(text))
    path = os.pathsep.join([str(BUILD), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path}
    steps = {}
    for command, shown in COMMAND.findall(PAGE):
        process = subprocess.run(
            command, shell=True, cwd=folder, env=environment, capture_output=True, text=True
        )
        assert process.returncode == (SOME_FAILED if "max_steps" in shown else 0), process.stderr
        assert "warning" not in process.stderr
        steps[command] = process, textwrap.dedent(shown)

    def find(part):
        (found,) = (steps[command] for command in steps if part in command)
        return found

    return find


def test_inspect_starts_as_shown(step):
    process, shown = step("inspect")
    assert process.stdout.startswith(shown)


@pytest.mark.parametrize("part", ["tsit5", "map.csv"])
def test_summary_has_the_counts_shown(step, part):
    process, shown = step(part)
    counts = re.compile(r"^\d+ trajector|\d+ \w+ \(\w+|\d+ checked")
    assert counts.findall(process.stderr) == counts.findall(shown) != []


def test_model_is_stiff_and_the_check_agrees(step):
    assert "the model is stiff" in step("tsit5")[0].stderr
    assert float(re.search(r"off by at most (\S+)", step("map.csv")[0].stderr)[1]) < 1e-4


@pytest.mark.parametrize("name", ["one.png", "map.png"])
def test_picture_is_drawn(step, folder, name):
    assert image.imread(folder / name).std() > 0.05


def test_map_follows_the_hopf_bifurcation(step):
    process, shown = step("check.py")
    assert process.stdout == shown
    assert not re.search(r"^(unstable, rests|stable, oscillates)", shown, re.MULTILINE)


def test_window_narrows_and_closes(step, folder):
    windows = {}
    for row in csv.DictReader(io.StringIO((folder / "map.csv").read_text())):
        if float(row["max(swing)"]) > 0.01:
            windows.setdefault(float(row["eps"]), []).append(float(row["f"]))
    ends = [(min(windows[eps]), max(windows[eps])) for eps in sorted(windows)]
    widths = [high - low for low, high in ends]
    assert widths == sorted(widths, reverse=True)
    assert ends[0] == pytest.approx((0.5, 2.4), abs=0.05)
    assert ends[-1] == pytest.approx((1, 1), abs=0.05)
    assert 0.9 < max(windows) < 1


def test_one_mixture_can_oscillate_or_rest(step):
    process, shown = step("x=0.1,0.4")
    found, quoted = (
        [float(row["max(swing)"]) for row in csv.DictReader(io.StringIO(text))]
        for text in (process.stdout, shown)
    )
    assert found == pytest.approx(quoted, abs=1e-4)
    assert found[0] > 1 and abs(found[1]) < 1e-4
