import networkx as nx
import numpy as np
import pytest

import scdkit
from scdkit.cli.compare import split_specs
from scdkit.comparison.planning.experiment import prepare
from scdkit.comparison.planning.plan import SUITES
from scdkit.comparison.running.runs import runs_of

SCENARIO = "[[scenarios]]\nsimulate = { n = 20 }\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seds = 3\n" + SCENARIO, "Unknown key 'seds'. Did you mean 'seeds'"),
        ("seeds = 0\n" + SCENARIO, "seeds: the number of seeds"),
        ("seeds = [1, 1]\n" + SCENARIO, "seeds: a seed is listed twice"),
        ("timeout = -1\n" + SCENARIO, "timeout: Input should be greater than 0"),
        ("methods = ['empty']", "scenarios: this key is required"),
        ("methods = []\n" + SCENARIO, "methods: List should have at least 1"),
        ("methods = ['empty', 'lifed']\n" + SCENARIO, r"methods\[1\]: Unknown .* Did you mean 'lifted'"),
        ("methods = ['empty', 'empty']\n" + SCENARIO, "methods: Two entries are called 'empty'"),
        ("methods = [{spec = 'proximal', grid = {c = [1, -1]}}]\n" + SCENARIO, r"methods\[0\]: Option 'c'"),
        ("methods = [{spec = 'empty', seed = 2}]\n" + SCENARIO, r"methods\[0\]: Unknown key 'seed'"),
        ("dictionaries = ['sin']\n" + SCENARIO, r"dictionaries\[0\]: .*'sine'"),
        (SCENARIO + "drifts = [\"lorenz(on=['x0', 'x1', 'q'])\"]", r"scenarios\[0\]: lorenz.*'q'"),
        (SCENARIO + "[[scenarios]]\nsimulate = { grph = 'dag' }", r"scenarios\[1\].simulate: .*'graph'"),
        (SCENARIO + "[[scenarios]]\nsimulate = { dt = 0 }", r"scenarios\[1\]: dt must be"),
        ("[[scenarios]]\nprotocol = { system = 'lorenz', p = 9 }", "protocol: the system lorenz takes no p"),
        ("[[scenarios]]\nname = 'a'", r"scenarios\[0\]: a scenario needs exactly one"),
        ("[[scenarios]]\ndata = 'absent.csv'", r"scenarios\[0\]: .*absent.csv"),
        ("scenarios = ['loop-stabel-5']", "Did you mean 'loop-stable-5'"),
        (SCENARIO + "channel = 'drfit'", r"scenarios\[0\].channel: .*'drift'"),
        ("[[scenarios]]\nprotocol = { system = 'stable' }\nchannel = 'drift'", "has its edges in the noise"),
        (SCENARIO + "held_out = false", "held_out goes only with data"),
        ("lags = 0\n" + SCENARIO, r"scenarios\[0\]: lags must be"),
        (SCENARIO + "inputs = ['rain']", r"scenarios\[0\]: .*'rain'"),
        (SCENARIO + "sensor_error = -1", r"scenarios\[0\]: sensor_error takes"),
        (SCENARIO + "drift_dictionary = 'sin'", "drift_dictionary: .*'sine'"),
        ("methods = [{spec = 'granger', lags = 2}]\n" + SCENARIO, "lags is for solvers"),
        ("seeds = = 3", "not valid TOML.*line 1"),
    ],
)
def test_mistakes_point_at_the_key_before_anything_is_written(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(scdkit.ScdkitError, match=message):
        scdkit.compare(tmp_path / "plan.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_and_its_truth_are_read_in_the_usual_encodings(tmp_path, encoding):
    rows = "".join(f"{np.sin(row)},{np.cos(row)}\n" for row in range(30))
    (tmp_path / "data.csv").write_text(f"débit,b\n{rows}", encoding="utf-8")
    (tmp_path / "truth.csv").write_text("Cause; Effect\ndébit;b\n;\n", encoding=encoding)
    plan = "[[scenarios]]\nname = 'café'\ndata = 'data.csv'\ndt = 1\ntruth = 'truth.csv'"
    (tmp_path / "plan.toml").write_text(plan, encoding=encoding)
    scenario = prepare(tmp_path / "plan.toml", {}).settings[0].scenario
    assert (scenario.name, scenario.draw(0).truth.tolist()) == ("café", [[False, False], [True, False]])


def test_a_plan_in_another_script_is_told_how_to_be_saved(tmp_path):
    (tmp_path / "plan.toml").write_text("title = 'Сравнение'", encoding="cp1251")
    with pytest.raises(scdkit.DataError, match=r"plan\.toml.*Save it as UTF-8"):
        scdkit.compare(tmp_path / "plan.toml")


def test_the_nearest_table_sets_an_option_of_discover(tmp_path):
    methods = "methods = ['lifted', { spec = 'proximal', lags = 4 }, 'empty']\n"
    plan = f"lags = 2\ninputs = ['x0']\n{methods}{SCENARIO}{SCENARIO}lags = 3\nchannel = 'both'"
    (tmp_path / "plan.toml").write_text(plan)

    def given(option, **keywords):
        return [run.options.get(option) for run in runs_of(prepare(tmp_path / "plan.toml", keywords | {"seeds": 1}))]

    assert given("lags") == [2, 4, None, 3, 4, None]
    assert given("lags", lags=5) == [5, 4, None, 5, 4, None]
    assert given("inputs") == [["x0"]] * 6
    assert given("channel") == ["noise", "noise", None, "both", "both", None]


def test_a_data_scenario_takes_the_options_of_read(tmp_path):
    values = np.random.default_rng(0).uniform(1, 2, (20, 2))
    rows = "".join(f"{time},{name},{row[j]}\n" for time, row in enumerate(values) for j, name in enumerate("ab"))
    (tmp_path / "long.csv").write_text(f"time,kind,value\n{rows}")
    scenario = {"data": tmp_path / "long.csv", "read": {"pivot": "kind", "log": ["b"]}}
    series = prepare(None, {"scenarios": scenario}).settings[0].scenario.draw(0).series
    np.testing.assert_allclose(series.values, np.column_stack([values[:, 0], np.log(values[:, 1])]))


def test_an_unknown_suite_exits_2(run, tmp_path):
    done = run("compare", "paper-lop", "--out", tmp_path)
    assert done.returncode == 2
    assert "Did you mean 'paper-loop'" in done.stderr


def test_methods_are_picked_by_name_or_label_or_added():
    def picked(suite, text):
        methods = prepare(suite, {"methods": split_specs(text), "scenarios": "dag-stable-5"}).methods
        return {method.label: method.packed.spec for method in methods}

    assert len(picked("paper-stabilization", "proximal")) == 7
    assert list(picked("paper-stabilization", "proximal(c=0.3), proximal(c=7, starts=2)")) == [
        "proximal(c=0.3)",
        "proximal(c=7, starts=2)",
    ]
    assert [(m.label, m.choice.seeds) for m in prepare("paper-lv", {"methods": "scotch"}).methods] == [("scotch", 3)]


def test_the_suites_cover_the_papers_cells(shared):
    cells = {line.split(",")[0] for line in (shared / "paper" / "results.csv").read_text().splitlines()[1:]}
    experiments = [prepare(suite, {}) for suite in SUITES if suite.startswith("paper-")]
    assert cells <= {setting.scenario.name for experiment in experiments for setting in experiment.settings}


@pytest.mark.parametrize("suite", SUITES)
def test_a_suites_methods_are_valid_and_span_from_the_default_solver_to_the_empty_graph(suite):
    labels = [method.label for method in prepare(suite, {"scenarios": "dag-stable-5"}).methods]
    assert (labels[0], labels[-1]) == ("lifted", "empty")


def test_every_form_of_truth_gives_the_same_graph(tmp_path):
    simulation = scdkit.simulate("dag", 4, n=20, seed=1)
    graph = simulation.adjacency
    pairs = [(graph.columns[cause], graph.index[effect]) for effect, cause in np.argwhere(graph)]
    (tmp_path / "truth.csv").write_text("cause,effect\n" + "".join(f"{cause},{effect}\n" for cause, effect in pairs))
    for truth in (pairs, tmp_path / "truth.csv", nx.DiGraph(pairs), graph.iloc[::-1, ::-1], graph.to_numpy()):
        experiment = prepare(None, {"scenarios": {"data": simulation.series, "truth": truth}, "methods": "empty"})
        assert np.array_equal(experiment.settings[0].scenario.draw(0).truth, graph)
    with pytest.raises(scdkit.OptionError, match=r"scenarios\[0\]: truth: Unknown column 'y'"):
        scdkit.compare(scenarios={"data": simulation.series, "truth": [("x0", "y")]})


def test_a_keyword_replaces_a_suites_dictionaries_but_not_those_given_beside_it():
    scenarios = ["lorenz-loop-nonlinear", {"simulate": {"n": 20}, "dictionaries": "polynomial"}]
    settings = prepare(None, {"scenarios": scenarios, "dictionaries": "sine", "methods": "empty"}).settings
    assert [setting.dictionaries[0].label for setting in settings] == ["sine", "polynomial"]
