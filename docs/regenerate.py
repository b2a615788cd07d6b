"""Write the manual's outputs, tables and pictures afresh, and say what was skipped.

    python docs/regenerate.py DATA [PAGE ...] [--only WORD]

DATA is the folder of public data files. A page asks for work by comments, each on a line of its own:

    <!-- needs: systems/tanks/data.csv as tanks.csv -->
        The page's Python reads tanks.csv, which stands in DATA under either name.
    <!-- output --> or <!-- output before: HEADING -->, and later <!-- end -->
        Between them goes what the last Python block printed, or its part before the line that starts with HEADING.
    <!-- begin: output of benchmarks/script.py ARGUMENT {ecology/C1.csv} -->, and later <!-- end -->
        Between them goes the Markdown that the script prints. Braces hold a path in DATA.

On a page with an output, all blocks marked `python` run in order in an empty folder, and each picture that they save
replaces the one that the page shows under that name. Blocks marked `py` are only shown. If they fail or lack a file,
the outputs stay as they are. So does a table whose script fails, or lacks a file or a package. Each table is saved as
it ends; all of them take about an hour of one core.
"""

import argparse
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import traceback
import warnings
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NEEDS = re.compile(r"^<!-- needs: (\S+) as (\S+) -->$", re.MULTILINE)
CODE = re.compile(r"^```python\n(?P<code>.*?)^```", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(
    r"^(?P<marker><!-- output(?: before: (?P<heading>[^\n]+))? -->)\n.*?^<!-- end -->", re.MULTILINE | re.DOTALL
)
TABLE = re.compile(
    r"^(?P<marker><!-- begin: output of (?P<command>[^\n]+) -->)\n.*?^<!-- end -->", re.MULTILINE | re.DOTALL
)
CODE_OR_OUTPUT = re.compile(f"{CODE.pattern}|{OUTPUT.pattern}", re.MULTILINE | re.DOTALL)
NO_PACKAGE = re.compile(r"^(?:ModuleNotFoundError: (?=No module named '\w+'$)|\S*UnavailableError: )(.*)", re.MULTILINE)
WIDTH = 110


class MissingDataError(Exception):
    pass


class MissingPackageError(Exception):
    pass


def pages():
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def located(data, *names):
    for name in names:
        if (data / name).exists():
            return data / name
    raise MissingDataError(f"no {' or '.join(names)} in {data}")


def copy_needed_files(text, data, folder):
    for source, name in NEEDS.findall(text):
        shutil.copyfile(located(data, source, name), folder / name)


def printed_by(code, namespace):
    with contextlib.redirect_stdout(io.StringIO()) as stream, warnings.catch_warnings(action="ignore"):
        exec(code, namespace)
    return stream.getvalue()


def as_text_block(printed, heading):
    if heading:
        printed = printed[: printed.index(f"\n{heading}")].rstrip() + "\n..."
    lines = [textwrap.fill(line, WIDTH, subsequent_indent="    ") for line in printed.rstrip().splitlines()]
    return "\n".join(["```text", *lines, "```"])


def table(command, data):
    words = [re.sub(r"\{(.*?)\}", lambda path: str(located(data, path[1])), word) for word in shlex.split(command)]
    done = subprocess.run(
        [sys.executable, "-X", "utf8", *words], cwd=ROOT, capture_output=True, encoding="utf-8", check=False
    )
    if done.returncode and (missing := NO_PACKAGE.search(done.stderr)):
        raise MissingPackageError(missing[1])
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def filled(slot, body):
    return f"{slot['marker']}\n\n{body.strip()}\n\n<!-- end -->"


def write_table(page, command, data):
    """The page is read only after the script ends, so it may be edited meanwhile."""
    body, text = table(command, data), page.read_text(encoding="utf-8")
    fresh = TABLE.sub(lambda slot: filled(slot, body) if slot["command"] == command else slot[0], text)
    page.write_text(fresh, encoding="utf-8")
    return fresh != text


def keep_pictures(page, text, folder):
    """A palette keeps the files small."""
    from PIL import Image

    for link in re.findall(r"\]\((\S+\.png)\)", text):
        if (drawn := folder / Path(link).name).exists():
            with Image.open(drawn) as picture:
                picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(page.parent / link, optimize=True)


def write_outputs(page, data):
    import matplotlib.pyplot as plt

    text, namespace, printed = page.read_text(encoding="utf-8"), {"__name__": "__main__"}, ""

    def run_or_fill(part):
        nonlocal printed
        if part["marker"]:
            return filled(part, as_text_block(printed, part["heading"]))
        printed = printed_by(part["code"], namespace)
        return part[0]

    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        copy_needed_files(text, data, Path(folder))
        fresh = CODE_OR_OUTPUT.sub(run_or_fill, text)
        keep_pictures(page, text, Path(folder))
    plt.close("all")
    page.write_text(fresh, encoding="utf-8")
    return fresh != text


def tasks_of(page, data):
    """By name, the functions that each rewrite a part of the page, and say whether it changed."""
    text = page.read_text(encoding="utf-8")
    outputs = {"outputs": partial(write_outputs, page, data)} if OUTPUT.search(text) else {}
    return outputs | {
        slot["command"]: partial(write_table, page, slot["command"], data) for slot in TABLE.finditer(text)
    }


def outcome_of(task):
    try:
        return "new text, so reread what the page concludes" if task() else "same text"
    except (MissingDataError, MissingPackageError) as error:
        return f"skipped: {error}"
    except Exception:
        traceback.print_exc()
        return "failed"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("pages", type=Path, nargs="*", metavar="PAGE", help="all by default")
    parser.add_argument("--only", default="", metavar="WORD", help='the tables whose command holds it, or "outputs"')
    options = parser.parse_args(arguments)
    tasks = {
        f"{os.path.relpath(page)}, {name}": task
        for page in options.pages or pages()
        for name, task in tasks_of(page.resolve(), options.data.resolve()).items()
        if options.only in name
    }
    if not tasks:
        parser.error("nothing that is marked in these pages matches")
    outcomes = {}
    for name, task in tasks.items():
        outcomes[name] = outcome_of(task)
        print(f"{name}: {outcomes[name]}", flush=True)
    left = [name for name, outcome in outcomes.items() if outcome.startswith(("skipped", "failed"))]
    print(
        f"Regenerated {len(tasks) - len(left)} of {len(tasks)}.",
        *(f"Left as it was: {name}" for name in left),
        sep="\n",
    )
    return int("failed" in outcomes.values())


if __name__ == "__main__":
    sys.exit(main())
