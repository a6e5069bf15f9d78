"""`stiffsweep convert` for the formats that the Python package reads."""

import os
import shutil
import subprocess
import sys

import pytest
from test_cells import BEELER_REUTER

from stiffsweep import Model
from stiffsweep._convert import convert


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_cell(tmp_path, monkeypatch):
    shutil.copy(BEELER_REUTER, tmp_path / "cell.mmt")
    monkeypatch.chdir(tmp_path)


def test_the_command_writes_what_python_reads(tmp_path):
    options = ["--fuel", "H2", "--oxidizer=O2:1,AR:4", "--reactor", "constant_volume"]
    words = ["convert", *options, "h2o2.yaml", "--ignition-rise", "300", "-o", "model.ode"]
    subprocess.run([sys.executable, "-m", "stiffsweep", *words], check=True)
    model = Model.from_cantera(
        "h2o2.yaml", "constant_volume", fuel="H2", oxidizer="O2:1,AR:4", ignition_rise=300
    )
    assert (tmp_path / "model.ode").read_text() == model.to_ode()
    assert sorted(os.listdir()) == ["cell.mmt", "model.ode"]


def test_without_an_output_the_text_is_printed(capsys):
    assert convert(["cell.mmt"]) == 0
    assert Model.from_text(capsys.readouterr().out).params == Model.from_file("cell.mmt").params


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("cell.mmt -o ./cell.mmt", "write to an .ode file"),
        ("cell.mmt -o link.ode", "write to an .ode file"),
        ("cell.mmt -o hard.ode", "hard.ode"),
        ("old.cti -o old.ode", "cti2yaml"),
        ("cell.mmt -o imported.cellml", "write to an .ode file"),
        ("cell.mmt -o absent/model.ode", "absent/model.ode"),
        ("cell.mmt --fuel H2 -o old.ode", "--fuel is for a Cantera"),
        ("cell.mmt --fast -o old.ode", "does not take '--fast'"),
        ("absent.cellml -o old.ode", "absent.cellml: cannot read"),
        ("h2o2.yaml --fuel CH4 -o old.ode", "none of the species"),
    ],
)
def test_a_refusal_changes_no_file(words, complaint, tmp_path, capsys):
    (tmp_path / "old.ode").write_text("x' = 1")
    (tmp_path / "link.ode").symlink_to("cell.mmt")
    os.link("cell.mmt", "hard.ode")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert convert(words.split()) == 2
    assert complaint in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_missing_library_names_its_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "myokit", None)
    assert convert(["cell.mmt"]) == 1
    assert "stiffsweep[cellml]" in capsys.readouterr().err


@pytest.mark.parametrize("file", ["model.ode", "sbml.xml"])
def test_other_files_are_left_to_the_native_command(file, tmp_path):
    (tmp_path / "sbml.xml").write_text('<sbml xmlns="http://www.sbml.org/sbml/level2"/>')
    assert convert([file, "-o", "out.ode"]) is None


def test_other_commands_load_no_importer():
    words = [sys.executable, "-X", "importtime", "-m", "stiffsweep", "--version"]
    imports = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert "stiffsweep._model" in imports
    assert "_importers" not in imports
