"""The run store: a folder with one JSON file for each finished run, and a traceback for each that raised."""

import json
import warnings
from os import PathLike
from pathlib import Path

import pandas as pd

from scdkit.comparison.storing.record import LABELS, Record, runs_table
from scdkit.errors import DataError, ScdkitError, ScdkitWarning
from scdkit.files import write_atomically

STORE_VERSION = 1
_MARKER, _TRACEBACK = "store.json", ".traceback.txt"


class RunStore:
    def __init__(self, out: str | PathLike[str]) -> None:
        self.folder = Path(out) / "store"
        self.marker = self.folder / _MARKER
        try:
            version = json.loads(self.marker.read_bytes())["version"]
        except (OSError, ValueError, LookupError, TypeError):
            return  # the store is new, or only its marker is damaged: each run is checked when it is read
        if version != STORE_VERSION:
            raise DataError(
                f"The run store in {self.folder} has format version {version}, and this scdkit reads version "
                f"{STORE_VERSION}. Upgrade scdkit, or choose another folder."
            )

    def create(self) -> None:
        write_atomically(self.marker, json.dumps({"format": "scdkit-run-store", "version": STORE_VERSION}) + "\n")

    def get(self, key: str) -> Record | None:
        path = self.folder / f"{key}.json"
        try:
            return Record.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            warnings.warn(f"{path} is damaged, so its run counts as not done.", ScdkitWarning, stacklevel=2)
            return None

    def records(self) -> list[Record]:
        """All that it holds, oldest first."""
        found = (self.get(path.stem) for path in self.folder.glob("*.json") if path.name != _MARKER)
        return sorted(filter(None, found), key=lambda record: record.finished)

    def put(self, record: Record) -> None:
        self._write(f"{record.key}.json", record.model_dump_json() + "\n")

    def put_traceback(self, key: str, heading: str, traceback: str) -> str:
        """Returns the file's path within the comparison's folder. It is only for reading: the run is tried again."""
        self._write(key + _TRACEBACK, f"{heading}\n\n{traceback}".encode(errors="backslashreplace").decode())
        return f"{self.folder.name}/{key}{_TRACEBACK}"

    def drop_traceback(self, key: str) -> None:
        (self.folder / (key + _TRACEBACK)).unlink(missing_ok=True)

    def _write(self, name: str, text: str) -> None:
        try:
            write_atomically(self.folder / name, text)
        except ScdkitError as error:
            raise ScdkitError(f"{error} Earlier runs are kept: mend this, and the same command resumes.") from error


def load_runs(out: str | PathLike[str]) -> pd.DataFrame:
    """The finished runs in a comparison's folder, whichever plan or release made them, as `compare` returns them.

    Nothing is run. Where a run was made again after its data or plugins changed, the latest is given.
    """
    store = RunStore(out)
    if not store.folder.is_dir():
        raise DataError(f"{out} holds no run store. Give the folder that a comparison had as `out`.")
    rows = [record.row() for record in store.records()]
    return runs_table(rows).drop_duplicates([*LABELS, "seed"], keep="last", ignore_index=True)
