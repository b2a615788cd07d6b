import json

import pytest

import scdkit
from scdkit.registry import catalog


class Chatty(scdkit.Drift):
    """Talks [bold]too[/oops] much."""

    def field(self, t, x):
        print("working")
        return x - x.mean()


class Later(Chatty):
    api_version = 99


class Needy(Chatty):
    requires = ("a_module_that_is_absent",)


@pytest.fixture(autouse=True)
def strangers(monkeypatch):
    monkeypatch.setattr(catalog, "_registered", {})
    for cls in (Chatty, Later, Needy):
        scdkit.register(cls)


def test_the_list_keeps_unusable_plugins_with_their_reasons(run, monkeypatch):
    monkeypatch.setenv("SCDKIT_DISABLE", "sine")
    listed = {each["name"]: (each["available"], each["status"]) for each in json.loads(run("plugins", "--json").stdout)}
    assert [listed[name] for name in ("lorenz", "later", "needy", "sine")] == [
        (True, "ok"),
        (False, "incompatible"),
        (False, "missing"),
        (False, "disabled"),
    ]
    table = run("plugins").stdout
    assert "Run: pip install a_module_that_is_absent" in table
    assert "Talks [bold]too[/oops] much." in table


def test_one_plugin_shows_its_package_documentation_and_options(run):
    text = run("plugins", "lorenz").stdout
    assert "from scdkit" in text
    assert "convection" in text
    assert ["rho", "float", "28.0"] in [line.split() for line in text.splitlines()]
    assert "required" in run("plugins", "equations").stdout


def test_a_name_that_two_kinds_share_shows_both_unless_qualified(run):
    assert len(json.loads(run("plugins", "linear", "--json").stdout)) == 2
    assert [each["kind"] for each in json.loads(run("plugins", "drift.linear", "--json").stdout)] == ["drift"]


@pytest.mark.parametrize(
    ("name", "code", "shown"),
    [
        ("lorenz", 0, "ok      drift.lorenz"),
        ("chatty", 1, "batch failed: field gives other rates"),
        ("later", 1, "plugin API 99"),
        ("needy", 2, "pip install a_module_that_is_absent"),
        ("lorentz", 2, "Did you mean 'lorenz'"),
    ],
)
def test_check_sets_the_exit_code(run, name, code, shown):
    done = run("plugins", "--check", name)
    assert done.returncode == code
    assert shown in (done.stderr if code == 2 else done.stdout)


def test_checks_as_json_are_not_spoilt_by_a_plugin_that_prints(run):
    (plugin,) = json.loads(run("plugins", "chatty", "--check", "--json").stdout)
    assert [each["check"] for each in plugin["checks"] if each["status"] == "failed"] == ["batch"]
