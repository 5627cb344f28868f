"""Imported models move as libRoadRunner moves them, and nothing is dropped in silence."""

import tomllib

import libsbml
import numpy as np
import pytest
import roadrunner

import quorumsync
from quorumsync.errors import InputError
from quorumsync.formulas import parse
from quorumsync.system.reader import read_system
from quorumsync.system.sbml.config import import_sbml

maths = libsbml.parseL3Formula


def make(item, **fields):
    for key, value in fields.items():
        assert getattr(item, f"set{key[0].upper()}{key[1:]}")(value) in (0, -2), key
    return item


class Model:
    """A → B across two compartments of sizes 0.5 and 3, with B decaying."""

    def __init__(self, level=(3, 2)):
        self.document = libsbml.SBMLDocument(*level)
        self.sbml = self.document.createModel()
        for word, size in ("inner", 0.5), ("outer", 3.0):
            make(self.sbml.createCompartment(), id=word, size=size, constant=False)
        self.species("A", "inner", initialConcentration=2.0)
        self.species("B", "outer", initialAmount=1.5)
        self.parameter("k", 0.7)
        self.reaction("pass", "k*A", {"A": 1}, {"B": 2})
        self.reaction("decay", "k*B*outer", {"B": 1}, {}, k=0.2)

    def species(self, word, home, **fields):
        flags = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
        make(self.sbml.createSpecies(), id=word, compartment=home, **flags | fields)

    def parameter(self, word, value):
        make(self.sbml.createParameter(), id=word, value=float(value), constant=False)

    def reaction(self, word, law, reactants, products, **local):
        reaction = make(self.sbml.createReaction(), id=word, reversible=False, fast=False)
        for create, side in (
            (reaction.createReactant, reactants),
            (reaction.createProduct, products),
        ):
            for species, count in side.items():
                make(create(), species=species, stoichiometry=float(count), constant=False)
        law = make(reaction.createKineticLaw(), math=maths(law))
        for key, value in local.items():
            create = law.createLocalParameter if self.sbml.getLevel() == 3 else law.createParameter
            make(create(), id=key, value=value)

    def rule(self, kind, word, text):
        make(getattr(self.sbml, f"create{kind}Rule")(), variable=word, math=maths(text))

    def initial(self, word, text):
        make(self.sbml.createInitialAssignment(), symbol=word, math=maths(text))

    def event(self, when, sets, delay=None, priority=None, early=True, **flags):
        event = make(self.sbml.createEvent(), useValuesFromTriggerTime=early)
        flags = {"persistent": True, "initialValue": True} | flags
        make(event.createTrigger(), math=maths(when), **flags)
        for create, text in (event.createDelay, delay), (event.createPriority, priority):
            if text:
                create().setMath(maths(text))
        for word, text in sets.items():
            make(event.createEventAssignment(), variable=word, math=maths(text))

    def imported(self, folder, *exchange, encoding="utf-8"):
        text = libsbml.writeSBMLToString(self.document).replace("UTF-8", encoding)
        (folder / "m.xml").write_text(text, encoding=encoding)
        text, self.notes = import_sbml(folder / "m.xml", exchange)
        config = tomllib.loads(text)
        return config, read_system(config["model"], {}, config["start"], known=config["parameters"])


def amounts_and_boundaries(m):
    m.species("C", "outer", initialConcentration=0.4, hasOnlySubstanceUnits=True)
    m.species("F", "inner", initialAmount=2.0, boundaryCondition=True)
    m.reaction("feed", "F/(1 + C)", {"F": 1, "B": 0.5}, {"A": 1, "C": 3, "B": 1})


def rules_and_initial_assignments(m):
    for word in "gain", "half", "drive":
        m.parameter(word, 1)
    m.rule("Assignment", "gain", "half + B")
    m.rule("Rate", "drive", "-gain*drive + sin(time)")
    m.initial("half", "A/8 + k")
    m.initial("drive", "gain^2")
    m.initial("A", "3*B")
    m.reaction("make", "drive", {}, {"A": 1})


def functions_and_pieces(m):
    for word, text in (
        ("hill", "lambda(B, A, A^2/(B^2 + A^2))"),
        ("g", "lambda(x, hill(x, 2*x - 1))"),
    ):
        make(m.sbml.createFunctionDefinition(), id=word, math=maths(text))
    law = "hill(A, B) + g(B) + piecewise(1, time < 1 && A != 7, 2, xor(time > 3, B < 0), 0.5)"
    m.reaction("make", law, {}, {"A": 1})


