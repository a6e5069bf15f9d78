"""What users wrote against version 0.1, and what they stored with it, in tests/data/released."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import stiffsweep

RELEASED = Path(__file__).parents[1] / "data/released"
COMMON = "robertson.ode --backend reference --aggregate mean,q95 --keep-trajectories "
FINISHED = COMMON + "--vary k1=log:0.01:1:6 --vary a=lin:0.5:1:4 --save 1,10,100 --summary max(b) "
HALF = COMMON + "--t-end 10 --sample 2048 --vary k1=loguniform:0.01:1 --select a "


@pytest.fixture(autouse=True)
def _stores(tmp_path, monkeypatch):
    shutil.unpack_archive(RELEASED / "stores.tar.xz", tmp_path)
    shutil.copy(RELEASED / "robertson.ode", tmp_path)
    monkeypatch.chdir(tmp_path)


def command(arguments, status=0):
    words = [sys.executable, "-m", "stiffsweep", "run", *arguments.split()]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stderr


def solve_half(**keywords):
    return stiffsweep.solve(
        stiffsweep.Model.from_file("robertson.ode"),
        (0, 10),
        sample=stiffsweep.Sample(2048, {"k1": stiffsweep.Distribution.loguniform(0.01, 1)}),
        select="a",
        aggregate=["mean", "q95"],
        keep_trajectories=True,
        backend="reference",
        **keywords,
    )


def chunks_of(store):
    return {path: path.read_bytes() for path in Path(store).glob("*/[0-9]*")}


def test_a_program_runs_unchanged():
    assert subprocess.check_output([sys.executable, RELEASED / "program.py"], text=True) == "ok\n"


def test_a_pickled_result_is_whole():
    result = pickle.loads((RELEASED / "result.pickle").read_bytes())
    again = pickle.loads(pickle.dumps(result))
    assert again.stats == result.stats
    assert (result.stats.trajectories, result.stats.check, result.stats.settings) == (3, None, {})
    assert list(result.to_pandas().columns) == ["trajectory", "k", "t", "x", "status"]
    np.testing.assert_allclose(result.to_xarray()["x"][:, -1], np.exp([-0.5, -1, -2]), rtol=1e-5)


def test_stats_and_stores_keep_their_keys_and_arrays():
    command(FINISHED + "-o new.zarr --stats new.json")
    old = json.loads((RELEASED / "finished.json").read_text())
    new = json.loads(Path("new.json").read_text())
    assert {key: type(new[key]) for key in old} == {key: type(old[key]) for key in old}
    assert new["format"] == 1

    old, new = (xr.open_zarr(name, chunks=None) for name in ("finished.zarr", "new.zarr"))
    xr.testing.assert_allclose(*(data[["a", "c", "a_mean", "status"]] for data in (old, new)), 1e-4)
    for name, array in old.variables.items():
        assert (new[name].dims, new[name].dtype) == (array.dims, array.dtype)
    assert old.attrs.keys() <= new.attrs.keys()
    assert new.attrs["format_version"] == 1


def test_a_finished_store_is_left_as_it_is_or_replaced():
    before = chunks_of("finished.zarr")
    assert "24 of them" in command(FINISHED + "-o finished.zarr --resume")
    assert chunks_of("finished.zarr") == before
    command(FINISHED + "-o finished.zarr")
    assert xr.open_zarr("finished.zarr").attrs["stiffsweep_versions"] == [stiffsweep.__version__]


@pytest.mark.parametrize("way", ["--resume", "--shard 1/2", "python"])
def test_an_interrupted_store_keeps_its_blocks_and_settings(way):
    before = chunks_of("half.zarr")
    settings = json.loads(Path("half.zarr/_stiffsweep/manifest.json").read_text())["settings"]
    if way == "python":
        with pytest.warns(RuntimeWarning, match="0.1.0 began"):
            assert solve_half(output="half.zarr", resume=True).stats.resumed == 1024
    else:
        assert "1024 of them" in command(f"{HALF} -o half.zarr {way}")
    assert before.items() <= chunks_of("half.zarr").items()

    data = xr.open_zarr("half.zarr", chunks=None)
    assert data.attrs["stiffsweep_versions"] == ["0.1.0", stiffsweep.__version__]
    assert data.attrs["settings"] == settings
    whole = solve_half()
    np.testing.assert_allclose(data["a"].squeeze(), whole["a"].squeeze(), rtol=1e-5)
    np.testing.assert_allclose(data["a_mean"], data["a"].mean(), rtol=1e-12)
    assert data["a_count"] == 2048


def test_a_steady_sweep_warns_where_versions_meet():
    sweep = "robertson.ode --backend reference --steady --vary k1=lin:1:2:40 -o s.zarr "
    command(sweep + "--shard 0/3")
    assert "notice rest" not in command(sweep + "--shard 1/3")
    manifest = Path("s.zarr/_stiffsweep/manifest.json")
    manifest.write_text(manifest.read_text().replace(stiffsweep.__version__, "0.1.9"))
    assert "warning: versions may notice rest" in command(sweep + "--resume")


def test_other_settings_and_later_versions_are_refused():
    assert "rtol was 1e-06" in command(HALF + "-o half.zarr --resume --rtol 1e-3", 2)
    manifest = Path("half.zarr/_stiffsweep/manifest.json")
    manifest.write_text(manifest.read_text().replace('"0.1.0"', '"0.100.0"'))
    assert "0.100.0 began it, which is later" in command(HALF + "-o half.zarr --resume", 2)
