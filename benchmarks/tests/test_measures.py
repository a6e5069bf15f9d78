"""The benchmark's measures and verdicts, without any solver."""

import csv
import io
import math
import shutil
import tempfile
import unittest
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from benchmarks.sweeps.measures import FLOOR, Rung, achieved_error, at_error, locate
from benchmarks.sweeps.report import fill_in, report
from benchmarks.sweeps.results import Results, Row, load_results
from benchmarks.sweeps.summary import summary
from benchmarks.sweeps.tables import csv_files, sections
from benchmarks.sweeps.targets import CLASSIC, FIRST_RUN_SECONDS, RATIOS, SBML_RATIOS, targets
from benchmarks.sweeps.workloads import FIRST_RUNS, WORKLOADS

PAGE = Path(__file__).resolve().parents[2] / "docs/benchmarks.md"


class AchievedError(unittest.TestCase):
    def test_is_the_95th_percentile_of_each_trajectorys_largest(self):
        exact = np.full((100, 3, 2), 1 - FLOOR)
        values = exact + 1e-6
        values[:, 1, 1] = exact[:, 1, 1] - np.random.default_rng(1).permutation(100) * 1e-3
        self.assertAlmostEqual(achieved_error(values, exact), 0.094)

    def test_is_absolute_below_the_floor(self):
        self.assertAlmostEqual(achieved_error(np.array([[1e-9]]), np.zeros((1, 1))), 1e-3)

    def test_is_infinite_if_over_a_twentieth_fail(self):
        exact, values = np.ones((100, 2)), np.ones((100, 2))
        values[:5, 0] = np.nan
        self.assertEqual(achieved_error(values, exact), 0)
        values[5, 1] = np.nan
        self.assertEqual(achieved_error(values, exact), math.inf)

    def test_takes_the_first_draws_but_no_other_shape(self):
        exact = np.arange(12.0).reshape(6, 2)
        self.assertEqual(achieved_error(exact[:2], exact), 0)
        with self.assertRaises(ValueError):
            achieved_error(exact[:, :1], exact)


class EqualError(unittest.TestCase):
    def test_interpolates_in_log_log(self):
        rung = at_error([Rung(1e-3, 1e-2, 1), Rung(1e-4, 1e-4, 2), Rung(1e-6, 1e-6, 8)], 1e-5)
        self.assertAlmostEqual(rung.seconds, 4)
        self.assertAlmostEqual(rung.rtol / 1e-5, 1)

    def test_never_extrapolates(self):
        good = Rung(1e-4, 1e-6, 2)
        self.assertEqual(at_error([good, Rung(1e-5, 1e-8, 3)], 1e-5), good)
        self.assertEqual(at_error([Rung(1e-3, math.inf, 1), good], 1e-5), good)
        self.assertIsNone(at_error([good], 1e-7))

    def test_finds_a_power_law_from_any_guess(self):
        random = np.random.default_rng(2)
        for _ in range(200):
            slope, rtol, guess = random.uniform(0.5, 1.5), *10 ** random.uniform(-12, -3, 2)

            def solver(tried, slope=slope, rtol=rtol):
                return Rung(tried, 1e-5 * (tried / rtol) ** slope, tried**-0.2)

            found = locate(solver, 1e-5, guess)
            self.assertAlmostEqual(found.rtol / rtol, 1)
            self.assertAlmostEqual(found.seconds * rtol**0.2, 1)

    def test_gives_up_on_a_solver_that_does_not_converge(self):
        self.assertIsNone(locate(lambda rtol: Rung(rtol, 1e-3 + rtol, 1), 1e-5, 1e-5))


def classics(cvode_seconds, backend="cpu, AVX-512"):
    """Results in which stiffsweep takes one second."""
    results = Results(backend=backend)
    for name, seconds in zip(CLASSIC, cvode_seconds, strict=False):
        results.states[name] = 3
        for error in (1e-5, 1e-7):
            results.rows.append(Row(name, "auto", error, is_peer=False, seconds=1))
            results.rows.append(Row(name, "CVODE", error, is_peer=True, seconds=seconds))
    return results


class Verdicts(unittest.TestCase):
    def assert_mean_and_least(self, results, *expected):
        self.assertEqual(tuple(target.verdict() for target in targets(results))[:2], expected)

    def test_hold_the_mean_and_the_least_to_their_bounds(self):
        self.assert_mean_and_least(classics([200, 200, 200, 200, 39]), "met", "missed")
        self.assert_mean_and_least(classics([50, 50, 50, 50, 1000]), "missed", "met")

    def test_ask_less_without_avx512(self):
        self.assert_mean_and_least(classics([56] * 5, "cpu, AVX2"), "met", "met")

    def test_need_every_workload(self):
        self.assert_mean_and_least(classics([200] * 4), "not measured", "not measured")

    def test_name_only_what_is_timed(self):
        named = {*CLASSIC, *SBML_RATIOS, *(name for name, _, _ in RATIOS)}
        self.assertEqual(named, {workload.name for workload in WORKLOADS})
        self.assertEqual(tuple(FIRST_RUN_SECONDS), FIRST_RUNS)

    def test_without_avx512_lower_the_ratios_but_not_the_first_runs(self):
        results = Results(backend="cpu, AVX2", first_run_seconds={"gri30": 4.9, "network-500": 5.1})
        for error, seconds in ((1e-5, 14), (1e-7, 21)):
            for name in ("h2o2", "gri30"):
                results.rows.append(Row(name, "auto", error, is_peer=False, seconds=1))
                results.rows.append(Row(name, "Cantera", error, is_peer=True, seconds=seconds))
        verdicts = {target.measure: target.verdict() for target in targets(results)}
        self.assertEqual(verdicts["gri30 against Cantera"], "met")
        self.assertEqual(verdicts["h2o2 against Cantera"], "missed")
        self.assertEqual(verdicts["first run of gri30, which compiles"], "met")
        self.assertEqual(verdicts["first run of network-500, which compiles"], "missed")


