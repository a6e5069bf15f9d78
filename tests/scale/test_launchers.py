"""Under mpirun and srun, a sweep is solved once and whole, or refused."""

import os
import shutil
import unittest

from command import BUILD, HAS_MPI, MCA, MPIRUN, CommandTest

SWEEP = "m.ode --backend reference --vary k=lin:0:1:400 --aggregate mean --keep-trajectories "
RANK = "$OMPI_COMM_WORLD_RANK"
# What srun sets with each of its plug-ins for MPI.
SRUN = {
    "none": "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID={0}",
    "pmi2": "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID={0} PMI_SIZE=4 PMI_RANK={0}",
    "pmix": "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID={0} PMIX_RANK={0}",
}


def each_rank(count, line):
    """Runs a line of shell in each rank, with the command in "$@"."""
    return [*MPIRUN, "-n", str(count), "sh", "-c", line, "sh"]


def under_another_mpi(arguments=""):
    """Four ranks that see what MPICH's launcher sets, and so each start Open MPI alone."""
    kept = [f"OMPI_MCA_{key}={value}" for key, value in MCA.items()]
    kept += ["OMPI_MCA_ess_singleton_isolated=1", 'PATH="$PATH"', "PMI_SIZE=4", f"PMI_RANK={RANK}"]
    return each_rank(4, f'exec env -i {" ".join(kept)} "$@" {arguments}')


class Launched(CommandTest):
    def setUp(self):
        super().setUp()
        self.run_to(0, SWEEP + "-o whole.zarr")
        self.whole = self.files("whole.zarr")

    def command_without_mpi(self):
        folder = self.folder / "no-mpi"
        folder.mkdir()
        for file in [BUILD / "stiffsweep", *BUILD.glob("libstiffsweep.so.*")]:
            shutil.copy(file, folder, follow_symlinks=False)
        return folder / "stiffsweep"


class Slurm(Launched):
    def test_a_shard_for_each_task_needs_no_mpi(self):
        for program in [self.command_without_mpi(), BUILD / "stiffsweep"]:
            for variables in SRUN.values():
                for task in range(4):
                    before = ["env", *variables.format(task).split()]
                    arguments = SWEEP + f"-o o.zarr --shard {task}/4"
                    self.run_to(0, arguments, before=before, program=program)
                self.assert_same_bytes("o.zarr", self.whole)
                shutil.rmtree(self.folder / "o.zarr")

    def test_shards_of_several_steps_do_not_start_mpi(self):
        before = ["env", "LD_DEBUG=files", *SRUN["pmi2"].format(0).split()]
        _, err = self.run_to(0, SWEEP + "-o o.zarr --shard 4/8", before=before)
        self.assertIn("libc.so", err)
        self.assertNotIn("libmpi", err)

    def test_tasks_without_shards_or_mpi_are_refused(self):
        program = self.command_without_mpi()
        for plug_in in ["pmi2", "pmix"]:
            before = ["env", *SRUN[plug_in].format(0).split()]
            run = self.start(SWEEP + "-o o.zarr", before=before, program=program)
            self.assertIn("split the sweep into shards", run.communicate()[1])
            self.assertNotEqual(run.returncode, 0)
            self.assertFalse((self.folder / "o.zarr").exists())


@unittest.skipUnless(HAS_MPI, "needs Open MPI")
class Mpirun(Launched):
    def assert_whole_after(self, launcher, **options):
        self.run_to(0, SWEEP + "-o o.zarr", before=launcher, **options)
        self.assert_same_bytes("o.zarr", self.whole)

    def test_a_shard_for_each_rank(self):
        self.assert_whole_after(each_rank(4, f'exec "$@" --shard {RANK}/4'))

    def test_a_shard_for_each_rank_without_the_module(self):
        launcher = each_rank(4, f'exec "$@" --shard {RANK}/4')
        self.assert_whole_after(launcher, program=self.command_without_mpi())

    def test_ranks_with_the_same_shard_share_it(self):
        self.assert_whole_after(each_rank(4, f'exec "$@" --shard $(({RANK} / 3))/2'))

    def test_a_job_for_each_shard(self):
        _, err = self.run_to(0, SWEEP + "-o o.zarr --shard 0/2", before=[*MPIRUN, "-n", "3"])
        self.assertIn("waits for other shards", err)
        self.assert_whole_after(each_rank(2, 'exec "$@" --shard 1/2'))

    def test_failed_trajectories_in_one_shard_do_not_end_the_others(self):
        sweep = SWEEP + "--vary c=0,2 -o "
        self.run_to(3, sweep + "whole.zarr")
        late = each_rank(2, f'sleep $((3 * {RANK})); exec "$@" --shard {RANK}/2')
        self.run_to(3, sweep + "o.zarr", before=late, program=self.command_without_mpi())
        self.assert_same_bytes("o.zarr", self.files("whole.zarr"))

    def test_ranks_with_different_sweeps_are_refused_unless_each_runs_alone(self):
        sweep = SWEEP.replace("--keep-trajectories", "")
        line = f'exec "$@" --set y={RANK} -o {RANK}.csv'
        self.assertIn("ranks differ in set/y", self.run_to(2, sweep, before=each_rank(2, line))[1])
        self.assertEqual(list(self.folder.glob("*.csv")), [])
        self.run_to(0, sweep, before=each_rank(2, "STIFFSWEEP_MPI=0 " + line))
        self.assertEqual((self.folder / "1.csv").read_text(), self.run_to(0, sweep)[0])

    def test_ranks_that_mpi_does_not_see_are_refused(self):
        run = self.start(SWEEP + "-o o.zarr", before=under_another_mpi())
        self.assertIn("has started 4 ranks, but MPI sees 1", run.communicate(timeout=300)[1])
        self.assertNotEqual(run.returncode, 0)
        self.assertNotIn("o.zarr", os.listdir(self.folder))

    def test_ranks_that_mpi_does_not_see_may_take_shards(self):
        self.assert_whole_after(under_another_mpi(f"--shard {RANK}/4"))
