"""Stores as the real zarr and xarray packages read them, and pictures."""

import csv
import io
import warnings

import numpy as np
import xarray as xr
import zarr
from command import MODEL, CommandTest

RUN = "m.ode --backend reference "
SBML = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfCompartments><compartment id="cell" size="3"/></listOfCompartments>
<listOfSpecies><species id="S" compartment="cell" initialConcentration="1"/></listOfSpecies>
<listOfParameters><parameter id="t" value="7"/></listOfParameters>
</model></sbml>
"""


class Stores(CommandTest):
    def open(self, name="o.zarr"):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            dataset = xr.open_zarr(self.folder / name).load()
            # The metadata of each array must say the same as the consolidated copy.
            xr.testing.assert_identical(
                dataset, xr.open_zarr(self.folder / name, consolidated=False)
            )
        return dataset

    def test_a_grid_is_a_map_that_matches_the_closed_form(self):
        grid = "--vary k=log:0.1:3:7 --vary y=lin:1:2:37 --save 0,0.5,1 --summary 'integral(y)'"
        self.run_to(0, RUN + grid + " --rtol 1e-9 --set c=0 -o o.zarr/")
        ds = self.open()
        self.assertEqual(ds.y.dims, ("k", "y(0)", "t"))
        xr.testing.assert_allclose(ds.y, ds.y * 0 + ds["y(0)"] * np.exp(-ds.k * ds.t), rtol=1e-7)
        area = (1 - np.exp(-ds.k)) / ds.k * ds["y(0)"]
        np.testing.assert_allclose(ds["integral(y)"], area, rtol=1e-7)
        self.assertTrue((ds.status == 0).all() and (ds.t_end == 1).all())
        self.assertTrue((ds.accepted_steps > 0).all())
        self.assertEqual((ds.attrs["format_version"], ds.attrs["model"]), (1, MODEL))
        self.assertEqual(ds.attrs["settings"]["vary"]["k"], "log:0.1:3:7")
        self.assertEqual(ds.attrs["settings"]["set"], {"c": 0})
        self.assertEqual(zarr.open_group(self.folder / "o.zarr", mode="r").metadata.zarr_format, 2)

    def test_samples_tables_and_failures_match_the_csv_exactly(self):
        (self.folder / "t.csv").write_text("c,z\n0,1\n4,1\n-1,2\n")
        sample = "--sample 23 --vary k=normal:1:0.1 --seed 5 "
        for axes, dims in [
            (sample + "--table t.csv --vary y=1,2", ("sample", "row", "y(0)")),
            ("--vary y=1,2 --table t.csv " + sample, ("y(0)", "row", "sample")),
        ]:
            rows = list(csv.DictReader(io.StringIO(self.run_to(3, RUN + axes)[0])))
            self.run_to(3, RUN + axes + " -o o.zarr")
            ds = self.open()
            self.assertEqual(ds.z.dims, dims)
            self.assertEqual(set(ds.coords), {"k", "c", "z(0)", "y(0)"})
            for name in ["k", "c", "y(0)", "z(0)", "y", "z", "t_end"]:
                column = [float(row["t" if name == "t_end" else name]) for row in rows]
                stored = ds[name].broadcast_like(ds.z).transpose(*dims)
                np.testing.assert_array_equal(stored.values.ravel(), column)
            words = np.array(ds.status.attrs["flag_meanings"].split())
            self.assertEqual(list(words[ds.status.values.ravel()]), [row["status"] for row in rows])
            self.assertEqual(ds.attrs["failed"], 46)

    def test_float32_stays_float32(self):
        self.run_to(0, RUN + "--precision f32 -o o.zarr")
        ds = self.open()
        self.assertEqual((ds.y.dtype, ds.t_end.dtype, ds.y.dims), ("f4", "f8", ("trajectory",)))

    def test_awkward_names_each_get_an_array(self):
        names = {"q(0)": "q(0)", "P.E.": "P.E.", "a/b": "a_b_", "a_b": "a_b", "status": "status_"}
        names |= {"T": "T", "Y": "Y", "zarr.json": "zarr.json_", "sample": "sample"}
        lines = "".join(f"aux {name}={i}\n" for i, name in enumerate(names))
        (self.folder / "m.ode").write_text(MODEL + lines)
        self.run_to(0, RUN + "--sample 2 --vary y=uniform:5:6 --save 0,1 -o o.zarr")
        ds = self.open()
        for i, (name, stored) in enumerate(names.items()):
            self.assertEqual((ds[stored].attrs["long_name"], ds[stored][1, 1].item()), (name, i))
        np.testing.assert_array_equal(ds.y.sel(t=0), ds["y(0)"])

    def test_an_sbml_model_keeps_its_names_and_text(self):
        (self.folder / "m.xml").write_text(SBML)
        run = "m.xml --backend reference --vary '[S]=1,2' --select '[S],S,t' --save 0,1 -o o.zarr"
        process = self.start(run)
        _, err = process.communicate()
        if "cannot read SBML" in err:
            self.skipTest("needs libSBML")
        self.assertEqual(process.returncode, 0, err)
        ds = self.open()
        self.assertEqual((ds["[S]"][1, 0], ds.S[1, 0], ds.t_[1, 0]), (2, 6, 7))
        self.assertEqual(ds.attrs["model"], SBML)

    def test_aggregates_match_numpy_and_leave_failures_out(self):
        sweep = RUN + "--vary c=0,4 --sample 100 --vary k=uniform:0:3 --save 0.1,1 "
        sweep += "--summary 'min(y)' --aggregate mean,std,min,max,q2.5 "
        self.run_to(3, sweep + "--keep-trajectories -o o.zarr")
        self.run_to(3, sweep + "-o only.zarr")
        ds, only = self.open(), self.open("only.zarr")
        self.assertNotIn("y", only)
        rows = list(csv.DictReader(io.StringIO(self.run_to(3, sweep)[0])))
        for name in ["y", "min(y)"]:
            good = ds[name].sel(c=0).values
            expected = {"mean": good.mean(0), "std": good.std(0, ddof=1), "min": good.min(0)}
            expected |= {"max": good.max(0), "q2.5": np.quantile(good, 0.025, axis=0), "count": 100}
            for word, value in expected.items():
                stored = only[f"{name}_{word}"]
                np.testing.assert_allclose(stored, value, rtol=1e-13)
                np.testing.assert_array_equal(stored, ds[f"{name}_{word}"])
                printed = [float(row[word]) for row in rows if row["output"] == name]
                np.testing.assert_array_equal(stored.values.ravel(), printed)
        self.assertEqual({row["failed"] for row in rows}, {"100"})

    def test_bad_requests_are_refused_before_anything_is_written(self):
        huge = "--vary k=lin:0:1:1e6 --vary c=lin:0:1:1e6 --save lin:0:1:100 "
        for arguments, message in [
            (huge + "-o o.zarr", "o.zarr would take about 1.62 PB"),
            (huge + "-o o.csv", "o.csv would take about"),
            ("--resume -o o.csv", "needs a Zarr store"),
            ("--shard 3/3 -o o.zarr", "count from 0"),
            ("-o absent/o.zarr", "cannot write absent/o.zarr"),
            ("-o o.zarr --stats o.zarr/s.json", "inside the store"),
            ("--vary k=uniform:0:1", "--sample N"),
            ("--sample 5", "needs an input to draw"),
            ("--sample 5 --vary k=normal:0:1:5", "--sample gives the number"),
            (
                "--sample 5 --vary k=normal:0:1 --vary q=normal:0:1",
                "--vary q=normal:0:1: m.ode has no",
            ),
            ("--sample 5 --vary k=unifrom:0:1", "did you mean 'uniform'"),
            ("--plot p.png", "makes no picture"),
            ("--vary k=1,2 --aggregate mean --plot p.png", "add --save"),
        ]:
            self.assert_refused(RUN + arguments, message)
            self.assertEqual([path.name for path in self.folder.iterdir()], ["m.ode"])


class Pictures(CommandTest):
    def test_each_kind_is_chosen_and_marks_failures(self):
        times = " --save lin:0:1:20"
        for arguments, text in [
            ("--vary c=0,{}" + times, ">c=0<"),
            ("--vary c=0,{} --vary k=lin:0:1:10" + times, ">q25 to q75<"),
            ("--vary c=0,{} --aggregate min,max,mean" + times, ">min to max<"),
            ("--vary c=lin:0:{}:9", ">z<"),
            ("--vary c=lin:0:{}:9 --vary k=log:1:100:5 --summary 'mean(z)'" + times, ">mean(z)<"),
            ("--sample 16 --vary c=uniform:0:{}", ">c<"),
        ]:
            for largest_c, status in [(0.5, 0), (4, 3)]:
                sweep = RUN + arguments.format(largest_c)
                self.run_to(status, sweep + " --plot p.svg")
                picture = (self.folder / "p.svg").read_text()
                self.assertIn(text, picture, sweep)
                self.assertEqual("failed" in picture, status == 3, sweep)
                if "aggregate" not in sweep:
                    self.assertEqual("rgb(228,  26,  28)" in picture, status == 3, sweep)
            # The shard that finishes a store draws all of it.
            store = f" -o {len(arguments)}.zarr --plot q.svg"
            self.start(sweep + " --shard 1/2" + store).communicate()
            self.run_to(3, sweep + " --shard 0/2" + store)
            self.assertEqual((self.folder / "q.svg").read_text(), picture, sweep)

    def test_a_short_logarithmic_axis_has_several_labels(self):
        for sweep in ["--vary k=log:0.2:3:9", "--vary c=0,0.1 --vary k=log:0.2:3:9"]:
            self.run_to(0, RUN + sweep + " --set y=100 --select y --plot p.svg")
            for label in ["0.2", "0.5", "1", "2"]:
                self.assertIn(f">{label}<", (self.folder / "p.svg").read_text(), sweep)

    def test_a_sweep_that_only_fails_is_still_drawn(self):
        for arguments in ["--vary k=1,2", "--vary k=1,2 --vary c=1,2", "--save 0,1"]:
            self.run_to(3, RUN + "--set y=nan --plot p.svg " + arguments)
            self.assertIn("failed", (self.folder / "p.svg").read_text())
