"""`scdkit new-plugin`: a package to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def new_plugin(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="drift, dictionary, solver or baseline.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Its name in specs, such as seir.")],
    folder: Annotated[
        Path | None, typer.Option("--dir", metavar="DIR", help="Where to write it. Default: scdkit-KIND-NAME.")
    ] = None,
) -> None:
    """Start a plugin. It writes an installable package with tests and a README, and overwrites no file."""
    from scdkit.scaffold.package import Package

    package = Package.named(kind, name)
    folder = folder or Path(package.distribution)
    written = "\n".join(f"  {path}" for path in package.write(folder))
    typer.echo(
        f"Wrote the {package.kind} {package.name}:\n{written}\n\nNext:\n  cd {shlex.quote(str(folder))}\n"
        f'  python -m pip install -e ".[test]"\n  python -m pytest\n  scdkit plugins {package.kind}.{package.name}'
    )
