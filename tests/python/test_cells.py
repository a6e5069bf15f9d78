"""CellML and Myokit models, judged by Myokit or by their exact solutions."""

import math
import pickle
from pathlib import Path

import myokit
import myokit.formats
import numpy as np
import pytest
from problems import interpret
from scipy.integrate import solve_ivp

from stiffsweep import InputError, Model

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BEELER_REUTER = Path(myokit.__file__).parent / "_bin" / "beeler-1977.mmt"
MILLISECOND = '<units name="ms"><unit units="second" prefix="milli"/></units>'


def mathml(term):
    """A name, a number, a piece of XML, or a tuple of a function and its operands."""
    if isinstance(term, tuple):
        return f"<apply><{term[0]}/>{''.join(map(mathml, term[1:]))}</apply>"
    if isinstance(term, str):
        return term if term.startswith("<") else f"<ci>{term}</ci>"
    return f'<cn cellml:units="dimensionless">{term}</cn>'


def rate(state):
    return ("diff", "<bvar><ci>time</ci></bvar>", state)


def component(name, variables, *equations, units=""):
    """`variables` is like "time:second x:metre=1"."""
    declared = ""
    for each in variables.split():
        head, _, value = each.partition("=")
        word, _, unit = head.partition(":")
        initial = f' initial_value="{value}"' if value else ""
        declared += f'<variable name="{word}" units="{unit or "dimensionless"}"{initial}/>'
    sides = "".join(mathml(("eq", *equation)) for equation in equations)
    math_element = f'<math xmlns="http://www.w3.org/1998/Math/MathML">{sides}</math>'
    return f'<component name="{name}">{units}{declared}{math_element * bool(sides)}</component>'


def connection(first, second, *names, version="1.1"):
    ends = f'component_1="{first}" component_2="{second}"'
    pairs = "".join(f'<map_variables variable_1="{name}" variable_2="{name}"/>' for name in names)
    if version == "2.0":
        return f"<connection {ends}>{pairs}</connection>"
    return f"<connection><map_components {ends}/>{pairs}</connection>"


def importing(address, *items):
    return f'<import xlink:href="{address}">{"".join(items)}</import>'


@pytest.fixture
def write(tmp_path):
    def write_model(*parts, version="1.1", file="cell.cellml"):
        space = f"http://www.cellml.org/cellml/{version}#"
        path = tmp_path / file
        path.parent.mkdir(exist_ok=True)
        path.write_text(
            f'<model name="cell" xmlns="{space}" xmlns:cellml="{space}" '
            f'xmlns:xlink="http://www.w3.org/1999/xlink">{"".join(parts)}</model>'
        )
        return path

    return write_model


@pytest.fixture(scope="module")
def myokit_beat():
    """Myokit's own right-hand side and pacing. Its simulator would need a compile."""
    model, protocol, _ = myokit.load(BEELER_REUTER)
    writer = myokit.formats.ewriter("python")
    writer.set_lhs_function(
        lambda lhs: "d_" * lhs.is_derivative() + lhs.var().qname().replace(".", "_") + "_"
    )
    equations = [each for group in model.solvable_order().values() for each in group]
    free = [each for each in equations if each.lhs.var() is not model.binding("pace")]
    code = compile("\n".join(map(writer.eq, free)), "beeler-1977", "exec")
    states = [writer.ex(myokit.Name(state)) for state in model.states()]

    def rates(t, y, pace):
        values = dict(zip(states, y, strict=True), math=math, engine_pace_=pace)
        exec(code, values)
        return [values[f"d_{state}"] for state in states]

    pacing, state, saved = myokit.PacingSystem(protocol), model.initial_values(True), {}
    for save in (102, 250, 390, 1000, 1102):
        while (start := pacing.time()) < save:
            span = (start, min(save, pacing.next_time()))
            options = {"args": (pacing.pace(),), "rtol": 1e-10, "atol": 1e-13}
            state = solve_ivp(rates, span, state, "LSODA", **options).y[:, -1]
            pacing.advance(span[1])
        saved[save] = state
    return {state.name(): [y[state.index()] for y in saved.values()] for state in model.states()}, [
        *saved
    ]


