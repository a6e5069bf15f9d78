"""Mechanisms from Cantera, judged by Cantera."""

import pickle

import cantera as ct
import numpy as np
import pytest
from problems import interpret

import stiffsweep
from stiffsweep import At, InputError, Model, When

REACTORS = {
    "constant_pressure": ct.IdealGasConstPressureReactor,
    "constant_volume": ct.IdealGasReactor,
}
AIR = "O2:1, N2:3.76"
in_both_reactors = pytest.mark.parametrize("reactor", REACTORS)

LIMITS = "low-P-rate-constant: [6e14, -1.7, 2e6], high-P-rate-constant: [4e9, 0.4, 1e5]"
FALLOFF = f"equation: H + O2 (+M) <=> HO2 (+M), type: falloff, {LIMITS}"
PLOG = "equation: H2 + O2 <=> 2 OH, type: pressure-dependent-Arrhenius, rate-constants: "
REACTIONS = {
    "Arrhenius": ["equation: H2 + O <=> H + OH, rate-constant: [38.7, 2.7, 2.6e7]"],
    "whole powers": [
        "equation: H2 + O <=> H + OH, rate-constant: [38.7, 2, 0]",
        "equation: H + O2 => O + OH, rate-constant: [1e15, -3, 0]",
        "equation: H + HO2 <=> 2 OH, rate-constant: [1e6, 0, 0]",
    ],
    "negative duplicate": [
        "equation: 2 OH <=> H2O + O, rate-constant: [5e9, 0, 1e7], duplicate: true",
        "equation: 2 OH <=> H2O + O, rate-constant: [-2e9, 0, 1e7], duplicate: true, "
        "negative-A: true",
    ],
    "three-body": [
        "equation: 2 O + M <=> O2 + M, type: three-body, rate-constant: [1e11, -1, 0], "
        "efficiencies: {H2: 2.4, AR: 0}, default-efficiency: 0.7"
    ],
    "named collider": ["equation: H + 2 O2 <=> HO2 + O2, rate-constant: [2e13, -1.24, 0]"],
    "Lindemann": [f"{FALLOFF}, efficiencies: {{H2O: 6}}"],
    "Troe": [f"{FALLOFF}, Troe: {{A: 0.7, T3: 94, T1: 1756, T2: 5182}}"],
    "Troe without T2": [f"{FALLOFF}, Troe: {{A: 0.7, T3: 94, T1: 1756}}"],
    "Troe with a fixed centre": [f"{FALLOFF}, Troe: {{A: 0.5, T3: 1e-30, T1: 1e30}}"],
    "Troe with a negative centre": [f"{FALLOFF}, Troe: {{A: 2, T3: 1500, T1: 900}}"],
    "Troe with one collider": [
        f"{FALLOFF.replace('(+M)', '(+AR)')}, Troe: {{A: 0.7, T3: 94, T1: 1756}}"
    ],
    "PLOG": [
        PLOG + "[{P: 1e4, A: 1e9, b: 0.5, Ea: 1e7}, {P: 1e5, A: 3e12, b: -0.5, Ea: 2e7}, "
        "{P: 1e6, A: 2e10, b: 0, Ea: 0}]"
    ],
    "PLOG with sums": [
        PLOG + "[{P: 1e4, A: 1e9, b: 0.5, Ea: 1e7}, {P: 1e4, A: -1e8, b: 0.5, Ea: 2e7}, "
        "{P: 1e5, A: 3e12, b: -0.5, Ea: 2e7}, {P: 1e6, A: 2e10, b: 0, Ea: 0}, "
        "{P: 1e6, A: 4e7, b: 1, Ea: 1e6}]"
    ],
    "PLOG at one pressure": [PLOG + "[{P: 1e5, A: 1e9, b: 0.5, Ea: 1e7}]"],
    "orders": [
        "equation: 2 H2 + O2 => 2 H2O, rate-constant: [1e9, 0, 3e7], negative-orders: true, "
        "nonreactant-orders: true, orders: {H2: -0.3, O2: 1.5, AR: 1}"
    ],
    "fractional coefficients": ["equation: H2 + 0.5 O2 <=> H2O, rate-constant: [1e9, 0, 3e7]"],
}


