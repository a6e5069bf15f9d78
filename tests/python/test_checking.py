"""The check that a solve makes of itself."""

import pickle
import warnings

import numpy as np
import pytest
from problems import interpret
from scipy import special

import stiffsweep


def epidemic(t, y, m=4e-5):
    s, i = y
    return [m - 0.6 * s * i - m * s, 0.6 * s * i - (0.125 + m) * i]


def test_a_large_error_is_warned_of_in_keywords():
    with pytest.warns(stiffsweep.AccuracyWarning, match=r"trajectory 0: s at .* try atol=1e-1"):
        result = interpret(epidemic, (0, 2e4), {"s": 0.999, "i": 0.001}, check=1)
    check = pickle.loads(pickle.dumps(result)).stats.check
    assert (check.checked, check.output, check.value) == (1, "s", result["s"][0, 0])
    assert check.expected == pytest.approx(0.18407, abs=1e-4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        unchecked = interpret(epidemic, (0, 2e4), {"s": 0.999, "i": 0.001}, check=0)
    assert unchecked.stats.check is None
    np.testing.assert_array_equal(unchecked.y, result.y)


def test_only_the_first_quick_solve_of_a_model_is_checked():
    def fresh(t, y, k):
        return -1.2345 * k * y

    checks = [interpret(fresh, (0, 1), [1.0], params={"k": k}).stats.check for k in (1.0, 2.0)]
    assert checks[0] is not None
    assert checks[1] is None
    assert interpret(fresh, (0, 1), [1.0], params={"k": 1.0}, check=2).stats.check.checked == 1


@pytest.mark.parametrize("backend", ["reference", "cpu"])
def test_functions_without_cancellation(backend):
    def rates(t, y):
        return [0, np.expm1(y[0]), np.log1p(y[0]), special.exprel(y[0]), y[0] / np.expm1(y[0])]

    sizes = np.geomspace(1e-18, 0.9, 40)
    x = np.concatenate([-sizes, [0], sizes, [30]])
    start = np.column_stack([x, np.zeros((len(x), 4))])
    found = stiffsweep.solve(rates, (0, 1), start, backend=backend).y[:, 0, 1:]
    expected = [np.expm1(x), np.log1p(x), special.exprel(x), 1 / special.exprel(x)]
    np.testing.assert_allclose(found.T, expected, rtol=1e-13)