class Report(unittest.TestCase):
    def test_results_read_back(self):
        results = classics([200])
        results.curves = {"ROBER": {"CVODE": [Rung(1e-2, math.inf, 1.0)]}}
        with tempfile.TemporaryDirectory() as folder:
            results.save(Path(folder, "results.json"))
            self.assertEqual(load_results(Path(folder, "results.json")), results)

    def test_only_the_text_between_markers_changes(self):
        page = "a\n<!-- x -->\nold\n<!-- end -->\nb\n<!-- y -->\n<!-- end -->"
        filled = "a\n<!-- x -->\n\n\\1\n\n<!-- end -->\nb\n<!-- y -->\n<!-- end -->"
        self.assertEqual(fill_in(page, {"x": "\\1"}), filled)

    def test_the_page_has_a_place_for_every_table(self):
        texts = sections(classics([200] * 5))
        page = fill_in(PAGE.read_text(encoding="utf-8"), texts)
        for text in texts.values():
            self.assertIn(text, page)

    def test_ratios_name_the_fastest_peer_even_if_it_wins(self):
        results = classics([200] * 5)
        results.rows.append(Row("ROBER", "odeint", 1e-7, is_peer=True, seconds=0.5))
        text = sections(results)["ratios"]
        self.assertIn("| ROBER | 3 | CVODE / odeint | 200 / 0.500 | 200 / 200 |", text)
        self.assertIn("| VDPOL | 3 | CVODE | 200 / 200 | 200 / 200 |", text)
        self.assertIn("**200 / 200 times CVODE** and **200 / 60.3 times the fastest peer**", text)

    def test_the_range_covers_every_workload_and_counts_dop853(self):
        results = classics([200, 300, 100])
        results.states["dosing"] = 2
        for solver, seconds in (("auto", 1), ("CVODE", 400), ("DOP853", 8)):
            results.rows.append(Row("dosing", solver, 1e-7, solver != "auto", seconds=seconds))
        text = sections(results)["ratios"]
        self.assertIn("all 4 workloads", text)
        self.assertIn("**8.00 to 300 times the fastest peer**, from dosing to VDPOL", text)

    def test_a_quick_run_shows_its_commands_and_only_the_targets_it_measured(self):
        results = classics([200])
        results.rows[0].command = "stiffsweep run rober.ode"
        results.first_run_seconds["gri30"] = 4
        text = summary(results)
        self.assertIn("stiffsweep run rober.ode\n", text)
        self.assertIn("| 1,000,000 | CVODE | 200,000,000 | 200 |", text)
        self.assertIn("| first run of gri30, which compiles | <= 5 s | 4.00 s | met |", text)
        self.assertNotIn("not measured", text)

    def test_small_sweeps_and_compiles_stand_beside_the_peers(self):
        results = classics([200] * 5)
        results.batches = [(1000, 4000, 9)]
        results.first_run_seconds = {"ROBER": 1.5, "POLLU": 2}
        results.rows[1].setup_seconds = 3
        results.rows.append(Row("ROBER", "odeint", 1e-5, is_peer=True, setup_seconds=0.25))
        texts = sections(results)
        self.assertIn("| 1,000 | 4,000,000 | 9.00 | 50.0 |", texts["scaling"])
        self.assertIn("| ROBER | 1.50 | 0.250 to 3.00 |\n| POLLU | 2.00 | - |", texts["compiles"])

    def test_the_csv_has_plain_numbers_and_says_why_a_time_is_absent(self):
        rows = [
            Row("A", "rodas5p", 1e-5, is_peer=False, seconds=2e-3, steps=1000, operations=500),
            Row("A", "tsit5", 1e-5, is_peer=False, note="over 100,000 steps"),
            Row("A", "SciPy", 1e-7, is_peer=True, seconds=0.012345, is_rough=True),
        ]
        text = csv_files(Results(rows=rows, peak_flops=1e9))["benchmarks.csv"]
        columns = ("microseconds", "rough", "note", "ns_per_step", "peak_percent")
        self.assertEqual(
            [[row[name] for name in columns] for row in csv.DictReader(io.StringIO(text))],
            [
                ["2000", "", "", "2000", "25.0"],
                ["", "", "over 100,000 steps", "", ""],
                ["12300", "yes", "", "", ""],
            ],
        )

    def test_a_full_run_writes_the_page_and_files_like_those_in_the_docs(self):
        results = classics([200] * 5)
        results.commit = "abc1234"
        results.curves = {"ROBER": {"CVODE": [Rung(1e-4, 1e-5, 1.0)]}}
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
            page = Path(shutil.copy(PAGE, folder))
            report(results, Path(folder))
            written = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
        self.assertEqual(set(written), {path.name for path in PAGE.parent.glob("benchmark*")})
        self.assertIn(b"Commit abc1234,", written[page.name])
        for name in csv_files(results):
            header = (PAGE.parent / name).read_bytes().splitlines()[0]
            self.assertEqual(written[name].splitlines()[0], header)

    def test_partial_results_stay_out_of_the_docs(self):
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()) as printed:
            report(Results(caveats=["--quick"]), Path(folder))
            self.assertEqual(list(Path(folder).iterdir()), [])
        self.assertIn("partial, because of --quick", printed.getvalue())
