import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REGENERATE = runpy.run_path(str(ROOT / "docs" / "regenerate.py"))
PAGES = {
    str(page.relative_to(ROOT)): "\n".join(blocks)
    for page in REGENERATE["pages"]()
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE))
}


def test_the_readme_runs_in_a_new_process(tmp_path):
    (tmp_path / "page.py").write_text(PAGES["README.md"], encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", [page for page in PAGES if page != "README.md"])
def test_the_python_on_a_page_runs_and_prints(page, script, tmp_path, request):
    text = (ROOT / page).read_text(encoding="utf-8")
    if REGENERATE["NEEDS"].search(text):
        try:
            REGENERATE["copy_needed_files"](text, request.getfixturevalue("shared") / "data", tmp_path)
        except REGENERATE["MissingDataError"] as error:
            pytest.skip(str(error))
    (tmp_path / "page.py").write_text(PAGES[page], encoding="utf-8")
    assert bool(script(tmp_path / "page.py")) == ("print(" in PAGES[page])


PAGE = """<!-- needs: rig/data.txt as rig.txt -->

```py
raise SystemExit
```

```python
import pathlib

import matplotlib.pyplot as plt

print(pathlib.Path("rig.txt").read_text(), "Rest", sep="\\n")
plt.figure(figsize=(1, 1)).savefig("rig.png")
```

<!-- output before: Rest -->
stale
<!-- end -->

![The rig](rig.png)

<!-- begin: output of -c "import sys; print(open(sys.argv[1]).read() * 2)" {rig.txt} -->
stale
<!-- end -->
"""


def test_regenerating_skips_a_page_without_its_data_and_rewrites_it_with(tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text(PAGE, encoding="utf-8")
    arguments = [str(tmp_path), str(page)]
    assert REGENERATE["main"](arguments) == 0
    assert "skipped: no rig/data.txt" in capsys.readouterr().out
    assert page.read_text(encoding="utf-8") == PAGE

    (tmp_path / "rig.txt").write_text("42", encoding="utf-8")
    assert REGENERATE["main"](arguments) == REGENERATE["main"](arguments) == 0
    assert capsys.readouterr().out.endswith("same text\nRegenerated 2 of 2.\n")
    fresh = PAGE.replace("stale", "\n```text\n42\n...\n```\n", 1).replace("stale", "\n4242\n")
    assert page.read_text(encoding="utf-8") == fresh
    assert (tmp_path / "rig.png").read_bytes().startswith(b"\x89PNG")


def test_regenerating_leaves_a_page_that_fails(tmp_path):
    page, text = tmp_path / "page.md", "```python\n1 / 0\n```\n<!-- output -->\nkept\n<!-- end -->\n"
    page.write_text(text, encoding="utf-8")
    assert REGENERATE["main"]([str(tmp_path), str(page)]) == 1
    assert page.read_text(encoding="utf-8") == text


def marked_table(command, body="stale"):
    return f"<!-- begin: output of {command} -->\n\n{body}\n\n<!-- end -->\n"


@pytest.mark.parametrize(
    ("command", "outcome", "status"),
    [
        ("-c pass {absent.csv}", "skipped: no absent.csv", 0),
        ('-c "import absent_package"', "skipped: No module named 'absent_package'", 0),
        ("-c \"from scdkit.registry.entry import UnavailableError as E; raise E('no rival')\"", "skipped: no rival", 0),
        ('-c "import json.renamed"', "failed", 1),
    ],
)
def test_a_table_that_cannot_be_made_is_named_and_the_next_is_made(command, outcome, status, tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text(marked_table(command) + marked_table("-c print(1)"), encoding="utf-8")
    assert REGENERATE["main"]([str(tmp_path), str(page)]) == status
    assert page.read_text(encoding="utf-8") == marked_table(command) + marked_table("-c print(1)", "1")
    printed = capsys.readouterr().out
    assert f"{command}: {outcome}" in printed
    assert re.search(rf"Regenerated 1 of 2\.\nLeft as it was: .*{re.escape(command)}\n$", printed)


def test_a_word_picks_the_tables_to_regenerate(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(marked_table("-c print(1)") + marked_table("-c print(2)"), encoding="utf-8")
    assert REGENERATE["main"]([str(tmp_path), str(page), "--only", "(2)"]) == 0
    assert page.read_text(encoding="utf-8") == marked_table("-c print(1)") + marked_table("-c print(2)", "2")
    with pytest.raises(SystemExit):
        REGENERATE["main"]([str(tmp_path), str(page), "--only", "(3)"])


def test_each_marked_table_names_a_shipped_script():
    for page in REGENERATE["pages"]():
        for slot in REGENERATE["TABLE"].finditer(page.read_text(encoding="utf-8")):
            assert (ROOT / slot["command"].split()[0]).is_file(), f"{page.name}: {slot['command']}"
