import pytest
import typer

import scdkit
from scdkit.cli.data_options import DataFiles, takes_data


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read_text(write):
    return lambda content, **options: scdkit.read(write(content), **options)


@pytest.fixture
def read_with_flags():
    def read(*arguments):
        got = []

        @takes_data
        def command(data: DataFiles) -> None:
            got.append(data.read())

        app = typer.Typer()
        app.command()(command)
        app(list(map(str, arguments)), standalone_mode=False)
        return got[0]

    return read
