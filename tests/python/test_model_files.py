"""Every file that a model reads is the right one, is never overwritten, and is fingerprinted."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

SUBMODEL = Path(__file__).parents[1] / "data/submodel"
needs_sbml = pytest.mark.skipif(
    os.environ.get("STIFFSWEEP_HAS_SBML", "TRUE") != "TRUE", reason="needs libSBML"
)
FORCED = 'input u = "u.csv"\npar k=1\ny\'=k*u\n@ total=1\n'
TABULATED = "table u u.tab\npar k=1\ny'=k*u(t)\n@ total=1\n"


def write_submodel(folder, slope=1, name="part.xml"):
    """y' = slope, from y = 1."""
    folder.mkdir(parents=True, exist_ok=True)
    text = (SUBMODEL / "part.xml").read_text()
    (folder / name).write_text(text.replace('"g" value="1"', f'"g" value="{slope}"'))


def write_top(folder, source="part.xml", name="top.xml"):
    (folder / name).write_text((SUBMODEL / "top.xml").read_text().replace("part.xml", source))


def slope_of(front, model):
    front.run(model, output="out.csv")
    row = pd.read_csv(front.folder / "out.csv").iloc[-1]
    return (row["s__y"] - 1) / row["t"]


def write_kind(folder, kind):
    """Returns the model, the file that it reads, and a parameter."""
    if kind == "input":
        (folder / "m.ode").write_text(FORCED)
        (folder / "u.csv").write_text("t,u\n0,1\n1,1\n")
        return "m.ode", "u.csv", "k"
    if kind == "table":
        (folder / "m.ode").write_text(TABULATED)
        (folder / "u.tab").write_text("2\n0\n1\n1\n1\n")
        return "m.ode", "u.tab", "k"
    if kind == "submodel":
        shutil.copytree(SUBMODEL, folder, dirs_exist_ok=True)
        return "top.xml", "part.xml", "s__k"
    write_submodel(folder / "deep")
    write_top(folder / "deep", name="middle.xml")
    write_top(folder, "deep/middle.xml")
    return "top.xml", "deep/part.xml", "s__s__k"


KINDS = ["input", "table", *(pytest.param(k, marks=needs_sbml) for k in ("submodel", "nested"))]


@pytest.mark.parametrize("kind", KINDS)
def test_results_never_replace_what_the_model_reads(front, kind):
    model, data, _ = write_kind(front.folder, kind)
    (front.folder / "link.csv").symlink_to(data)
    before = {name: (front.folder / name).read_bytes() for name in (model, data)}
    for output in (model, data, "link.csv"):
        assert "would overwrite" in front.refusal(model, output=output)
    assert {name: (front.folder / name).read_bytes() for name in before} == before


@pytest.mark.parametrize("kind", KINDS)
def test_a_store_does_not_resume_once_such_a_file_has_changed(front, kind):
    model, data, parameter = write_kind(front.folder, kind)
    sweep = {"grid": {parameter: list(range(64))}, "output": "o.zarr"}
    front.run(model, shard=(0, 2), **sweep)
    file = front.folder / data
    text = file.read_text()
    is_xml = data.endswith(".xml")
    file.write_text(text.replace('"g" value="1"', '"g" value="2"') if is_xml else text[:-2] + "2\n")
    said = front.refusal(model, resume=True, **sweep)
    assert f"{file.name}, a file that the model reads, has changed" in said
    file.write_text(text)
    assert "32 of them" in front.run(model, resume=True, **sweep)


@needs_sbml
@pytest.mark.parametrize("name", ["v2?", "a#b", "50%20", "x&y <z>", "c:d", "é"])
def test_a_folder_is_no_uri(front, name):
    write_submodel(front.folder, slope=7)
    write_submodel(front.folder / "v2", slope=7)
    write_submodel(front.folder / name, slope=2)
    write_top(front.folder / name)
    assert slope_of(front, f"{name}/top.xml") == pytest.approx(2)


@needs_sbml
def test_the_working_folder_does_not_stand_in_for_a_missing_submodel(front):
    write_submodel(front.folder, slope=7)
    (front.folder / "alone").mkdir()
    write_top(front.folder / "alone")
    assert "part.xml" in front.refusal("alone/top.xml")


@needs_sbml
def test_a_source_is_read_as_xml_text(front):
    write_submodel(front.folder, slope=3, name="a&b.xml")
    write_top(front.folder, "a&amp;b.xml")
    assert slope_of(front, "top.xml") == pytest.approx(3)
