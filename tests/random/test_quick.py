"""A short survey of random models, and proof that its judge can say no."""

import os
import unittest
from pathlib import Path

from models import make_model
from survey import Survey
from truth import Truth, find_truth
from verdicts import FAILED, RIGHT, SILENTLY_WRONG, WARNED, Verdict, classify, right_answer

BUILD = Path(os.environ["STIFFSWEEP_BUILD"])
os.environ["STIFFSWEEP_CACHE_DIR"] = str(BUILD / "kernel-cache")
WARNING = "stiffsweep: warning: 1 trajectory did not pass its check\n"


class RandomModels(unittest.TestCase):
    def assert_trustworthy(self, backend: str, count: int) -> None:
        survey = Survey(BUILD / "stiffsweep", ("--backend", backend))
        outcomes = list(survey.outcomes(count))
        faults = [
            f"seed {outcome.seed}: {verdict.kind}, {verdict.detail}"
            for outcome in outcomes
            if (verdict := outcome.verdict) and verdict.kind in (FAILED, SILENTLY_WRONG)
        ]
        self.assertFalse(faults, "\n" + "\n".join(faults))
        # Seeds without a truth are replaced, which must not weed out the hard models.
        self.assertLessEqual(len(outcomes), 1.2 * count)

    def test_reference(self) -> None:
        self.assert_trustworthy("reference", 60)

    def test_cpu(self) -> None:
        self.assert_trustworthy("cpu", 10)


class Classifier(unittest.TestCase):
    def setUp(self) -> None:
        self.model = make_model(1)
        truth = find_truth(self.model)
        assert isinstance(truth, Truth)
        self.truth = truth

    def answer(self, error: float = 0) -> str:
        """The right output, but for one number."""
        values = [list(row) for row in self.truth.values]
        values[3][-1] += error * self.truth.sizes[-1]
        return right_answer(self.model, Truth(values, self.truth.sizes))

    def verdict(self, out: str, err: str = "", exit_status: int = 0) -> Verdict:
        return classify(self.model, self.truth, exit_status, out, err)

    def test_one_wrong_number_is_found(self) -> None:
        self.assertEqual(self.verdict(self.answer(5e-4)).kind, RIGHT)
        for error in [2e-3, -2e-3, float("nan"), float("inf")]:
            self.assertEqual(self.verdict(self.answer(error)).kind, SILENTLY_WRONG)

    def test_missing_rows_are_wrong(self) -> None:
        self.assertEqual(self.verdict(self.answer().rpartition("\n")[0]).kind, SILENTLY_WRONG)

    def test_only_a_warning_about_the_check_counts(self) -> None:
        self.assertEqual(self.verdict(self.answer(1), WARNING).kind, WARNED)
        other = "stiffsweep: warning: '@ fold' is skipped\n"
        self.assertEqual(self.verdict(self.answer(1), other).kind, SILENTLY_WRONG)
        self.assertTrue(self.verdict(self.answer(), WARNING).false_warning)
        self.assertFalse(self.verdict(self.answer()).false_warning)

    def test_failures_are_named(self) -> None:
        stalled = self.answer().replace(",ok", ",max_steps")
        self.assertEqual(self.verdict(stalled, exit_status=3), Verdict(FAILED, "status max_steps"))
        self.assertEqual(self.verdict("", exit_status=-11), Verdict(FAILED, "crash by signal 11"))
        self.assertEqual(self.verdict("", "no", exit_status=2), Verdict(FAILED, "exit 2: no"))