@pytest.mark.parametrize("form", ["mmt", "1.0", "2.0"])
def test_two_beats_agree_with_myokit(form, myokit_beat, tmp_path):
    path = BEELER_REUTER
    if form != "mmt":
        path = tmp_path / "beeler.xml"
        model, protocol, _ = myokit.load(BEELER_REUTER)
        myokit.formats.exporter("cellml").model(str(path), model, protocol, version=form)
    model = pickle.loads(pickle.dumps(Model.from_file(path)))
    assert model.t_span == (0, 1000)
    assert model.params["gNa"] == 4
    expected, times = myokit_beat
    result = interpret(model, (0, times[-1]), t_eval=times, rtol=1e-8, check=0)
    for state, values in expected.items():
        np.testing.assert_allclose(result[state][0], values, rtol=1e-5, atol=1e-8)


def mmt(tmp_path, body, protocol=""):
    path = tmp_path / "cell.mmt"
    path.write_text(
        f"[[model]]\nname: a\nc.x = 0\n[c]\ntime = 0 bind time\npace = 0 bind pace\n{body}\n"
        f"[[protocol]]\n{protocol}\n[[script]]\nraise SystemExit\n"
    )
    return path


@pytest.mark.parametrize(
    "protocol",
    [
        "1 0.05 1e-4 0.3 0",
        "2 0 0.1 0.7 3",
        "-80 0 0.1 0 0\n20 0.1 0.2 0 0\n-40 next 5 0 0",
    ],
)
def test_protocols_pace_as_in_myokit(protocol, tmp_path):
    path = mmt(tmp_path, "dot(x) = pace", protocol)
    pacing, area = myokit.PacingSystem(myokit.load_protocol(path)), 0
    while (start := pacing.time()) < 30:
        end = min(pacing.next_time(), 30)
        area += pacing.pace() * (end - start)
        pacing.advance(end)
    assert interpret(Model.from_file(path), (0, 30))["x"][0, 0] == pytest.approx(area, rel=1e-9)


def test_a_count_of_zero_paces_without_end_as_in_myokit(tmp_path):
    model = Model.from_file(mmt(tmp_path, "dot(x) = pace", "1 0.5 0.1 1 3"))
    result = interpret(model, (0, 10), params={"pace_count": [0, 3]})
    np.testing.assert_allclose(result["x"][:, 0], [1.0, 0.3])


def test_a_missing_protocol_is_named(tmp_path):
    with pytest.warns(UserWarning, match="no protocol, so c.pace stays 0"):
        Model.from_file(mmt(tmp_path, "dot(x) = pace"))


def test_the_span_outlasts_a_lone_stimulus(tmp_path):
    assert Model.from_file(mmt(tmp_path, "dot(x) = pace", "2 10 2 0 0")).t_span == (0, 110)


def test_an_event_of_a_protocol_ends_the_one_before(tmp_path):
    """Myokit's simulator does so too, but its PacingSystem misses events that overlap."""
    path = mmt(tmp_path, "dot(x) = pace", "1 0 9 0 0\n5 2.05 0.5 3 2\n3 2.25 0.01 1 0")
    area = 1 * 2.05 + 5 * 0.2 * 2 + 3 * 0.01 * 28
    assert interpret(Model.from_file(path), (0, 30))["x"][0, 0] == pytest.approx(area, rel=1e-9)


def test_myokits_expressions(tmp_path):
    formulas = [
        "-a^2 + (-a)^2 * 2^-b - -a", "a^b^2 + a^(b^2)", "a / (b * a) / b - (a - b)",
        "-7 // b + -7 % b + 7 % -b", "log(a) + log(a, b) + log10(b) + sqrt(a)",
        "sin(a) + cos(a) * tan(a) + asin(a) - acos(a) / atan(b)",
        "floor(-b) * ceil(b) + abs(-a) + exp(+a)",
        "if(a + 1 < b and not (a > b or -a >= 0), 1, 2)",
        "piecewise(a == b, 1, a != a, 2, a <= b, 3, 4)", "dot(x) * 2",
    ]  # fmt: skip
    lines = [f"f{i} = {formula}" for i, formula in enumerate(formulas)]
    path = mmt(tmp_path, "\n".join(["a = 0.3", "b = 2.5", "dot(x) = a", *lines]))
    probes = "".join(f"aux value{i} = f{i}\n" for i in range(len(formulas)))
    found = interpret(Model.from_text(Model.from_file(path).to_ode() + probes)).y[0, 0, 1:]
    judge = myokit.load_model(path)
    np.testing.assert_allclose(found, [judge.get(f"c.f{i}").eval() for i in range(len(lines))])


