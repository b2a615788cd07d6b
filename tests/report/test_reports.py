import base64
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import scdkit


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if data.strip():
            self.texts.append(data.strip())

    def pictures(self):
        return [base64.b64decode(link.partition(",")[2]) for link in self.links if link.startswith("data:")]


@pytest.mark.filterwarnings("error")
def test_the_page_is_self_contained_and_names_stay_text(hostile):
    matplotlib.get_backend()  # settles the one setting that is chosen on first use
    settings = matplotlib.rcParams.copy()
    page = Page(hostile.to_html())
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    assert not page.tags & {"b", "i", "script", "link"}
    assert set(hostile.variables) <= set(page.texts)
    assert len(page.pictures()) == 5  # and the graph, which is part of the page
    assert "svg" in page.tags
    for picture in page.pictures():
        drawn = "".join(ElementTree.fromstring(picture).itertext())
        assert ("_dissolved" if "drift, restarted" in drawn else "$x_$") in drawn
    assert matplotlib.rcParams == settings


@pytest.mark.usefixtures("without_pictures")
def test_text_page_and_card_say_how_the_result_was_made(result):
    finding = scdkit.Finding("tails", False, "The tails are heavy.", {})
    full = replace(result, fitted_parameters={"beta": 0.25}, warnings=("Mind the gap.",), _diagnose=lambda: [finding])
    text, page = str(full), " ".join(Page(full.to_html()).texts)
    facts = ["2,000 of 2,000", "days", "x[1] = y", "by position", "beta = 0.25", "(0.9*y) dW_x", "cannot tell y, z"]
    for shown in (text, page, " ".join(Page(full._repr_html_()).texts)):
        assert [fact for fact in (*facts, "A <i>note</i>.", "Mind the gap.") if fact not in shown] == []
    assert "Doubts\n  The tails are heavy." in text
    assert "Doubt. The tails are heavy." in page
    assert text.index("Mind the gap") < text.index("y -> x  ") < text.index("z -> z  ") < text.index("x -> y  ")


def test_a_picked_variable_keeps_its_own_arrows_and_neighbours(result):
    page = result.to_html()
    drawing = ElementTree.fromstring(page[page.index("<svg") : page.index("</svg>") + 6])
    marks = [
        (group.get("class").split(), "".join(group.itertext()).strip()) for group in drawing.iterfind(".//g[@class]")
    ]
    with_y = [(classes, name) for classes, name in marks if "v1" in classes]
    assert {name for _, name in with_y if name} == {"x", "y"}
    assert {tuple(classes) for classes, _ in with_y if "arrow" in classes} == {("arrow", "v0", "v1")}
    (button,) = re.findall(r'id="(pick-\w+-1)">y</label>', page)
    assert f"form:has(#{button}:checked) .arrow:not(.v1) {{ display: none; }}" in page
    assert '"0"><strong>Causes:</strong> y (noise)<br><strong>Effects:</strong> y (noise), z (told)' in page


def test_control_characters_reach_neither_terminal_nor_svg(planted):
    result = planted(["a\x1b[2Jb", "two\nlines", "c\x01"], n=200)
    assert "\x1b" not in str(result)
    assert ElementTree.fromstring(Page(result._repr_html_()).pictures()[0]).tag.endswith("svg")


def test_a_report_of_many_variables_and_rows_stays_small():
    class Dense(scdkit.Baseline):
        def fit(self, series, context):
            scores = np.random.default_rng(0).random((150, 150))
            return scdkit.EdgeScores(scores > 0.5, scores)

    data = np.random.default_rng(0).normal(size=(30_000, 150)).cumsum(axis=0)
    html = scdkit.discover(data, method=Dense()).to_html()
    assert len(html) < 3_000_000
    assert "The first 500 of 11," in html


def test_html_report_lays_out_each_kind_of_item(result):
    figure = Figure()
    figure.add_subplot().scatter(*np.random.default_rng(0).normal(size=(2, 10_000)))
    table = pd.DataFrame({"<b>": [1.23456, np.nan], "flag": [True, False]}, index=["<i>", "second"])
    page = Page(scdkit.html_report("<script>", {"<u>": ["one & two", "a\n b", table, figure], "Result": [result]}))
    assert not page.tags & {"script", "u", "b", "i"}
    assert {"<script>", "<u>", "one & two", "a\n b", "<b>", "<i>", "1.235", "yes", "Equations"} <= set(page.texts)
    assert page.pictures()[0].startswith(b"\x89PNG")  # too many marks for SVG
    with pytest.raises(scdkit.OptionError, match="got int"):
        scdkit.html_report("title", {"section": [1]})


def test_a_report_never_loads_pyplot(result, tmp_path):
    code = "import scdkit, sys; scdkit.load(sys.argv[1]).to_html(); assert 'matplotlib.pyplot' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, result.save(tmp_path / "result.json")], check=True)


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_reads_the_names_and_arrows_back(hostile, planted):
    for result in (hostile, planted(["%CO2", "\\N", "node"], n=200)):
        done = subprocess.run(["dot", "-Tjson"], input=result.to_dot().encode(), capture_output=True, check=True)
        assert done.stderr == b""
        graph = json.loads(done.stdout)
        assert tuple(node["_ldraw_"][-1]["text"] for node in graph["objects"]) == result.variables
        edges = {(edge["tail"], edge["head"], edge.get("style")) for edge in graph["edges"]}
        assert edges == {(1, 0, None), (0, 1, None), (2, 2, "dashed")}


@pytest.mark.usefixtures("without_pictures")
def test_the_page_answers_first_and_folds_what_passed(result):
    findings = [
        scdkit.Finding("scale", True, "The size is right.", {}),
        scdkit.Finding("held_out", True, "Not checked: too short.", {}, checked=False),
        scdkit.Finding("tails", False, "The tails are heavy.", {}),
    ]
    html = replace(result, _diagnose=lambda: findings).to_html()
    order = [
        "1 of 3 checks could not run",
        "The noise of x seems to depend on y",
        "Under 95% sure",
        "tails are heavy",
        "<h2>Graph",
    ]
    order += ['unchecked">Not checked', "<summary>1 check passed", "The size is right"]
    places = [html.index(part) for part in order]
    assert places == sorted(places)


def test_fitted_parameters_print_to_four_digits(result):
    fit = {"fitted_parameters": {"k": 0.123456789}, "parameter_errors": {"k": 0.0123}, "explained": {"x": 0.191}}
    text = str(replace(result, drift="equations('dx = 1.234567*k', k=0.12345678901234567)", **fit))
    assert [
        part for part in ("'dx = 1.234567*k', k=0.1235)", "k = 0.1235 ± 0.012", "19% for x") if part not in text
    ] == []


def test_equations_keep_a_long_name_in_one_piece(planted):
    equations = planted(["dead animals (per ml)", "y", "z"], n=200).equations().splitlines()
    assert equations[0].startswith("d[dead animals (per ml)] = ")
    assert equations[1].endswith("(0.6*[dead animals (per ml)]) dW_y")
