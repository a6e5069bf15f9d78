"""The compiler, as a process and as part of the cache's key."""

import os
import shutil
import signal
import time
from pathlib import Path

import pytest

COMPILER = shutil.which("g++") or shutil.which("clang++")


@pytest.fixture(autouse=True)
def _model(front):
    (front.folder / "m.ode").write_text("init y=1\ny'=-y\n@ total=1\n")
    front.environment["STIFFSWEEP_CACHE_DIR"] = str(front.folder / "cache")
    front.environment.pop("STIFFSWEEP_CXX", None)


def write_script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def start_endless_compile(front):
    """Like g++, the compiler leaves the work to a child. Returns the run and that child."""
    write_script(
        front.folder / "slow", "sleep 120 & echo $! >child.part; mv child.part child; wait"
    )
    (front.folder / "tmp").mkdir()
    front.environment |= {"CXX": str(front.folder / "slow"), "TMPDIR": str(front.folder / "tmp")}
    run = front.start("m.ode", backend="cpu", progress=True)
    wait_until((front.folder / "child").exists)
    return run, int((front.folder / "child").read_text())


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_the_compiler_and_its_files_end_with_the_run(front, number):
    run, child = start_endless_compile(front)
    assert is_running(child)
    assert os.listdir(front.folder / "tmp")
    run.send_signal(number)
    run.communicate(timeout=60)
    wait_until(lambda: not is_running(child) and not os.listdir(front.folder / "tmp"))


def test_a_long_compile_shows_life(front):
    run, _ = start_endless_compile(front)
    said = ""
    while "compiling" not in said and (character := run.stdout.read(1)):
        said += character
    is_still_compiling = run.poll() is None
    run.kill()
    run.communicate()
    assert "compiling" in said
    assert is_still_compiling


@pytest.mark.parametrize("as_link", [False, True])
def test_the_key_describes_the_compiler_behind_ccache(front, as_link):
    folder = front.folder
    # The real compiler runs once. The launcher has both of ccache's ways to find it.
    compile_once = 'echo >>calls; for w; do [ "$p" = -o ] && out=$w; p=$w; done; cp k.so "$out"'
    compile_once += f' 2>/dev/null || {{ {COMPILER} "$@" && cp "$out" k.so; }}'
    write_script(folder / "bin/g++", compile_once)
    write_script(folder / "bin/ccache", 'case $0 in *ccache) exec "$@";; esac; exec bin/g++ "$@"')
    (folder / "links").mkdir()
    if as_link:
        (folder / "links/g++").symlink_to(folder / "bin/ccache")
    front.environment["PATH"] = f"{folder}/links:{folder}/bin:{os.environ['PATH']}"
    front.environment["CXX"] = "g++" if as_link else "ccache g++"

    def compiles_so_far():
        front.run("m.ode", backend="cpu", method="tsit5", check=0)
        return len((folder / "calls").read_text())

    assert [compiles_so_far(), compiles_so_far()] == [1, 1]
    write_script(folder / "bin/g++", compile_once + "\n# the next version")
    assert compiles_so_far() == 2