def test_mathml(write):
    cases = [
        (("rem", -7, 2.5), -2), (("quotient", -7, 2), -3), (("factorial", 5), 120),
        (("root", 9), 3), (("root", f"<degree>{mathml(3)}</degree>", 8), 2), (("log", 100), 2),
        (("log", f"<logbase>{mathml(2)}</logbase>", 8), 3), (("ln", "<exponentiale/>"), 1),
        (("min", 3, 1, 2), 1), (("max", 1, 2, 3), 3), (("ceiling", -1.5), -1), (("abs", -2), 2),
        (("floor", "<pi/>"), 3), (("minus", ("power", -2, 2)), -4), (("plus", 2), 2),
        (("minus", 1, ("minus", 2, 5)), 4), (("divide", 8, ("times", 2, -2)), -2),
        (("lt", 1, 3, 2), 0), (("geq", 2, 2, ("plus", 0.5, 1)), 1), (("neq", 1, 2), 1),
        (("xor", 2, "<true/>", 1), 1), (("or", "<false/>", ("not", 0)), 1), (("and", 1, 1, 0), 0),
        (("implies", 1, 0), 0), (("lt", 1e300, "<infinity/>"), 1),
        ('<cn type="e-notation"> 1.5 <sep/> -3 </cn>', 1.5e-3),
        ('<cn type="rational">1<sep/>4</cn>', 0.25),
        (f"<piecewise><piece>{mathml(1)}<false/></piece><piece>{mathml(2)}<true/></piece>"
         "<otherwise><notanumber/></otherwise></piecewise>", 2),
        (("arcsinh", -1e9), math.asinh(-1e9)),
    ]  # fmt: skip
    reciprocals = {"cos": "sec", "sin": "csc", "tan": "cot"}
    for plain in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
        value, reciprocal = getattr(math, plain)(0.7), reciprocals[plain[:3]] + plain[3:]
        cases += [((plain, 0.7), value), ((reciprocal, 0.7), 1 / value)]
        cases += [((f"arc{plain}", value), 0.7), ((f"arc{reciprocal}", 1 / value), 0.7)]
    variables = "time:second " + " ".join(f"x{i}=0" for i in range(len(cases)))
    equations = [(rate(f"x{i}"), term) for i, (term, _) in enumerate(cases)]
    result = interpret(Model.from_file(write(component("c", variables, *equations))))
    np.testing.assert_allclose(result.y[0, 0], [value for _, value in cases], rtol=1e-12)


@pytest.mark.parametrize("version", ["1.0", "1.1", "2.0"])
def test_units_are_converted_for_values_time_and_derivatives(write, version):
    path = write(
        MILLISECOND,
        '<units name="cm2"><unit units="metre" prefix="centi" exponent="2"/></units>',
        '<units name="m2"><unit units="metre" exponent="2"/></units>',
        component("fast", "time:ms area:cm2=5 k=2", (rate("area"), "k")),
        component(
            "slow",
            "time:second area:m2 sum=0 copy=0",
            (rate("sum"), "area"),
            (rate("area"), rate("copy")),
        ),
        component("environment", "time:second"),
        connection("fast", "slow", "time", "area", version=version),
        connection("environment", "slow", "time", version=version),
        version=version,
    )
    model = Model.from_file(path)
    assert (model.states, model.t_span) == (("area", "sum", "copy"), (0, 1))
    np.testing.assert_allclose(interpret(model).y[0, 0], [2005, 1005e-4, 0.2], rtol=1e-9)


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [
        ("litre", "ml", 1e3),
        ("ml", "liter", 1e-3),
        ("gram", "kilogram", 1e-3),
        ("hertz", "khz", 1e-3),
    ],
)
def test_standard_units(write, source, target, factor):
    path = write(
        '<units name="ml"><unit units="litre" prefix="milli"/></units>',
        '<units name="khz"><unit units="second" prefix="milli" exponent="-1"/></units>',
        component("a", f"k:{source}=1"),
        component("b", f"time:second x=0 k:{target}", (rate("x"), "k")),
        connection("a", "b", "k"),
    )
    assert interpret(Model.from_file(path))["x"][0, 0] == pytest.approx(factor, rel=1e-12)


