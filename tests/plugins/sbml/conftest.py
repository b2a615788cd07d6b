import pytest

import scdkit

MATHML = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


@pytest.fixture
def rule_file(tmp_path):
    """Writes the model dx/dt = formula, where the formula and the functions' bodies are MathML."""
    pytest.importorskip("libsbml")

    def write(formula, functions=None, *, prolog="", root=""):
        defined = "".join(
            f'<functionDefinition id="{name}">{MATHML.format(f"<lambda><bvar><ci>u</ci></bvar>{body}</lambda>")}'
            "</functionDefinition>"
            for name, body in (functions or {}).items()
        )
        path = tmp_path / "model.xml"
        path.write_text(
            f'{prolog}<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" {root}><model>'
            f"<listOfFunctionDefinitions>{defined}</listOfFunctionDefinitions>"
            '<listOfParameters><parameter id="x" name="Größe" value="1" constant="false"/></listOfParameters>'
            f'<listOfRules><rateRule variable="x">{MATHML.format(formula)}</rateRule></listOfRules></model></sbml>',
            encoding="utf-8",
        )
        return path

    return write


@pytest.fixture
def sbml():
    pytest.importorskip("libsbml")
    return lambda path, options="": scdkit.create("drift", f"sbml({str(path)!r}, {options})")


@pytest.fixture
def antimony():
    pytest.importorskip("antimony")
    return lambda text, options="": scdkit.create("drift", f"antimony({str(text)!r}, {options})")