def rare_functions(m):
    law = "root(3, B) + sqrt(B) + log(2, 1 + B) + log10(1 + B) + ln(2 + B) + sinh(B/9) + sech(B)"
    m.reaction("make", law + " + ceil(k) + exponentiale^-A + abs(-k) + 2.5e-1", {}, {"A": 1})


def inverse_functions(m):
    law = "asin(A/3) + acos(A/3) + atan(B) + arcsec(1 + B) + arccsc(2 + A) + arccot(B) + asinh(-B)"
    law += " + acosh(2 + B) + atanh(A/3) + arcsech(1/(2 + A)) + arccsch(B) + arccoth(2 + B)"
    m.reaction("make", f"({law} + factorial(ceil(4*k))/factorial(12)*1e8)/9", {}, {"B": 1})


def infinite_and_undefined_numbers(m):
    m.parameter("K", "inf")
    m.parameter("tiny", 1e-40)
    m.reaction("make", "piecewise(1/(1 + B/K), B < INF, NaN) + 1e40*tiny", {}, {"A": 1})


def growing_compartments(m):
    m.rule("Rate", "inner", "0.3*inner")
    m.rule("Assignment", "outer", "3 + time")
    m.species("F", "inner", initialConcentration=2.0, boundaryCondition=True)
    m.reaction("feed", "F", {}, {"A": 1})


def changing_stoichiometry(m):
    product = m.sbml.getReaction("pass").getProduct(0)
    if m.sbml.getLevel() == 2:
        product.unsetStoichiometry()
        product.createStoichiometryMath().setMath(maths("1 + k*A"))
    else:
        product.setId("count")
        m.rule("Assignment", "count", "1 + k*A")


def conversion_factors(m):
    for word, value in ("all", 2), ("own", 0.3):
        make(m.sbml.createParameter(), id=word, value=float(value), constant=True)
    m.sbml.setConversionFactor("all")
    m.sbml.getSpecies("B").setConversionFactor("own")


def delayed_events(m):
    m.event("A < 1", {"A": "A + B", "k": "k/2"}, delay="B/3")
    m.event("time > 1.1", {"B": "2*B"}, delay="0.7013", early=False)


def ranked_and_cancelled_events(m):
    m.event("time > 1.1", {"A": "A + 1"}, priority="1", early=False)
    m.event("time > 1.1", {"A": "3*A"}, priority="1 + B", early=False)
    m.event("time > 2.1 && time < 2.4", {"B": "9"}, delay="1", persistent=False)
    m.event("A > 1", {"k": "0.4"}, initialValue=False)


def a_dividing_compartment(m):
    m.event("time > 1.3", {"inner": "inner/2"})
    m.event("time > 2.7", {"A": "1"})


def reserved_names(m):
    for value, word in enumerate(["t", "N", "N_1", "step", "amplitude", "level_A"]):
        m.parameter(word, value + 1)
    m.reaction("mean", "t/N + time/N_1 + step*amplitude/level_A", {}, {"A": 1})


FEATURES = [amounts_and_boundaries, rules_and_initial_assignments, functions_and_pieces]
FEATURES += [rare_functions, growing_compartments, changing_stoichiometry, reserved_names]
FEATURES += [inverse_functions, infinite_and_undefined_numbers, delayed_events]
NEWER = [conversion_factors, ranked_and_cancelled_events, a_dividing_compartment]


@pytest.mark.parametrize(
    ("feature", "level"),
    [(f, level) for f in FEATURES for level in [(2, 4), (3, 2)]] + [(f, (3, 1)) for f in NEWER],
)
def test_time_courses_equal_roadrunners(feature, level, tmp_path):
    model = Model(level)
    feature(model)
    config, system = model.imported(tmp_path)
    trace = quorumsync.trace(config, duration=5)
    ours = np.array(list(trace.means.values()))

    peer = roadrunner.RoadRunner(libsbml.writeSBMLToString(model.document))
    peer.integrator.relative_tolerance = 1e-10
    columns = [f"[{x}]" if x in "AB" else x.removesuffix("_amount") for x in system.cell]
    ours = ours[:, 1:]  # libRoadRunner's first row is from before any event
    theirs = np.array(peer.simulate(times=trace.time, selections=columns)).T[:, 1:]
    assert len(ours) >= 2
    assert np.all(np.abs(ours - theirs).max(axis=1) < 1e-6 * np.ptp(theirs, axis=1) + 1e-12)