def test_components_may_give_one_name_to_different_units(write):
    own = '<units name="u"><unit units="volt" prefix="{}"/></units>'
    path = write(
        component("a", "v:u=3 heat:celsius=37", units=own.format("kilo")),
        component(
            "b",
            "time:second x=0 v:u heat:celsius",
            (rate("x"), ("plus", "v", "heat")),
            units=own.format("milli"),
        ),
        connection("a", "b", "v", "heat"),
    )
    assert interpret(Model.from_file(path))["x"][0, 0] == pytest.approx(3e6 + 37, rel=1e-12)


@pytest.mark.parametrize("version", ["1.1", "2.0"])
def test_imports_of_imports(write, version):
    write(MILLISECOND, version=version, file="parts/my units.xml")
    write(
        importing("my%20units.xml", '<units name="tick" units_ref="ms"/>'),
        component("decay", "time:tick k x=1", (rate("x"), ("times", -1, "k", "x"))),
        version=version,
        file="parts/decay.cellml",
    )
    copies = [f'<component name="{name}" component_ref="decay"/>' for name in "ab"]
    path = write(
        importing("parts/decay.cellml", *copies),
        component("main", "time:second k=0.001"),
        component("other", "k=0.002"),
        connection("main", "a", "time", "k", version=version),
        connection("main", "b", "time", version=version),
        connection("other", "b", "k", version=version),
        version=version,
    )
    model = Model.from_file(path)
    assert model.params == {"main_k": 0.001, "other_k": 0.002}
    result = interpret(model, rtol=1e-9)
    np.testing.assert_allclose([result["a_x"], result["b_x"]], np.exp([[[-1]], [[-2]]]), rtol=1e-7)


def group(relationship, parent, child):
    return (
        f'<group><relationship_ref relationship="{relationship}"/><component_ref '
        f'component="{parent}"><component_ref component="{child}"/></component_ref></group>'
    )


def test_an_import_brings_what_it_encapsulates_in_whatever_groups(write):
    write(
        component("channel", "time:second x=0 k", (rate("x"), "k")),
        component("gate", "k"),
        component("constants", "k=3"),
        component("bystander", "unwanted=1"),
        group("containment", "channel", "bystander"),
        group("encapsulation", "gate", "constants"),
        group("encapsulation", "channel", "gate"),
        connection("channel", "gate", "k"),
        connection("gate", "constants", "k"),
        file="channel.cellml",
    )
    path = write(importing("channel.cellml", '<component name="c" component_ref="channel"/>'))
    model = Model.from_file(path)
    assert model.params == {"k": 3}
    assert interpret(model)["x"][0, 0] == pytest.approx(3)


def test_the_spellings_and_extensions_of_cellml_1(write):
    note = '<note xmlns="urn:notes" name="x">text</note>'
    path = write(
        note,
        '<units name="cell" base_units="yes"/>',
        '<units name="a"><unit units="liter" prefix="deka"/><unit units="cell"/></units>',
        '<units name="b"><unit units="meter" prefix="-1" exponent="3" multiplier="2" offset="0.0"/>'
        '<unit units="cell"/></units>',
        component("a", "k:a=3", units=note).replace("<variable", '<variable xlink:id="k"'),
        component("b", "time:second x=0 k:b", (rate("x"), "k")),
        connection("a", "b", "k").replace("<map_variables", f"{note}<map_variables"),
        version="1.0",
    )
    assert interpret(Model.from_file(path))["x"][0, 0] == pytest.approx(15)


def test_constants_are_parameters_and_what_derives_from_them_follows(write):
    path = write(
        component(
            "c",
            "time:second t=2 third twice x=twice y=x unused",
            ("third", ("divide", 1, 3)),
            (("times", 2, "t"), "twice"),
            (rate("x"), "third"),
            (rate("y"), "twice"),
        )
    )
    model = Model.from_file(path)
    assert model.params == {"c_t": 2, "third": 1 / 3}
    result = interpret(model, params={"c_t": [1, 5], "third": 7})
    np.testing.assert_allclose(result.y[:, 0], [[9, 4], [17, 20]])


