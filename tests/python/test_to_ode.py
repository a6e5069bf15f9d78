"""A model and the .ode text that it writes give the same results."""

import warnings

import numpy as np
import pytest
from problems import ROOT, decay, interpret, robertson

import stiffsweep
from stiffsweep import At, Model, When

pytestmark = pytest.mark.filterwarnings("ignore::stiffsweep.FailureWarning")


def assert_round_trip(model, span=None, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = Model.from_text(model.to_ode())
    assert (again.states, again.aux) == (model.states, model.aux)
    np.testing.assert_equal(list(again.params.items()), list(model.params.items()))
    span = span or model.t_span
    keywords |= {"t_eval": np.linspace(*span, 6), "check": 0, "threads": 1}
    expected, found = (interpret(each, span, **keywords) for each in (model, again))
    assert found.names == expected.names
    assert list(found.inputs) == list(expected.inputs)
    np.testing.assert_array_equal(found.y, expected.y)
    np.testing.assert_array_equal(found.status, expected.status)
    assert expected.accepted_steps.min() > 0


def rewritten(text, folder):
    """A data file makes the writer work, where it would hand back the author's text."""
    (folder / "unused.csv").write_text("0,0\n1,1\n")
    (folder / "m.ode").write_text("input unused_ = unused.csv\n" + text)
    model = Model.from_file(folder / "m.ode")
    assert "unused" not in model.to_ode()
    return model


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/**/*.ode")), ids=lambda path: path.name)
def test_examples(path, tmp_path):
    # The limit cuts the ring modulator short.
    assert_round_trip(rewritten(path.read_text(), tmp_path), max_steps=3000)


def test_random_models(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests/random")
    from models import make_model

    for seed in range(60):
        assert_round_trip(rewritten(make_model(seed).text, tmp_path), max_steps=3000)


def test_traced_functions():
    model = Model.from_function(robertson, [1, 0, 0], params={"k1": 0.04})
    assert_round_trip(model, (0, 1e3), params={"k1": [0.01, 1]})

    def forced(t, y, p, w, cap=np.inf):
        drive = np.interp(t - p["lag"], [0, 1, 1, 4], [0, 2, -1, 0.5])
        return np.where(t < 3, drive, np.minimum(y[::-1], cap)) - w * y**3

    model = Model.from_function(
        forced,
        {"y 0": 1, "y.1": 0.5},
        params={"p": {"lag": 0.25}, "w": [[1.0, 2.0]]},
        aux={"sum": lambda t, y: y.sum()},
        nonnegative="y.1",
        events=[
            At([0.5, 2], lambda t, y: y + 1, every=3),
            When(lambda t, y: y[0] > 1.9, lambda t, y: y / 2),
            lambda t, y: y[1] - 0.6,
        ],
    )
    assert_round_trip(model, (0, 6), params={"p.lag": [0, 0.5]}, grid={"y 0": [0.2, 1]})


def test_a_function_keeps_its_lack_of_a_time_scale():
    model = Model.from_function(decay, [1.0])
    ends = [
        interpret(each, (0, 1e4), steady=True).t_end
        for each in (model, Model.from_text(model.to_ode()))
    ]
    assert ends[0] == ends[1] < 1e4


def test_text_that_stands_alone_is_returned_as_it_is():
    text = "# decay\nnumber k=2\nx' = -k*x  # per second\n"
    assert Model.from_text(text).to_ode() == text


def test_a_path_gets_the_text_but_never_replaces_an_input(tmp_path):
    model = rewritten("x'=-x\n", tmp_path)
    target = tmp_path / "out.ode"
    target.write_text("old")
    assert model.to_ode(target) == target.read_text() == model.to_ode()
    for name in ["m.ode", "unused.csv", "missing/out.ode"]:
        with pytest.raises(stiffsweep.InputError, match=name):
            model.to_ode(tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.ode", "out.ode", "unused.csv"]
