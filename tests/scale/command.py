"""Runs the built command in a fresh folder."""

import os
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

BUILD = Path(os.environ["STIFFSWEEP_BUILD"])
# y = y(0) exp(-kt). A positive c makes z blow up at t = 1/c.
MODEL = "par k=1, c=0\ninit y=1, z=1\ny'=-k*y\nz'=c*z^2\n@ total=1\n"
ENVIRONMENT = {**os.environ, "STIFFSWEEP_CACHE_DIR": str(BUILD / "kernel-cache")}
# Ranks talk through shared memory alone.
MCA = {"pml": "ob1", "btl": "self,vader", "oob_tcp_if_include": "lo"}
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe"]
MPIRUN += [word for pair in MCA.items() for word in ("--mca", *pair)]
HAS_MPI = shutil.which("mpirun") and (BUILD / "libstiffsweep_mpi.so").exists()


class CommandTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        (self.folder / "m.ode").write_text(MODEL)

    def start(self, arguments, before=(), program=BUILD / "stiffsweep", **options):
        process = subprocess.Popen(
            [*before, program, "run", *shlex.split(arguments)],
            cwd=self.folder,
            env=ENVIRONMENT,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        self.addCleanup(process.terminate)
        return process

    def run_to(self, status, arguments, **options):
        """Returns standard output and standard error."""
        process = self.start(arguments, **options)
        out, err = process.communicate(timeout=300)
        self.assertEqual(process.returncode, status, err)
        return out, err

    def assert_refused(self, arguments, message):
        self.assertIn(message, self.run_to(2, arguments)[1])

    def files(self, name):
        root = self.folder / name
        return {
            str(path.relative_to(root)): path.read_bytes()
            for path in root.rglob("*")
            if path.is_file()
        }

    def assert_same_bytes(self, name, expected):
        found = self.files(name)
        self.assertEqual(
            [key for key in found | expected if found.get(key) != expected.get(key)], []
        )
