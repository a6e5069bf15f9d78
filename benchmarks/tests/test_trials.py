"""What a run takes over from an earlier one, and where models come from, without any solver."""

import re
import tempfile
import unittest
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.sweeps.command import Settings
from benchmarks.sweeps.memory import Memory
from benchmarks.sweeps.models import Folders, Unavailable, find_model
from benchmarks.sweeps.network import network_source
from benchmarks.sweeps.peer_trials import prepare_peers
from benchmarks.sweeps.peers import PEERS
from benchmarks.sweeps.peers.peer import FEW_DRAWS, Peer
from benchmarks.sweeps.results import Results
from benchmarks.sweeps.workloads import WORKLOADS

NAMED = {workload.name: workload for workload in WORKLOADS}


class InFolder(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)


class Remembering(InFolder):
    def run_peer(self, costs, is_quick=False, version="1", hiccup=0):
        """Each configuration's error is three times its rtol. Returns a row and the searches."""
        calls, now = [], [0.0]

        def solver(name):
            def solve(rtol, count):
                calls.append((name, count))
                now[0] += costs[name] * count * (2 if len(calls) <= hiccup else 1)
                return np.full((count, 1), 1 + 3 * rtol)

            return solve

        places = [self.folder] * 3
        problem = SimpleNamespace(
            workload=NAMED["h2o2"],
            settings=Settings(*places, lambda: now[0], 128, 1.5, 2, self.folder, is_quick),
            exact=np.ones((128, 1)),
            memory=Memory(self.folder, "h2o2", "model"),
        )
        results = Results(versions={"peer": version}, curves={"h2o2": {}})
        peer = Peer("peer", str, lambda _: {name: solver(name) for name in costs})
        timers = prepare_peers(problem, [peer], results)
        searches = set(calls)
        for timer in timers:
            timer()
        return results.row("h2o2", "peer", 1e-7), searches

    def test_a_quick_run_searches_for_nothing_but_times_anew(self):
        first, searches = self.run_peer({"a": 2e-3, "b": 1e-3}, is_quick=True)
        self.assertIn(("b", 128), searches)
        self.assertAlmostEqual(first.rtol * 3e7, 1, places=4)
        again, searches = self.run_peer({"a": 2e-3, "b": 5e-3}, is_quick=True)
        self.assertEqual((searches, again.note, again.rtol), (set(), "b", first.rtol))
        self.assertAlmostEqual(again.seconds, 5e-3)

    def test_a_full_run_chooses_the_configuration_anew(self):
        self.run_peer({"a": 2e-3, "b": 1e-3})
        _, searches = self.run_peer({"a": 2e-3, "b": 1e-3})
        self.assertEqual(searches, {("a", FEW_DRAWS), ("b", FEW_DRAWS)})
        row, searches = self.run_peer({"a": 2e-3, "b": 5e-3})
        self.assertEqual(row.note, "a")
        self.assertIn(("a", 128), searches)

    def test_a_slow_spell_does_not_hide_the_best_configuration(self):
        row, _ = self.run_peer({"a": 1e-3, "b": 1.2e-3}, hiccup=6)
        self.assertEqual(row.note, "a")

    def test_another_version_of_a_peer_is_searched_again(self):
        self.run_peer({"a": 1e-3})
        self.assertIn(("a", 128), self.run_peer({"a": 1e-3}, is_quick=True, version="2")[1])

    def test_exact_values_last_until_the_model_changes(self):
        memory = Memory(self.folder, "A", "model")
        memory.arrays["exact"] = exact = np.array([[[0.1 + 0.2, np.nan]]])
        memory.save()
        np.testing.assert_array_equal(Memory(self.folder, "A", "model").arrays["exact"], exact)
        self.assertEqual(Memory(self.folder, "A", "other model").arrays, {})


class Models(InFolder):
    def test_a_missing_folder_or_file_is_named(self):
        with self.assertRaisesRegex(Unavailable, "--cellml"):
            find_model(NAMED["OHara2011"], Folders(self.folder, self.folder))
        with self.assertRaisesRegex(Unavailable, "no ohara_rudy"):
            find_model(NAMED["OHara2011"], Folders(self.folder, self.folder, cellml=self.folder))

    def test_a_failed_conversion_says_why(self):
        (self.folder / "stiffsweep.py").write_text("raise ImportError('Cantera is missing')")
        with self.assertRaisesRegex(Unavailable, "Cantera is missing"):
            find_model(NAMED["gri30"], Folders(self.folder, self.folder))

    def test_a_network_has_its_size_and_is_always_the_same(self):
        source = network_source(500)
        self.assertEqual(source, network_source(500))
        states = Counter(re.findall(r"^(\w+)' =", source, re.MULTILINE))
        self.assertEqual(states, Counter(f"x{i}" for i in range(500)))

    def test_every_workload_has_a_peer_that_is_not_slow(self):
        for workload in WORKLOADS:
            self.assertTrue(any(p.suits(workload) and not p.is_slow for p in PEERS), workload.name)
