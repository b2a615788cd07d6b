import numpy as np
import pytest

from scdkit import OptionError

X, U = "<ci>x</ci>", "<ci>u</ci>"


def call(function, *arguments):
    return f"<apply>{function}{''.join(arguments)}</apply>"


def rate(drift):
    return drift.field(np.zeros(1), np.full((1, 1), 2.0))[0, 0]


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [
        ("utf-8-sig", "UTF-8"),
        ("utf-16", "UTF-8"),
        ("utf-16-be", "UTF-16"),
        ("latin-1", "ISO-8859-1"),
        ("cp1252", "UTF-8"),
    ],
)
def test_encodings(sbml, rule_file, encoding, declared):
    path = rule_file(X, prolog=f'<?xml version="1.0" encoding="{declared}"?>\r\n')
    path.write_bytes(path.read_bytes().decode().encode(encoding))
    assert sbml(path).aliases == {"x": "Größe"}


def test_an_antimony_file_as_windows_saves_it(antimony, tmp_path):
    path = tmp_path / "k=1.ant"
    path.write_bytes('# nuclear import\r\nx\' = k_import*x\r\nk_import = 3\r\nx is "import"'.encode("utf-16"))
    drift = antimony(path)
    assert (rate(drift), drift.aliases, drift.parameters) == (6, {"x": "import"}, {"k_import": 3})


def test_antimony_imports_no_file(antimony, tmp_path):
    (other := tmp_path / "other.ant").write_text("model other()\nx' = 1\nend\n")
    with pytest.raises(OptionError, match="may not read another file"):
        antimony(f'import "{other}"\nA: other()')


def test_entities_are_not_followed(sbml, rule_file, tmp_path):
    (other := tmp_path / "number.txt").write_text("3")
    with pytest.raises(OptionError, match="DOCTYPE"):
        sbml(rule_file("<cn>&n;</cn>", prolog=f'<!DOCTYPE sbml [<!ENTITY n SYSTEM "{other.as_uri()}">]>'))


def test_a_package_is_refused_only_if_it_changes_the_mathematics(sbml, rule_file):
    root = 'xmlns:p="http://www.sbml.org/sbml/level3/version1/{}/version1" p:required="{}"'
    assert rate(sbml(rule_file(X, root=root.format("layout", "false")))) == 2
    for required in ("true", "false"):
        with pytest.raises(OptionError, match="not supported: comp"):
            sbml(rule_file(X, root=root.format("comp", required)))


def test_a_long_sum_and_deep_nesting_load_within_the_limits(sbml, rule_file):
    assert rate(sbml(rule_file(call("<plus/>", *[X] * 9_000)))) == 18_000
    assert rate(sbml(rule_file("<apply><minus/>" * 490 + X + "</apply>" * 490))) == 2


def doubling(levels):
    return {"f0": U} | {f"f{k + 1}": call("<plus/>", *[call(f"<ci>f{k}</ci>", U)] * 2) for k in range(levels)}


@pytest.mark.parametrize(
    ("formula", "functions", "message"),
    [
        pytest.param("<apply><minus/>" * 50_000 + X + "</apply>" * 50_000, None, "nested 500 deep", id="deep"),
        pytest.param(call("<plus/>", *[X] * 20_000), None, "10,000 elements", id="wide"),
        (call("<ci>f40</ci>", X), doubling(40), "500,000 operations"),
        (call("<ci>f99</ci>", X), doubling(99), "nested 64 deep"),
        (call("<ci>f</ci>", X), {"f": call("<ci>f</ci>", U)}, "circle: the function f"),
        (call("<ci>f</ci>", X, X), {"f": U}, "gives f 2 arguments, not 1"),
        (call("<ci>__import__</ci>", X), None, "'__import__', which is not defined"),
        (call("<divide/>", X), None, "'divide' with 1 arguments"),
        ("<cn>one</cn>", None, "not valid SBML"),
        ("<apply>", None, "not well-formed"),
    ],
)
def test_limits_and_faults(sbml, rule_file, formula, functions, message):
    with pytest.raises(OptionError, match=message):
        sbml(rule_file(formula, functions))


def test_modules_that_multiply_meet_a_limit(antimony, monkeypatch):
    monkeypatch.setattr("scdkit_sbml.from_antimony.MAX_SECONDS", 1)
    modules = "".join(f"model m{k + 1}()\na: m{k}(); b: m{k}()\nend\n" for k in range(40))
    with pytest.raises(OptionError, match="within its limits"):
        antimony(f"model m0()\nx' = 1\nend\n{modules}")


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "not well-formed"), (b"<html/>", "not SBML"), (b"PK\x03\x04", "an archive")]
)
def test_other_files(sbml, tmp_path, content, message):
    (path := tmp_path / "model.xml").write_bytes(content)
    with pytest.raises(OptionError, match=message):
        sbml(path)


LAYOUT = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"'
RENDER = 'xmlns:render="http://www.sbml.org/sbml/level3/version1/render/version1"'
DRAWING = (
    "<layout:listOfLayouts>\n<render:listOfGlobalRenderInformation><render:unheardOf/>"
    "</render:listOfGlobalRenderInformation>\n</layout:listOfLayouts>"
)


@pytest.mark.parametrize(
    "level", ['level3/version2/core" level="3" version="2"', 'level2/version4" level="2" version="4"']
)
@pytest.mark.parametrize("drawing", [DRAWING, f"<annotation>{DRAWING}</annotation>"], ids=["package", "annotation"])
def test_a_faulty_drawing_neither_stops_a_model_nor_moves_its_lines(sbml, rule_file, level, drawing):
    def drawn(formula):
        path = rule_file(formula, root=f'{LAYOUT} {RENDER} layout:required="true" render:required="false"')
        text = path.read_text(encoding="utf-8").replace('level3/version2/core" level="3" version="2"', level)
        text = text.replace("<listOfFunctionDefinitions></listOfFunctionDefinitions>", drawing)
        path.write_text(text.replace("<parameter ", '<parameter render:objectRole="a" '), encoding="utf-8")
        return path

    assert rate(sbml(drawn(X))) == 2
    with pytest.raises(OptionError, match="not valid SBML, at line 4"):
        sbml(drawn("\n<cn>one</cn>"))


@pytest.mark.parametrize("number", [830, 967])
def test_biomodels_with_faulty_drawings(sbml, shared, number):
    drift = sbml(shared / f"data/faults/BIOMD{number:010}.xml")
    assert np.isfinite(drift.field(np.zeros(1), np.array([drift.initial_state]))).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S = 9; R = 0 # not 2 R\nS -> 2 R; 0.1*S\nR -> S; 0.02 R", r"line 3 .*'0.02 R'.*write 0.02\*R"),
        ("/* 2 S\n*/ S' = -1e-3S + 2 mole\nS = 1", r"line 2 .*write 1e-3\*S"),
        ("S' = -2 k * S\n\nk = 1; S = 1", r"line 1 .*write 2\*k"),
    ],
)
def test_a_product_without_its_star_is_shown_at_its_line(antimony, text, message):
    with pytest.raises(OptionError, match=message):
        antimony(text)