def test_a_stimulus_in_seconds_fires_in_every_period(write):
    since = ("minus", "time", "stim_start")
    phase = ("minus", since, ("times", ("floor", ("divide", since, "stim_period")), "stim_period"))
    is_on = ("and", ("geq", "time", "stim_start"), ("leq", phase, 1e-5))
    pulse = f"<piecewise><piece>{mathml(1e5)}{mathml(is_on)}</piece></piecewise>"
    variables = "time:second beats=0 stim_start:second=0.1 stim_period:second=0.7"
    model = Model.from_file(write(component("c", variables, (rate("beats"), pulse))))
    assert model.t_span == (0, 0.7)
    result = interpret(model, (0, 210), params={"stim_period": [0.7, 0.3]})
    np.testing.assert_allclose(result["beats"][:, 0], [300, 700], rtol=1e-7)


def test_text_from_the_file_stays_harmless(write):
    evil = "u&#10;done&#13;par&#x2028;[1..2]\\"
    text = component("name", "time:second x:unit=1 done=3", (rate("x"), "done"))
    text = text.replace('"name"', f'"{evil}"').replace('"unit"', f'"{evil}"')
    model = Model.from_file(write(text, file="a\ndone\n.cellml"))
    assert model.params == {"done": 3}
    assert interpret(model)["x"][0, 0] == pytest.approx(4)


DECAY = (rate("x"), ("minus", "x"))
PLAIN = component("c", "time:second x=1", DECAY)


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        (["<component>"], "not well-formed XML.*line 1"),
        ([component("c", "k=1")], "no differential equation"),
        ([component("c", "time:second x", DECAY)], "c.x has no initial value"),
        ([component("c", "time:second x=1,5", DECAY)], "'1,5', which is neither a number"),
        ([component("c", "time:second x=1", (rate("x"), "k"))], "component c: .*no variable 'k'"),
        ([component("c", "time:second x=1 k", (rate("x"), "k"))], "c.k has no value"),
        ([component("c", "time:second x=1", (rate("x"), ("gcd", 4, 6)))], "<gcd> is not supported"),
        ([component("c", "time:second x=1", (rate("x"), ("exp", 4, 6)))], "cannot take 2"),
        ([component("c", "time:second x=1", DECAY, DECAY)], "c.x has two equations"),
        ([component("c", "time:second x=1 y", DECAY, (("exp", "y"), 2))], "implicit"),
        ([component("c", "time:second x=1 y", DECAY, ("y", ("cos", "y")))], "y form a circle"),
        ([PLAIN, component("d", "time:second x=1", DECAY)], "c.time and d.time"),
        ([PLAIN, connection("c", "d", "x")], "'d'"),
        (['<component name="c"><reaction/></component>'], "<reaction>"),
        (['<units name="u"><unit units="u"/></units>', PLAIN], "'u' are defined by themselves"),
        ([importing("absent.cellml", '<units name="u" units_ref="u"/>')], "absent.cellml: cannot"),
        ([importing("cell.cellml", '<units name="u" units_ref="u"/>')], "in a circle"),
        ([importing("ftp:a.cellml", '<units name="u" units_ref="u"/>')], "only local files"),
        (
            [
                component("a", "k:celsius=37"),
                component("c", "time:second x=1 k:kelvin", (rate("x"), "k")),
                connection("a", "c", "k"),
            ],
            "no factor converts celsius to kelvin",
        ),
    ],
)
def test_errors_name_the_file_and_the_cause(write, parts, complaint):
    with pytest.raises(InputError, match=rf"cell\.cellml: .*{complaint}"):
        Model.from_file(write(*parts))


def test_an_error_in_a_myokit_file_names_the_line(tmp_path):
    with pytest.raises(InputError, match=r"cell\.mmt: line 7: .*speed"):
        Model.from_file(mmt(tmp_path, "dot(x) = speed"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_of_a_myokit_file(tmp_path, encoding):
    path = mmt(tmp_path, "dot(x) = k  # µM\nk = 2")
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert Model.from_file(path).params["k"] == 2