def test_the_command_prints_a_config_that_sweeps(cli, tmp_path):
    model = Model()
    model.sbml.getSpecies("B").setName("signal α")
    model.reaction("make", "1", {}, {"A": 1})
    model.imported(tmp_path)
    run = cli("import", "m.xml", "--exchange", "signal α")
    assert run.stdout.isascii()
    assert "k_decay" in run.stderr
    (tmp_path / "c.toml").write_text(run.stdout)
    result = quorumsync.sweep("c.toml", rho=1, D=[0.1, 0.2], threads=1)
    loss = 0.2 + result["D"] * 0.1 / (result["D"] + 0.1)  # by decay, and through the medium
    np.testing.assert_allclose(result["level"], 2 / 3 / loss, rtol=1e-4)
    assert "Choose from: A, B" in cli("import", "m.xml", "--exchange", "C").stderr


def test_changed_names_are_reported(tmp_path):
    model = Model()
    reserved_names(model)
    model.parameter("D", 9)
    model.reaction("more", "D", {}, {"B": 1})
    config, system = model.imported(tmp_path, "B")
    assert system.exchanged == ("B",)
    assert [config["parameters"][word] for word in ("N_2", "N_1", "D_1", "k_decay")] == [
        2,
        3,
        9,
        0.2,
    ]
    for change in "t is now t_1", "N is now N_2", "D is now D_1", "decay is now k_decay":
        assert any(change in note for note in model.notes)


def test_a_missing_size_is_reported(tmp_path):
    model = Model()
    model.sbml.getCompartment("inner").unsetSize()
    assert model.imported(tmp_path)[0]["parameters"]["inner"] == 1
    assert any("inner has no size" in note for note in model.notes)


def test_a_delay_is_kept(tmp_path):
    model = Model()
    model.reaction("late", "delay(2*B, k)", {}, {"A": 1})
    assert model.imported(tmp_path)[1].delays == (parse("delay(B, k)", ["delay"]),)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
