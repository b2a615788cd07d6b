import subprocess
import sys
import warnings

import pytest

from scdkit.cli.main import main


@pytest.fixture
def run(monkeypatch, capsys):
    """Like `cli`, but in this process, which saves a second of imports a call."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["scdkit", *map(str, arguments)])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # main replaces it
        with pytest.raises(SystemExit) as ending:
            main()
        return subprocess.CompletedProcess(arguments, ending.value.code, *capsys.readouterr())

    return call
