"""Write the manual's outputs, tables and pictures afresh, and say what was skipped.

    python docs/regenerate.py DATA [PAGE ...]

DATA is the folder of public data files. A page asks for work by comments, each on a line of its own:

    <!-- needs: systems/tanks/data.csv as tanks.csv -->
        The page's Python reads tanks.csv, which stands in DATA under either name.
    <!-- output --> or <!-- output before: HEADING -->, and later <!-- end -->
        Between them goes what the last Python block printed, or its part before the line that starts with HEADING.
    <!-- begin: output of benchmarks/script.py ARGUMENT {ecology/C1.csv} -->, and later <!-- end -->
        Between them goes the Markdown that the script prints. Braces hold a path in DATA.

On a page with an output, all blocks marked `python` run in order in an empty folder, and each picture that they save
replaces the one that the page shows under that name. Blocks marked `py` are only shown. A page that fails or lacks a
file is left as it is.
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
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NEEDS = re.compile(r"^<!-- needs: (\S+) as (\S+) -->$", re.MULTILINE)
CODE = re.compile(r"^```python\n(?P<code>.*?)^```", re.MULTILINE | re.DOTALL)
SLOT = re.compile(
    r"^(?P<marker><!-- (?:output(?: before: (?P<heading>[^\n]+))?|begin: output of (?P<command>[^\n]+)) -->)\n"
    r".*?^<!-- end -->",
    re.MULTILINE | re.DOTALL,
)
CODE_OR_SLOT = re.compile(f"{CODE.pattern}|{SLOT.pattern}", re.MULTILINE | re.DOTALL)
WIDTH = 110


class MissingDataError(Exception):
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
    return subprocess.run([sys.executable, *words], cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout


def keep_pictures(page, text, folder):
    """A palette keeps the files small."""
    from PIL import Image

    for link in re.findall(r"\]\((\S+\.png)\)", text):
        if (drawn := folder / Path(link).name).exists():
            with Image.open(drawn) as picture:
                picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(page.parent / link, optimize=True)


def regenerate(page, data):
    import matplotlib.pyplot as plt

    text, namespace, printed = page.read_text(encoding="utf-8"), {"__name__": "__main__"}, ""
    has_output = any(not slot["command"] for slot in SLOT.finditer(text))

    def filled(part):
        nonlocal printed
        if not part["marker"]:
            printed = printed_by(part["code"], namespace) if has_output else ""
            return part[0]
        body = table(part["command"], data) if part["command"] else as_text_block(printed, part["heading"])
        return f"{part['marker']}\n\n{body.strip()}\n\n<!-- end -->"

    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        copy_needed_files(text, data, Path(folder))
        fresh = CODE_OR_SLOT.sub(filled, text)
        keep_pictures(page, text, Path(folder))
    plt.close("all")
    page.write_text(fresh, encoding="utf-8")
    return "same text" if fresh == text else "new text, so reread what the page concludes"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("pages", type=Path, nargs="*", metavar="PAGE", help="all by default")
    options = parser.parse_args(arguments)
    failed, unmarked = False, []
    for page in options.pages or pages():
        if not SLOT.search(page.read_text(encoding="utf-8")):
            unmarked.append(os.path.relpath(page))
            continue
        try:
            outcome = regenerate(page.resolve(), options.data.resolve())
        except MissingDataError as error:
            outcome = f"skipped: {error}"
        except Exception:
            traceback.print_exc()
            failed, outcome = True, "failed"
        print(f"{os.path.relpath(page)}: {outcome}", flush=True)
    if unmarked:
        print("Skipped, since nothing in them is marked:", ", ".join(unmarked))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
