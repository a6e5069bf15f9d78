"""However a sweep is split or broken off, its store has the same bytes."""

import json
import random
import resource
import shutil
import signal
import time
import unittest

import xarray as xr
import zarr
from command import BUILD, HAS_MPI, MODEL, MPIRUN, CommandTest

# The last value of c fails. There are more points than a sketch has buckets.
SWEEP = (
    "m.ode --backend cpu --vary c=0,0.5,1.01 --sample 6000 --vary k=lognormal:0:1 --sampler lhs "
    "--save 0.5,1 --summary 'mean(y)' --aggregate mean,std,q05 --rtol 1e-8 "
)
BOTH = SWEEP + "--keep-trajectories "
SMALL = "m.ode --backend reference --vary k=lin:0:1:100 "


class Splitting(CommandTest):
    def unbroken(self, sweep, status=3):
        self.run_to(status, sweep + "--threads 1 -o whole.zarr")
        return self.files("whole.zarr")

    def assert_unreadable(self, name):
        path = self.folder / name
        self.assertRaises((OSError, ValueError), xr.open_zarr, path)
        self.assertRaises((OSError, ValueError), zarr.open_array, path / "status", mode="r")

    def test_threads_and_shards(self):
        for sweep in [BOTH, SWEEP]:
            expected = self.unbroken(sweep)
            self.run_to(3, sweep + "--threads 2 -o threads.zarr")
            self.assert_same_bytes("threads.zarr", expected)

            self.assertIn("waits for other", self.run_to(3, sweep + "--shard 2/3 -o s.zarr")[1])
            self.assert_unreadable("s.zarr")
            # At the same time, and one of them twice, as a requeued job would be.
            for shard in [self.start(sweep + f"--shard {i}/3 -o s.zarr") for i in (0, 1, 2)]:
                self.assertNotIn("error", shard.communicate()[1])
            self.assert_same_bytes("s.zarr", expected)
            shutil.rmtree(self.folder / "s.zarr")

    @unittest.skipUnless(HAS_MPI, "needs Open MPI")
    def test_two_ranks(self):
        ranks = [*MPIRUN, "-n", "2"]
        expected = self.unbroken(BOTH)
        self.assertIn("18000 trajectories", self.run_to(3, BOTH + "-o o.zarr", before=ranks)[1])
        self.assert_same_bytes("o.zarr", expected)
        self.assertEqual(self.run_to(3, SWEEP, before=ranks)[0], self.run_to(3, SWEEP)[0])

    @unittest.skipUnless(HAS_MPI, "needs Open MPI")
    def test_a_failing_rank_ends_the_job(self):
        good = [*MPIRUN, "-n", "1", BUILD / "stiffsweep", "run", *SMALL.split(), "-o", "o.zarr"]
        _, err = self.run_to(2, SMALL + "--rtol 1e-3 -o o.zarr", before=[*good, ":", "-n", "1"])
        self.assertIn("rtol was 1e-06, and is now 0.001", err)
        self.assert_unreadable("o.zarr")

    def test_a_plain_run_does_not_load_mpi(self):
        _, err = self.run_to(0, SMALL + "-o o.zarr", before=["env", "LD_DEBUG=files"])
        self.assertIn("libc.so", err)
        self.assertNotRegex(err, "libmpi|libstiffsweep_mpi")

    def test_kills_at_random_moments(self):
        chance = random.Random(6)
        for sweep in [BOTH, SWEEP]:
            expected = self.unbroken(sweep)
            store = self.folder / "o.zarr"
            broken = 0
            for number in [signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM] * 2:
                # Half of the runs get as far as a journal, and the others may not even start.
                journals = set(store.glob("_stiffsweep/journal-*"))
                run = self.start(sweep + f"--resume --threads {chance.choice([1, 2])} -o o.zarr")
                while broken % 2 == 0 and run.poll() is None:
                    if set(store.glob("_stiffsweep/journal-*")) - journals:
                        break
                    time.sleep(0.001)
                time.sleep(chance.uniform(0, 0.03))
                run.send_signal(number)
                run.communicate()
                if (store / ".zgroup").exists():
                    break
                broken += 1
                self.assertRaises((OSError, ValueError), xr.open_zarr, store)
            self.assertGreater(broken, 0)
            self.run_to(3, sweep + "--resume -o o.zarr --stats s.json")
            self.assertGreater(json.loads((self.folder / "s.json").read_text())["resumed"], 0)
            self.assert_same_bytes("o.zarr", expected)
            shutil.rmtree(store)

    def test_a_full_disk(self):
        def limit_files():
            resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))

        # It stops a chunk of the first sweep, and only the closing metadata of the second.
        for sweep in [SMALL + "--save lin:0:1:20 ", SMALL]:
            expected = self.unbroken(sweep, 0)
            _, err = self.run_to(1, sweep + "-o o.zarr", preexec_fn=limit_files)
            self.assertIn("--resume", err)
            self.assertFalse((self.folder / "o.zarr/.zmetadata").exists())
            self.run_to(0, sweep + "--resume -o o.zarr")
            self.assert_same_bytes("o.zarr", expected)

    def test_resuming_computes_only_what_is_missing_or_damaged(self):
        sweep = SMALL + "--aggregate mean --keep-trajectories "
        expected = self.unbroken(sweep, 0)
        store = self.folder / "o.zarr"
        self.run_to(0, sweep + "--shard 1/3 -o o.zarr")
        next(store.glob("_stiffsweep/journal-*")).write_bytes(b"torn" * 9)
        self.run_to(0, sweep + "--shard 0/3 -o o.zarr")
        (store / "z/0").write_bytes((store / "z/0").read_bytes()[:-8] + bytes(8))
        (store / "y/.stiffsweep-0123.tmp").write_bytes(b"left by a kill")
        # Of the seven blocks, this shard had the first, the fourth and the damaged last.
        self.assertIn("30 of them were in", self.run_to(0, sweep + "--resume -o o.zarr")[1])
        self.assert_same_bytes("o.zarr", expected)
        for damage in [(store / "y/0").unlink, lambda: (store / "z/0").write_bytes(b"")]:
            damage()
            self.run_to(0, sweep + "--resume -o o.zarr")
            self.assert_same_bytes("o.zarr", expected)
        self.assertIn("100 of them were in", self.run_to(0, sweep + "--resume -o o.zarr")[1])
        self.assert_same_bytes("o.zarr", expected)

    def test_a_different_sweep_is_refused_by_name(self):
        def write_inputs(model=MODEL, table="y\n1\n2\n", forcing="t,u\n0,0\n1,1\n"):
            (self.folder / "m.ode").write_text(model + 'input u = "u.csv"\naux w=u\n')
            (self.folder / "t.csv").write_text(table)
            (self.folder / "u.csv").write_text(forcing)

        write_inputs()
        sweep = SMALL + "--table t.csv -o o.zarr "
        self.run_to(0, sweep + "--shard 0/2")
        before = self.files("o.zarr")
        self.assert_refused(sweep, "unfinished sweep")
        sweep += "--resume "
        self.assert_refused(sweep + "--method tsit5", 'method was "auto", and is now "tsit5"')
        self.assert_refused(sweep + "--precision f32", 'precision was "f64"')
        self.assert_refused(sweep + "--set c=0.1", "set c was not given, and is now 0.1")
        self.assert_refused(sweep.replace("1:100", "2:100"), 'vary k was "lin:0:1:100"')
        self.assert_refused(sweep.replace("reference", "cpu"), 'backend was "reference')
        for change, message in [
            ({"model": MODEL.replace("-k*y", "-2*k*y")}, 'line 3 of the model was "y\'=-k*y"'),
            ({"table": "y\n1\n3\n"}, 'vary y(0) was "1,2", and is now "1,3"'),
            ({"forcing": "t,u\n0,0\n1,2\n"}, "a file that the model reads"),
        ]:
            write_inputs(**change)
            self.assert_refused(sweep, message)
        self.assert_same_bytes("o.zarr", before)

    def test_only_our_own_output_is_replaced(self):
        expected = self.unbroken(SMALL, 0)
        self.run_to(0, SMALL + "--vary y=1,2 -o o.zarr")
        self.run_to(0, SMALL + "-o o.zarr")
        self.assert_same_bytes("o.zarr", expected)

        (self.folder / "o.zarr/y/notes.txt").write_text("mine")
        xr.Dataset({"y": ("k", [1.0])}).to_zarr(self.folder / "other.zarr", zarr_format=2)
        (self.folder / "file.zarr").write_text("mine")
        before = self.files(".")
        self.assert_refused(SMALL + "-o o.zarr", "did not write o.zarr/y/notes.txt")
        for arguments in ["-o other.zarr", "--resume -o other.zarr", "-o file.zarr"]:
            self.assert_refused(SMALL + arguments, "not a store that stiffsweep wrote")
        self.assert_same_bytes(".", before)