def mechanism(reactions, source="h2o2.yaml", species="all", thermo="ideal-gas"):
    return f"""
phases:
- {{name: gas, thermo: {thermo}, kinetics: gas, species: [{{{source}/species: {species}}}]}}
reactions: [{", ".join(f"{{{each}}}" for each in reactions)}]
"""


def gas_of(*arguments, **keywords):
    return ct.Solution(yaml=mechanism(*arguments, **keywords))


def assert_same_rates(gas, reactor, temperatures=(200, 700, 1000, 1700, 3000)):
    """With every species present, at pressures within and beyond the tables of PLOG."""
    fractions = np.random.default_rng(1).dirichlet(np.ones(gas.n_species))
    gas.TPY = 300, 1e5, fractions
    model = Model.from_cantera(gas, reactor)
    lines = model.to_ode().splitlines()
    rates = [line.partition("=")[2] for line in lines if "' = " in line]
    probes = [f"aux rate_{i} = {rate}" for i, rate in enumerate(rates)]
    # The states stand still, so that the solve only evaluates the formulas.
    still = [line.partition("=")[0] + "= 0" if "' = " in line else line for line in lines]
    grid = {"T0": temperatures, "P": [3e3, 4e4, 5e5, 1e7]}
    result = interpret(Model.from_text("\n".join(still + probes)), (0, 1), grid=grid, check=0)
    for i, found in enumerate(result.y[:, 0, -len(rates) :]):
        gas.TPY = result["T0"][i], result["P"][i], fractions
        is_rigid = reactor == "constant_volume"
        energies = gas.partial_molar_int_energies if is_rigid else gas.partial_molar_enthalpies
        per_kelvin = -energies / (gas.cv if is_rigid else gas.cp)
        to_rates = np.vstack([per_kelvin, np.diag(gas.molecular_weights)]) / gas.density
        expected = to_rates @ gas.net_production_rates
        gross = abs(to_rates) @ (abs(gas.creation_rates) + abs(gas.destruction_rates))
        np.testing.assert_array_less(abs(found - expected), 1e-10 * gross + 1e-200)


def network_at(gas, reactor, temperature, pressure, phi, fuel):
    gas.TP = temperature, pressure
    gas.set_equivalence_ratio(phi, fuel, AIR)
    network = ct.ReactorNet([REACTORS[reactor](gas, clone=False)])
    network.rtol, network.atol = 1e-11, 1e-20
    return network


def cantera_delay(gas, reactor, temperature, pressure, phi, fuel):
    network = network_at(gas, reactor, temperature, pressure, phi, fuel)
    history = []
    while not history or history[-1][1] < 0:
        history.append((network.step(), gas.T - temperature - 400))
    times, excesses = np.transpose(history[-4:])
    return np.polyfit(excesses, times, 3)[-1]


@in_both_reactors
@pytest.mark.parametrize("kind", REACTIONS)
def test_rates_of_each_kind_of_reaction(kind, reactor):
    assert_same_rates(gas_of(REACTIONS[kind]), reactor)


@in_both_reactors
def test_rates_with_nasa9_and_with_equilibrium_constants_out_of_range(reactor):
    reactions = [
        "equation: N2 + O <=> NO + N, rate-constant: [6e14, -1, 3.2e8]",
        "equation: N + O <=> NO+ + e-, rate-constant: [5e9, 0, 2.6e8]",
        "equation: N+ + O <=> O+ + N, rate-constant: [1e9, 0, 0]",
    ]
    gas = gas_of(reactions, "airNASA9.yaml")
    assert_same_rates(gas, reactor, temperatures=(300, 999, 1001, 5999, 6001, 15000))
    assert {"Y_NO", "Y_NO_plus", "Y_e_minus"} < set(Model.from_cantera(gas).states)


def test_rates_of_gri30():
    assert_same_rates(ct.Solution("gri30.yaml"), "constant_pressure", (300, 1200, 2500))


