"""What `discover --out` leaves in its folder."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from scdkit.errors import OptionError
from scdkit.files import write_atomically
from scdkit.progress import progress
from scdkit.report.tables import to_csv
from scdkit.results.result import Result

_SAVED = "result.json"
_TEXTS: dict[str, Callable[[Result], str]] = {
    "edges.csv": lambda result: to_csv(result.edges),
    "missing_physics.csv": lambda result: to_csv(_with_causes_joined(result.missing_physics)),
    "background.csv": lambda result: to_csv(result.background),
    "graph.graphml": Result.to_graphml,
    "graph.dot": Result.to_dot,
    "report.html": Result.to_html,
}
_NAMES = (_SAVED, *_TEXTS)


def prepare_folder(folder: Path, inputs: Sequence[Path], names: Sequence[str] = _NAMES) -> None:
    """Make the folder, and refuse now what would otherwise fail after the fit or replace the data."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise OptionError(f"Cannot write into --out {folder}: {cause}. Choose another folder.") from error
    for target in (folder / name for name in names):
        if target.is_dir():
            raise OptionError(f"Cannot write {target}: a folder has that name. Choose another --out.")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise OptionError(f"--out would overwrite your data, {target}. Choose another folder.")


def _with_causes_joined(terms: pd.DataFrame) -> pd.DataFrame:
    return terms.assign(causes=terms.causes.map("; ".join))


def write_result(result: Result, folder: Path) -> Sequence[str]:
    """Returns the files' names. The result goes first, since the rest can be made from it."""
    with progress("Writing the report"):
        result.save(folder / _SAVED)
        for name, text_of in _TEXTS.items():
            write_atomically(folder / name, text_of(result))
    return _NAMES
