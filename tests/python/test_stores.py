"""A Zarr store is compact, and outlasts a power cut."""

import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import stiffsweep

DECAY = "par k=1\ninit y=1\ny'=-k*y\n@ total=1\n"
K = [i / 100 for i in range(200)]
SWEEP = {"grid": {"k": K}, "output": "o.zarr"}
# It stands in for a file system without locks, as Lustre is unless mounted with them.
NO_LOCKS = """#include <dlfcn.h>
#include <errno.h>
#include <stdarg.h>
#define REFUSE(name) extern "C" int name(int file, int command, ...) {                 \\
  va_list list; va_start(list, command); void* rest = va_arg(list, void*);             \\
  if (command == 6 || command == 7 || command == 37 || command == 38)                  \\
    return errno = ENOLCK, -1; /* F_SETLK, F_SETLKW and their F_OFD_ twins */          \\
  return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, #name))(file, command, rest); }
REFUSE(fcntl) REFUSE(fcntl64)
"""


@pytest.fixture(autouse=True)
def _model(tmp_path):
    (tmp_path / "m.ode").write_text(DECAY)


def assert_right(store):
    data = xr.open_zarr(store, chunks=None)
    np.testing.assert_array_equal(data["k"], K)
    np.testing.assert_allclose(data["y"].squeeze(), np.exp(-np.array(K)), rtol=1e-5)
    np.testing.assert_array_equal(data["t_end"], 1)


@pytest.mark.parametrize("is_finished", [False, True])
@pytest.mark.parametrize("array", ["y", "k", "t_end"])
def test_a_zeroed_chunk_is_solved_again(front, array, is_finished):
    front.run("m.ode", **SWEEP, **{} if is_finished else {"shard": (0, 2)})
    chunk = front.folder / "o.zarr" / array / "0"
    chunk.write_bytes(bytes(chunk.stat().st_size))
    assert "fail their checksums" in front.run("m.ode", resume=True, **SWEEP)
    assert_right(front.folder / "o.zarr")


def test_one_wrong_bit_costs_one_block(front):
    front.run("m.ode", **SWEEP)
    chunk = front.folder / "o.zarr/y/0"
    whole = chunk.read_bytes()
    chunk.write_bytes(whole[:800] + bytes([whole[800] ^ 1]) + whole[801:])
    assert "184 of them" in front.run("m.ode", resume=True, **SWEEP)
    assert chunk.read_bytes() == whole


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_all_is_on_disk_before_the_store_counts_as_finished(front):
    log = front.folder / "calls"
    if subprocess.run(["strace", "-o", log, "true"]).returncode != 0:
        pytest.skip("strace may not trace here")
    front.before = ["strace", "-f", "-y", "-o", log, "-e", "trace=fsync,/rename"]
    front.run("m.ode", aggregate="mean", keep_trajectories=True, **SWEEP)
    calls = log.read_text()
    before, after = re.split(r'rename.*/\.zmetadata"', calls)
    flushed = set(re.findall(r"fsync\(\d+<(.*?)>", before))
    store = (front.folder / "o.zarr").resolve()
    chunks = list(store.glob("*/[0-9]*"))
    assert len(chunks) > 5
    assert {str(path) for chunk in chunks for path in (chunk, chunk.parent)} <= flushed
    assert f"<{store}>" in after


def test_a_refused_lock_gets_a_warning(front):
    shim = front.folder / "no_locks.so"
    compiler = ["c++", "-shared", "-fPIC", "-x", "c++", "-", "-o", shim]
    subprocess.run(compiler, input=NO_LOCKS, text=True, check=True)
    assert "lock" not in front.run("m.ode", **SWEEP)
    front.environment["LD_PRELOAD"] = str(shim)
    assert re.search("[Ww]arning: the file system refuses to lock", front.run("m.ode", **SWEEP))
    assert_right(front.folder / "o.zarr")


def test_a_journal_that_cannot_be_read_is_kept(front):
    front.run("m.ode", shard=(0, 2), **SWEEP)
    (journal,) = front.folder.glob("o.zarr/_stiffsweep/journal-*")
    aside = journal.rename(front.folder / "aside")
    journal.symlink_to(journal.name)
    assert "cannot read" in front.refusal("m.ode", shard=(1, 2), **SWEEP)
    assert journal.is_symlink()
    aside.replace(journal)
    front.run("m.ode", shard=(1, 2), **SWEEP)
    assert_right(front.folder / "o.zarr")


def test_a_lost_or_damaged_manifest_is_named(front):
    front.run("m.ode", **SWEEP)
    manifest = front.folder / "o.zarr/_stiffsweep/manifest.json"
    for damage in (lambda: manifest.write_text(""), manifest.unlink):
        damage()
        assert re.search("manifest.json.*remove the store", front.refusal("m.ode", **SWEEP))


def test_resuming_a_finished_store_replaces_no_file(front):
    def inodes():
        return {path: path.stat().st_ino for path in front.folder.glob("o.zarr/**/*")}

    front.run("m.ode", aggregate="mean", keep_trajectories=True, **SWEEP)
    before = inodes()
    for number, path in enumerate(filter(Path.is_file, before)):
        (front.folder / f"keeps-inode-{number}").hardlink_to(path)
    front.run("m.ode", aggregate="mean", keep_trajectories=True, resume=True, **SWEEP)
    assert inodes() == before


def test_threads_share_a_store_as_processes_do(tmp_path):
    model = stiffsweep.Model.from_text(DECAY)

    def solve(index):
        options = {"output": tmp_path / "o.zarr", "backend": "reference", "shard": (index, 8)}
        return stiffsweep.solve(model, grid={"k": K}, **options).stats.complete

    with ThreadPoolExecutor(8) as pool:
        assert any(list(pool.map(solve, range(8))))
    assert_right(tmp_path / "o.zarr")


def test_many_states_make_one_chunk_each(front):
    (front.folder / "m.ode").write_text("par k=1\nx[1..500]'=-k*x[j]\n@ total=1e-3\n")
    sweep = {"grid": {"k": list(range(1024))}, "method": "tsit5", "check": 0}
    front.run("m.ode", output="o.zarr", **sweep)
    chunks = list(front.folder.glob("o.zarr/*/[0-9]*"))
    assert len(chunks) < 510
    assert sum(chunk.stat().st_size for chunk in chunks) < 1.05 * 500 * 1024 * 8


def test_a_large_array_has_chunks_near_a_megabyte(front):
    grid = {"k": K[:30], "y": list(range(70))}
    front.run("m.ode", grid=grid, t_eval=[i / 400 for i in range(401)], output="o.zarr")
    data = xr.open_zarr(front.folder / "o.zarr", chunks=None)
    sizes = [chunk.stat().st_size for chunk in front.folder.glob("o.zarr/y/[0-9]*")]
    assert len(sizes) > 1
    assert all(0.5e6 < size < 2e6 for size in sizes)
    exact = data["y(0)"] * np.exp(-data["k"] * data["t"])
    np.testing.assert_allclose(data["y"], exact.transpose(*data["y"].dims), rtol=1e-5, atol=1e-9)