def test_a_cold_gas_does_not_overflow():
    reactions = [
        "equation: CO + M <=> C + O + M, type: three-body, rate-constant: [1e9, 0, 1.07e9]"
    ]
    gas = gas_of(
        [*reactions, "equation: C + O2 <=> CO + O, rate-constant: [6e10, 0, 2e6]"],
        "gri30.yaml",
        "[C, O, CO, O2, N2]",
    )
    gas.TPX = 200, 1e5, "C:1e-5, O:1e-4, O2:1e-5, CO:0.1, N2:1"
    result = interpret(Model.from_cantera(gas), (0, 1e-4), method="rodas5p", rtol=1e-8)
    ct.ReactorNet([ct.IdealGasConstPressureReactor(gas, clone=False)]).advance(1e-4)
    np.testing.assert_allclose(result.y[0, 0], [gas.T, *gas.Y], rtol=1e-5)


@in_both_reactors
def test_ignition_delays_of_hydrogen(reactor):
    model = Model.from_cantera("h2o2.yaml", reactor, fuel="H2", ignition_rise=400)
    cases = {"T0": [950, 1000, 1400], "P": [1e5, 2e6, 5e4], "phi": [0.5, 1, 2]}
    backend = "cpu" if reactor == "constant_pressure" else "reference"
    result = stiffsweep.solve(model, params=cases, rtol=1e-7, backend=backend, check=0)
    gas = ct.Solution("h2o2.yaml")
    expected = [cantera_delay(gas, reactor, *c, "H2") for c in zip(*cases.values(), strict=True)]
    np.testing.assert_allclose(result.t_end, expected, rtol=1e-5)


@in_both_reactors
def test_the_states_may_be_set_in_place_of_the_inputs(reactor):
    gas = ct.Solution("h2o2.yaml")
    gas.TP = 1000, 1e5
    model = Model.from_cantera(gas, reactor, fuel="H2", ignition_rise=400)
    gas.set_equivalence_ratio(0.6, "H2", AIR)
    # They do not add up to 1.
    fractions = {f"Y_{each}": 1.5 * gas[each].Y[0] for each in ("H2", "O2", "N2")}
    result = interpret(model, params={"T": [1200, 1450], **fractions}, rtol=1e-7, check=0)
    expected = [cantera_delay(gas, reactor, start, 1e5, 0.6, "H2") for start in (1200, 1450)]
    np.testing.assert_allclose(result.t_end, expected, rtol=1e-5)


def test_an_impossible_mixture_fails():
    model = Model.from_cantera("h2o2.yaml", fuel="H2", ignition_rise=400)
    with pytest.warns(stiffsweep.FailureWarning):
        result = interpret(model, params={"T0": 1200, "phi": [-0.1, 1, 1], "P": [1e5, -1e5, 1e5]})
    assert list(result.status) == ["non_finite", "non_finite", "stopped"]


def test_what_is_left_out_is_named(tmp_path):
    with pytest.warns(UserWarning, match="not the surface Pt_surf"):
        Model.from_cantera("ptcombust.yaml", fuel="CH4")
    (tmp_path / "inert.yaml").write_text(mechanism([]))
    with pytest.warns(UserWarning, match="has no reactions"):
        Model.from_cantera(tmp_path / "inert.yaml", fuel="H2")


def test_multipliers_come_from_the_gas_and_can_be_swept():
    gas = ct.Solution("h2o2.yaml")
    gas.set_multiplier(3, 10)
    model = Model.from_cantera(gas, fuel={"H2": 1}, ignition_rise=400)
    result = interpret(model, params={"T0": 1100, "m21": 50}, rtol=1e-7, check=0)
    gas.set_multiplier(50, 21)
    expected = cantera_delay(gas, "constant_pressure", 1100, ct.one_atm, 1, "H2")
    assert result.t_end[0] == pytest.approx(expected, rel=1e-5)


