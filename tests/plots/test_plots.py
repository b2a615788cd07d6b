import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.path import Path

import scdkit
from scdkit import plots
from scdkit.plots.canvas import BLUE, GREY, INK, ORANGE, PURPLE
from scdkit.plots.labels import labels_of
from scdkit.plots.network import graph_size

OF_A_RESULT = [plots.trajectories, plots.phase_portrait, plots.graph, plots.edge_scores, plots.residuals]


def arrows(ax):
    """Read a drawn graph back from its geometry: {(cause, effect): (colour, width, points)}."""
    nodes = {text.get_text(): np.array(text.get_position()) for text in ax.texts}

    def nearest(point):
        return min(nodes, key=lambda name: np.linalg.norm(nodes[name] - point))

    shafts = [each for each in ax.collections if isinstance(each, LineCollection)]
    heads = [each for each in ax.collections if isinstance(each, PolyCollection)]
    return {
        (nearest(points[0]), nearest(head.vertices[0])): (to_hex(lines.get_color()[0]), width, points)
        for lines, tips in zip(shafts, heads, strict=True)
        for points, width, head in zip(lines.get_segments(), lines.get_linewidths(), tips.get_paths(), strict=True)
    }


def test_graph_points_from_cause_to_effect_and_tells_physics_apart(result, ax):
    drawn = arrows(plots.graph(result, ax=ax))
    colours = {("y", "x"): BLUE, ("x", "y"): BLUE, ("z", "z"): ORANGE, ("x", "z"): GREY}
    assert {edge: colour for edge, (colour, *_) in drawn.items()} == colours
    assert drawn["y", "x"][1] > drawn["x", "y"][1]  # probabilities 0.9 and 0.6
    assert np.linalg.norm(drawn["y", "x"][2][10] - drawn["x", "y"][2][10]) > 0.15


@pytest.mark.parametrize("count", [2, 5, 20])
def test_no_arrow_runs_under_another_node(count, ax):
    drawn = arrows(plots.graph(np.ones((count, count)), layout="circle", ax=ax))
    assert len(drawn) == count**2
    nodes = {text.get_text(): np.array(text.get_position()) for text in ax.texts}
    radius = ax.patches[0].radius
    for edge, (*_, points) in drawn.items():
        assert all(np.linalg.norm(points - nodes[name], axis=1).min() > radius for name in nodes.keys() - set(edge))


def network(count, links, seed):
    """A table with so many edges between shuffled nodes, whose names differ in length."""
    rng, names = np.random.default_rng(seed), [f"{'sensor ' * (j % 3)}{j}" for j in range(count)]
    table = np.zeros(count**2)
    table[rng.choice(count**2, links, replace=False)] = 1
    return pd.DataFrame(table.reshape(count, count), names, names)


@pytest.mark.parametrize(("count", "links"), [(5, 0), (5, 1), (5, 9), (20, 35), (30, 4)])
def test_laid_out_by_structure_no_box_covers_another_box_or_an_arrow(count, links):
    ax = Figure(graph_size(count), layout="constrained").add_subplot()
    boxes = [box.get_bbox() for box in plots.graph(network(count, links, count), ax=ax).patches]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * count
    shafts = [each for each in ax.collections if isinstance(each, LineCollection)]
    assert len(shafts) == links
    for shaft in shafts:
        ends = set(map(int, shaft.get_gid().split("-")[1:3]))
        assert not any(box.count_contains(shaft.get_segments()[0]) for j, box in enumerate(boxes) if j not in ends)