def test_a_name_cannot_break_out_of_its_comment(encoding, tmp_path):
    model = Model()
    model.sbml.getSpecies("A").setName('µ """\n[x] \\u')
    assert model.imported(tmp_path, encoding=encoding)[1].cell == ("A", "B")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.sbml.createAlgebraicRule().setMath(maths("A - B")), "algebraic rules"),
        (lambda m: m.sbml.getReaction(0).setFast(True), "fast reactions .*: pass"),
        (lambda m: m.sbml.getReaction(1).unsetKineticLaw(), "without a kinetic law.*decay"),
        (lambda m: [m.rule("Rate", "k", x) for x in "12"], "line .*Multiple rules"),
        (lambda m: [m.initial("k", x) for x in "12"], "Multiple initial assignments"),
        (lambda m: m.rule("Rate", "pass", "1"), "not valid SBML"),
        (lambda m: m.parameter("A", 1), "Duplicate"),
        (lambda m: m.reaction("r", "delay(A, B)", {}, {"A": 1}), "delay's length"),
        (lambda m: m.reaction("r", "ghost", {}, {"A": 1}), "uses ghost"),
        (lambda m: m.reaction("r", "f(A)", {}, {"A": 1}), "function f is not defined"),
        (lambda m: m.sbml.getParameter("k").unsetValue(), "k has no finite"),
        (lambda m: m.rule("Assignment", "k", "pass"), "circle"),
        (lambda m: m.rule("Rate", "A", "1"), "boundaryCondition"),
    ],
)  # fmt: skip
def test_what_cannot_be_translated_is_refused_by_name(change, words, tmp_path):
    model = Model((2, 4))
    change(model)
    with pytest.raises(InputError, match=f"m.xml: .*{words}"):
        model.imported(tmp_path)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "not XML"),
        (b"a,b\n1,2\n", "not XML"),
        (b"PK\x03\x04", "archive"),
        (b"<html><body/></html>", "not valid SBML"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        (b"<a>" * 10**5, "nests"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_file_that_is_not_sbml_is_refused(data, words, tmp_path):
    (tmp_path / "m.xml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        import_sbml(tmp_path / "m.xml")


def bare(**values):
    model = Model()
    model.sbml = model.document.createModel()
    for word, value in values.items():
        model.parameter(word, value)
    return model


def course(model, folder, duration=2):
    return quorumsync.trace(model.imported(folder)[0], duration=duration)


def test_rules_and_initial_assignments_hold_in_the_past(tmp_path):
    model = bare(x=0, p=0, y=0, z=0)
    model.rule("Assignment", "p", "time")
    model.initial("z", "2 + time")
    for word, rate in ("x", "delay(p, 1)"), ("y", "delay(z, 1)"), ("z", "0"):
        model.rule("Rate", word, rate)
    trace = course(model, tmp_path)
    t = trace.time
    np.testing.assert_allclose(trace.means["x"], t**2 / 2 - t, atol=1e-6)
    np.testing.assert_allclose(trace.means["y"], t + np.where(t < 1, t**2 / 2, t - 0.5), atol=1e-6)


def test_rate_of_a_concentration_counts_its_dilution(tmp_path):
    model = Model()
    growing_compartments(model)
    model.parameter("sum", 0)
    model.rule("Rate", "sum", "rateOf(A) + rateOf(k)")
    trace = course(model, tmp_path)
    A = trace.means["A_amount"] / trace.means["inner"]
    np.testing.assert_allclose(trace.means["sum"], A - 2, atol=1e-6)


def test_a_model_of_rules_alone_runs(tmp_path):
    model = bare(p=0, w=3)
    model.rule("Assignment", "p", "2 + sin(w*time)")
    trace = course(model, tmp_path)
    np.testing.assert_allclose(trace.observed, 2 + np.sin(3 * trace.time), atol=1e-6)


def test_functions_that_double_at_each_level_are_refused_before_they_are_written_out(tmp_path):
    model = Model()
    for i in range(40):
        body = f"f{i - 1}(f{i - 1}(x))" if i else "x + sin(x)"
        make(model.sbml.createFunctionDefinition(), id=f"f{i}", math=maths(f"lambda(x, {body})"))
    model.reaction("r", "f39(A)", {}, {"A": 1})
    with pytest.raises(InputError, match="written out, the function f"):
        model.imported(tmp_path)


def decay(folder, package="", required="false", inside="", level=(3, 1), word="m.xml"):
    """dx/dt = −x, with a package declared and some XML added to the model."""
    model = bare(x=1)
    model.rule("Rate", "x", "-x")
    model.document.setLevelAndVersion(*level, False)
    uri = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    head = f'<sbml xmlns:{package}="{uri}" {package}:required="{required}"' if package else "<sbml"
    text = libsbml.writeSBMLToString(model.document).replace("<sbml", head)
    (folder / word).write_text(text.replace("</model>", f"{inside}</model>"))
    return folder / word


@pytest.mark.parametrize(
    "keys",
    [
        {"package": "layout", "level": (2, 4)},
        {"package": "layout", "inside": "<layout:listOfLayouts><wrong/></layout:listOfLayouts>"},
        {"package": "comp", "required": "true"},
        {"package": "qual", "required": "true"},
        {"inside": "<notes>no XHTML</notes><annotation><a/><a/></annotation>"},
    ],
)
def test_a_faulty_drawing_or_an_unused_package_refuses_nothing(keys, tmp_path):
    assert "dx/dt = -x" in import_sbml(decay(tmp_path, **keys))[0]


def test_a_package_that_changes_the_maths_is_refused(tmp_path):
    with pytest.raises(InputError, match="package qual"):
        import_sbml(decay(tmp_path, "qual", "true", "<qual:listOfTransitions/>"))


def composed(folder, source):
    parts = '<comp:listOfSubmodels><comp:submodel comp:id="a" comp:modelRef="other"/>'
    path = decay(folder, "comp", "true", f"{parts}</comp:listOfSubmodels>")
    other = f'<comp:externalModelDefinition comp:id="other" comp:source="{source}"/>'
    tag = "comp:listOfExternalModelDefinitions"
    path.write_text(path.read_text().replace("</sbml>", f"<{tag}>{other}</{tag}></sbml>"))
    return path


def test_submodels_are_flattened(tmp_path):
    (folder := tmp_path / "my models").mkdir()
    decay(folder, word="part.xml")
    assert "da__x/dt = -a__x" in import_sbml(composed(folder, "part.xml"))[0]


@pytest.mark.parametrize(
    ("source", "words"),
    [("m.xml", "holds itself"), ("gone.xml", "gone.xml: cannot be read"), ("urn:a:b", "Save it")],
)
def test_a_submodel_that_cannot_be_had_is_refused(source, words, tmp_path):
    with pytest.raises(InputError, match=words):
        import_sbml(composed(tmp_path, source))
