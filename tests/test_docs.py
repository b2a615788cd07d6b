import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {
    str(page.relative_to(ROOT)): "\n".join(blocks)
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE))
}


def test_the_readme_runs_in_a_new_process(tmp_path):
    (tmp_path / "page.py").write_text(PAGES["README.md"], encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", [page for page in PAGES if page != "README.md"])
def test_the_python_on_a_page_runs_and_prints(page, script, tmp_path):
    (tmp_path / "page.py").write_text(PAGES[page], encoding="utf-8")
    assert bool(script(tmp_path / "page.py")) == ("print(" in PAGES[page])