@in_both_reactors
def test_fractional_orders_burn_to_the_end(reactor):
    burning = (
        "equation: CH4 + 2 O2 => CO2 + 2 H2O, rate-constant: [2.1e11, 0, 2.03e8], "
        "orders: {CH4: 0.2, O2: 1.3}"
    )
    gas = gas_of([burning], "gri30.yaml", "[CH4, O2, CO2, H2O, N2]")
    model = Model.from_cantera(gas, reactor, fuel="CH4")
    result = interpret(model, (0, 1), params={"T0": 1200, "phi": [0.5, 1, 2]}, check=0)
    for phi, end in zip(result["phi"], result.y[:, 0], strict=True):
        # Cantera's own integrator runs far below 0 here, so it gives only the burnt gas's state.
        network_at(gas, reactor, 1200, ct.one_atm, phi, "CH4")
        held = "UV" if reactor == "constant_volume" else "HP"
        before = getattr(gas, held)
        gas.X += min(gas.X[0], gas.X[1] / 2) * np.array([-1, -2, 1, 2, 0])
        setattr(gas, held, before)
        np.testing.assert_allclose(end[:6], [gas.T, *gas.Y], rtol=1e-5, atol=1e-7)


def test_mixtures_are_canteras_and_leave_the_gas_alone():
    gas = gas_of([], "gri30.yaml", "[CH4, H2, CO2, O2, N2, AR]")
    gas.TPX = 500, 2e5, "CH4:1, AR:3"
    before = gas.state
    fuel, oxidizer = "CH4:2, H2:1, CO2:0.5", {"O2": 1, "AR": 4, "H2": 0.01}
    mixed = interpret(Model.from_cantera(gas, fuel=fuel, oxidizer=oxidizer), params={"phi": 0.7})
    np.testing.assert_array_equal(gas.state, before)
    unmixed = Model.from_cantera(gas)
    assert unmixed.params == {"T0": 500, "P": 2e5}
    np.testing.assert_allclose(interpret(unmixed).y[0, 0], [500, *gas.Y], rtol=1e-14)
    gas.set_equivalence_ratio(0.7, fuel, oxidizer)
    np.testing.assert_allclose(mixed.y[0, 0], [500, *gas.Y], rtol=1e-13)


def test_names_are_readable_distinct_and_harmless():
    species = []
    for name in ["CH2(S)", "CH2_S", "ch2_s", "CH2*", "1-C4H8", "x\ndone\n[1..2]\\", "é"]:
        species.append(ct.Species(name, {"H": 2}))
        species[-1].thermo = ct.NasaPoly2(200, 3000, 1e5, [1000, *[3.5, 0, 0, 0, 0, 0, 0] * 2])
    model = Model.from_cantera(ct.Solution(thermo="ideal-gas", species=species))
    assert model.states[:6] == ("T", "Y_CH2_S_2", "Y_CH2_S", "Y_ch2_s", "Y_CH2_star", "Y_1_C4H8")
    assert len(model.states) == 8


@pytest.mark.filterwarnings("ignore:.*has no reactions")
def test_the_ideal_phase_of_a_file_is_found(tmp_path):
    path = tmp_path / "two.yaml"
    path.write_text("""
phases:
- {name: dense, thermo: Redlich-Kwong, species: [{h2o2.yaml/species: [H2, O2]}]}
- name: thin
  thermo: ideal-gas
  species: [{h2o2.yaml/species: [O2, N2]}]
  state: {T: 300, P: 1e5, X: "O2:1, N2:1"}
- {name: pure, thermo: ideal-gas, species: [{h2o2.yaml/species: [AR]}]}
""")
    assert Model.from_cantera(path).states == ("T", "Y_O2", "Y_N2")
    with pytest.warns(UserWarning, match="no fuel.*pure AR"):
        assert Model.from_cantera(path, phase="pure").states == ("T", "Y_AR")
    with pytest.raises(InputError, match=r"two\.yaml: the phase 'dense' is Redlich-Kwong"):
        Model.from_cantera(path, phase="dense")


