import runpy
import tomllib

import pytest

import scdkit


@pytest.mark.parametrize(("kind", "name"), [("drift", "my-SEIR2"), ("dictionary", "feature"), ("solver", "none")])
def test_the_entry_point_names_the_generated_class(run, tmp_path, kind, name):
    assert run("new-plugin", kind, name, "--dir", tmp_path).returncode == 0
    points = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]["entry-points"]["scdkit"]
    module, cls = points[f"{kind}.{name.replace('-', '_')}"].split(":")
    assert runpy.run_path(str(tmp_path / module / "__init__.py"))[cls].__base__ is getattr(scdkit, kind.title())


def test_nothing_is_overwritten_or_half_written(run, tmp_path):
    (tmp_path / "README.md").write_text("mine")
    done = run("new-plugin", "drift", "seir", "--dir", tmp_path)
    assert done.returncode == 2
    assert "README.md" in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("README.md", "mine")]
    assert "Cannot write" in run("new-plugin", "drift", "seir", "--dir", tmp_path / "README.md").stderr


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("drfit", "seir", "Did you mean 'drift'"),
        ("drift", "../up", "cannot name a plugin"),
        ("drift", "2fast", "cannot name a plugin"),
        ("drift", "lambda", "keywords"),
        ("drift", "lorenz", "already has a drift"),
        ("baseline", "lifted", "already has a solver"),
    ],
)
def test_a_bad_kind_or_name_writes_nothing(run, tmp_path, kind, name, message):
    done = run("new-plugin", kind, name, "--dir", tmp_path / "new")
    assert done.returncode == 2
    assert message in done.stderr
    assert not any(tmp_path.iterdir())
