import sys

import pytest

import scdkit
from scdkit.registry import catalog

SOURCE = """
import scdkit

class Decay(scdkit.Drift):
    def field(self, t, x):
        return -x

class Needy(Decay):
    requires = ("absent_module",)
    install = "pip install 'stranger[extra]'"

class Future(Decay):
    api_version = 99

class Unfinished(scdkit.Drift):
    pass

@scdkit.hookimpl
def scdkit_plugins():
    return {"drift.hooked": Decay, "drift.lazy": "stranger:Decay"}
"""
POINTS = """[scdkit]
drift.decay = stranger:Decay
bare = stranger:Decay
family = stranger
drift.needy = stranger:Needy
drift.future = stranger:Future
drift.unfinished = stranger:Unfinished
solver.mislabelled = stranger:Decay
drift.crashing = stranger_crashing:Thing
exiting = stranger_exiting
drift.lorenz = stranger:Decay
"""


@pytest.fixture
def listed(tmp_path, monkeypatch):
    """Lays a distribution on the path, as pip would, and gives the listing by name."""
    (tmp_path / "stranger.py").write_text(SOURCE)
    (tmp_path / "stranger_crashing.py").write_text("import absent_dependency")
    (tmp_path / "stranger_exiting.py").write_text("raise SystemExit(3)")
    info = tmp_path / "stranger-1.2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text(POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    catalog._installed.cache_clear()
    yield {plugin["name"]: plugin for plugin in scdkit.plugins() if plugin["package"] == "stranger"}
    catalog._installed.cache_clear()
    sys.modules.pop("stranger")


@pytest.mark.parametrize("name", ["decay", "bare", "hooked", "lazy"])
def test_every_form_of_entry_point_gives_a_usable_plugin(listed, name):
    assert (listed[name]["kind"], listed[name]["available"], listed[name]["version"]) == ("drift", True, "1.2")
    assert type(scdkit.create("drift", name)).__name__ == "Decay"


@pytest.mark.parametrize(
    ("name", "status", "reason", "install"),
    [
        ("needy", "missing", "absent_module", "pip install 'stranger[extra]'"),
        ("crashing", "broken", "absent_dependency", "pip install absent_dependency"),
        ("exiting", "broken", "SystemExit", "pip install --upgrade stranger"),
        ("future", "incompatible", "API 99", None),
        ("unfinished", "broken", "does not define field", None),
        ("mislabelled", "broken", "not a subclass of scdkit.Solver", None),
    ],
)
def test_an_unusable_plugin_stays_listed_and_breaks_nothing_else(listed, name, status, reason, install):
    assert (listed[name]["available"], listed[name]["status"], listed[name]["install"]) == (False, status, install)
    assert reason in listed[name]["reason"]
    with pytest.raises(scdkit.PluginError, match=reason):
        scdkit.create("solver" if name == "mislabelled" else "drift", name)
    assert scdkit.create("drift", "sir").variables == ("S", "I", "R")


def test_a_duplicate_names_both_packages_until_one_is_disabled(listed, monkeypatch):
    assert listed["lorenz"]["status"] == "duplicate"
    with pytest.raises(scdkit.PluginError, match=r"(?=.*\bscdkit\b)(?=.*stranger)"):
        scdkit.create("drift", "lorenz")
    monkeypatch.setenv("SCDKIT_DISABLE", "stranger:lorenz, sir")
    assert scdkit.create("drift", "lorenz").rho == 28
    with pytest.raises(scdkit.PluginError, match="SCDKIT_DISABLE"):
        scdkit.create("drift", "sir")


def test_a_notebook_cell_can_register_the_same_name_again(monkeypatch):
    monkeypatch.setattr(catalog, "_registered", {})
    for rate in (1.0, 2.0):

        @scdkit.register
        class SlowDecay(scdkit.Drift):
            speed = rate

            def field(self, t, x):
                return -self.speed * x

        assert scdkit.create("drift", "slow_decay").speed == rate
    with pytest.raises(scdkit.PluginError, match="subclass"):
        scdkit.register(dict)