@pytest.mark.parametrize(
    ("reaction", "kind"),
    [
        (f"{FALLOFF}, SRI: {{A: 1.1, B: 700, C: 1234}}", "SRI"),
        (f"{FALLOFF}, Tsang: {{A: 0.9, B: -1e-4}}", "Tsang"),
        (FALLOFF.replace("falloff", "chemically-activated"), "chemically-activated"),
        (
            "equation: H2 + O <=> H + OH, type: Chebyshev, temperature-range: [290, 3000], "
            "pressure-range: [1e3, 1e7], data: [[8, -1], [1, 1]]",
            "Chebyshev",
        ),
        (
            "equation: H2 + O <=> H + OH, type: Blowers-Masel, rate-constant: [38, 2.7, 2e7, 1e9]",
            "Blowers-Masel",
        ),
    ],
)
def test_other_reactions_are_refused_by_name(reaction, kind):
    with pytest.raises(InputError, match=f"reaction 0, H.* is of the type {kind}"):
        Model.from_cantera(gas_of([reaction]))


@pytest.mark.parametrize(
    ("source", "keywords", "complaint"),
    [
        ("absent.yaml", {}, "absent.yaml: cannot read"),
        ("chem.inp", {}, "ck2yaml"),
        ("h2o2.yaml", {"fuel": "CH4:1"}, "(?s)cannot mix 'CH4:1'.*CH4"),
        ("h2o2.yaml", {"fuel": "h2"}, "'h2' is none of the species; did you mean 'H2'"),
        ("h2o2.yaml", {"fuel": {"H2": -1}}, "negative"),
        ("h2o2.yaml", {"fuel": "H2", "oxidizer": "air"}, "air is the default"),
        ("h2o2.yaml", {"fuel": "N2"}, "does not burn"),
        ("h2o2.yaml", {"oxidizer": "O2"}, "needs a fuel"),
        ("h2o2.yaml", {"phase": "liquid"}, "no phase 'liquid', only ohmech"),
        ("h2o2.yaml", {"reactor": "open"}, "constant_volume"),
        ("h2o2.yaml", {"ignition_rise": True}, "kelvin"),
    ],
)
def test_mistakes(source, keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        Model.from_cantera(source, **keywords)


def test_other_thermodynamics_is_refused_by_name():
    argon = ct.Species("AR", {"Ar": 1})
    argon.thermo = ct.ConstantCp(200, 3000, 1e5, [300, 0, 0, 2e4])
    with pytest.raises(InputError, match="AR has constant-cp"):
        Model.from_cantera(ct.Solution(thermo="ideal-gas", species=[argon]))


def test_events_of_the_user():
    def has_risen(t, y, T0, rise):
        return ~(y[0] - T0 <= np.interp(t, [0, 1], [1, 1]) * rise)

    def passes_1500(t, y):
        return y[0] - 1500

    expected = cantera_delay(ct.Solution("h2o2.yaml"), "constant_pressure", 1100, 1e5, 1, "H2")
    plain = Model.from_cantera("h2o2.yaml", fuel="H2")
    options = {"t_span": (0, 2 * expected), "rtol": 1e-7, "check": 0}
    params = {"T0": 1100, "P": 1e5}
    stop = When(has_risen, stop=True)
    stopped = interpret(plain, params=params, grid={"rise": [400]}, events=stop, **options)
    assert stopped.t_end[0] == pytest.approx(expected, rel=1e-5)

    counting = pickle.loads(
        pickle.dumps(Model.from_cantera("h2o2.yaml", fuel="H2", events=passes_1500))
    )
    counted = interpret(counting, params=params | {"T0": [1100, 300]}, **options)
    assert np.isnan(counted["event_0_time"][1, 0])
    assert counted["event_0_count"][0, 0] == 1
    assert counted["event_0_time"][0, 0] == pytest.approx(expected, rel=1e-5)

    heat = At(1, lambda t, y: [y[0] + 10, *y[1:]], every=1)
    assert interpret(plain, (0, 3.5), events=heat, check=0)["T"][0, 0] == pytest.approx(330)
    with pytest.raises(InputError, match="cannot be named 'density'"):
        interpret(
            plain, params={"density": 1}, events=When(lambda t, y, density: t > density, stop=True)
        )