def test_a_shuffled_tree_is_drawn_without_crossings_and_flows_to_the_right():
    order, table = np.random.default_rng(0).permutation(20), np.zeros((20, 20))
    table[order[1:], order[np.arange(19) // 2]] = 1
    drawn = arrows(plots.graph(table, ax=Figure(graph_size(20), layout="constrained").add_subplot()))
    lines = [Path(points) for *_, points in drawn.values()]
    assert len(lines) == 19
    assert not any(first.intersects_path(second, filled=False) for first, second in combinations(lines, 2))
    assert sum(line.vertices[-1, 0] - line.vertices[0, 0] for line in lines) > 0


def test_one_variable_is_drawn_with_its_causes_and_effects_alone(result, ax):
    assert set(arrows(plots.graph(result, variable="y", ax=ax))) == {("x", "y"), ("y", "x")}
    assert [text.get_text() for text in ax.texts] == ["x", "y"]


@pytest.fixture(scope="module")
def two_kinds():
    """a sets the noise of b, b pushes c, and each decays."""
    noise, drift = {"a": {"1": 0.5}, "b": {"a": 0.5}, "c": {"1": 0.5}}, [[-1, 0, 0], [0, -1, 0], [0, 2, -1]]
    return scdkit.simulate(names=list(noise), drift=f"linear({drift}, [2, 0, 0])", coefficients=noise, n=2000, dt=0.05)


def test_graph_leaves_out_plain_decay_and_marks_a_required_edge(two_kinds, ax):
    result = scdkit.discover(two_kinds, channel="both", required=[("c", "a")])
    assert np.diag(result.adjacency).all()
    drawn = {cause + effect: colour for (cause, effect), (colour, *_) in arrows(plots.graph(result, ax=ax)).items()}
    assert drawn == {"ab": BLUE, "bc": PURPLE, "ca": INK}
    assert {"required", "not drawn: plain decay of 3 variables"} < {t.get_text() for t in ax.get_legend().get_texts()}


@pytest.mark.parametrize(("drift", "label"), [("zero", "drift edge"), ("linear", "missing physics")])
def test_physics_is_called_missing_only_where_some_was_told(two_kinds, ax, drift, label):
    plots.graph(scdkit.discover(two_kinds, drift=drift, channel="both"), ax=ax)
    assert {text.get_text() for text in ax.get_legend().get_texts()} & {"drift edge", "missing physics"} == {label}


def test_heat_map_gives_each_kind_its_own_probabilities(two_kinds, ax):
    plots.edge_scores(scdkit.discover(two_kinds, channel="both"), ax=ax)
    for image, channel in zip(ax.images, ["noise", "drift"], strict=True):
        np.testing.assert_allclose(image.get_array(), scdkit.discover(two_kinds, channel=channel).scores, atol=1e-9)


@pytest.mark.parametrize("step", [1, 1 / 12])
def test_years_are_ticked_whole(step):
    times = np.arange(1900, 1920.01, step)
    series = scdkit.TimeSeries(np.column_stack([np.sin(times), np.cos(times)]), times, time_unit="years")
    wide, portrait = Figure((14, 3)).add_subplot(), Figure((5, 8)).add_subplot()
    colours = plots.phase_portrait(series, ax=portrait).figure.axes[-1]
    for axis in (plots.trajectories(series, ax=wide).xaxis, colours.yaxis):
        assert all(re.fullmatch(r"1[89]\d\d", label.get_text()) for label in axis.get_ticklabels())


def test_graph_matches_a_tables_rows_to_its_columns_by_name(ax):
    table = pd.DataFrame([[1, 0], [0, 0]], index=["b", "a"], columns=["a", "b"])
    assert list(arrows(plots.graph(table, ax=ax))) == [("a", "b")]


def test_heat_map_has_effects_in_rows(result, ax):
    plots.edge_scores(result, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cause", "effect")
    assert ax.images[0].get_array()[0, 1] == 0.9
    assert {tuple(dot) for dot in ax.collections[0].get_offsets().round()} == {(1, 0), (0, 1), (2, 2)}


@pytest.mark.parametrize("variable", [None, "y"])
def test_binned_residuals_of_the_true_model_follow_the_diagonal(result, ax, variable):
    fitted, seen = plots.residuals(result, variable=variable, ax=ax).lines[0].get_data()
    assert len(fitted) == 12
    np.testing.assert_allclose(seen, fitted, rtol=0.2)


def test_a_long_series_is_thinned_but_keeps_its_peaks_and_breaks(ax):
    values = np.zeros((200_000, 1))
    values[12_345], values[177_777] = 9, -7
    times, drawn = plots.trajectories(scdkit.TimeSeries(values, lengths=[100_000] * 2), ax=ax).lines[0].get_data()
    assert len(drawn) < 2_000
    assert (times[np.nanargmax(drawn)], times[np.nanargmin(drawn)]) == (12_345, 77_777)
    assert np.isnan(drawn).sum() == 1


def test_phase_portrait_joins_no_two_trajectories(ax):
    series = scdkit.TimeSeries([[0, 1], [2, 3], [4, 5], [6, 7]], names=["a", "b"], lengths=[2, 2])
    segments = plots.phase_portrait(series, "b", "a", ax=ax).collections[0].get_segments()
    assert np.array(segments).tolist() == [[[1, 0], [3, 2]], [[5, 4], [7, 6]]]


def test_comparison_averages_finished_runs_and_owns_up_to_the_rest(ax):
    rows = [("s", "_a$", "ok", 1), ("s", "_a$", "ok", 3), ("s", "_a$", "failed", 99), ("t", "b", "ok", 5)]
    plots.comparison(pd.DataFrame(rows, columns=["scenario", "method", "status", "shd"]), ax=ax)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], [[2, np.nan], [np.nan, 5]])
    assert ax.collections[0].get_segments()[0][:, 1].tolist() == [1, 3]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_a$ (2 of 3 ok)", "b"]


@pytest.mark.filterwarnings("ignore:Glyph")  # no CJK font need be installed
@pytest.mark.parametrize("draw", OF_A_RESULT)
def test_awkward_names_are_drawn_inside_the_figure(draw, hostile, ax):
    assert draw(hostile, ax=ax) is ax
    ax.figure.draw_without_rendering()  # mathtext would raise on $x_$
    ink, (width, height) = ax.figure.get_tightbbox(), ax.figure.get_size_inches()
    assert min(ink.x0, ink.y0, width - ink.x1, height - ink.y1) > -0.02


def test_names_that_differ_only_in_the_middle_stay_apart():
    names = [f"Gauging station number {index} on the upper river" for index in range(12)]
    assert len(set(labels_of(names, 17))) == 12


def test_without_axes_pyplot_gets_a_new_figure(result):
    from matplotlib import pyplot

    figure = plots.graph(result).figure
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_mistakes_are_named(result):
    ax, baseline = Figure().add_subplot(), scdkit.discover(result.series, method="empty")
    with pytest.raises(scdkit.OptionError, match="Use a solver"):
        plots.residuals(baseline, ax=ax)
    with pytest.raises(scdkit.OptionError, match="Unknown column 'w'"):
        plots.phase_portrait(result, "w", ax=ax)
    with pytest.raises(scdkit.DataError, match="square"):
        plots.graph(np.ones((2, 3)), ax=ax)
    with pytest.raises(scdkit.OptionError, match="Did you mean 'shd'"):
        plots.comparison(pd.DataFrame(columns=["scenario", "method", "status", "shd"]), "sdh", ax=ax)


@pytest.mark.parametrize("channel", ["noise", "both"])
def test_graph_tells_the_missing_physics_apart(ax, channel):
    told = "linear(matrix=[[-1, 0, 0], [0, -1, 0], [1, 0, -1]], offset=[2, 0, 0])"
    noise, couplings = {"a": {"1": 0.5}, "b": {"a": 0.5}, "c": {"1": 0.5}}, np.outer([0, 0, 2.0], [0, 1, 0])
    data = scdkit.simulate(names=list(noise), drift=told, drift_graph=couplings, coefficients=noise, n=2000, dt=0.05)
    drawn = arrows(plots.graph(scdkit.discover(data, drift=told, channel=channel), ax=ax))
    crossing = {cause + effect: colour for (cause, effect), (colour, *_) in drawn.items() if cause != effect}
    assert crossing == {"ab": BLUE, "bc": PURPLE, "ac": GREY}


@pytest.mark.filterwarnings("ignore::scdkit.ScdkitWarning")
def test_drift_fit_draws_the_solution_from_each_restart(ax):
    times = np.linspace(0, 2, 60)
    values = np.exp(-times) + 0.01 * np.random.default_rng(0).normal(size=60).cumsum()
    result = scdkit.discover(np.column_stack([values, values[::-1]]), times, drift="linear([[-1]])", sensor_error=0)
    drawn = plots.drift_fit(result, horizon=30, ax=ax).lines[0].get_ydata()
    decay = np.exp(-times[:30])
    np.testing.assert_allclose(drawn, [*values[0] * decay, np.nan, *values[30] * decay], rtol=0.02)
    with pytest.raises(scdkit.OptionError, match="does not move x1"):
        plots.drift_fit(result, variable=1, ax=ax)
