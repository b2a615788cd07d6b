"""The `scdkit` command. Each command imports what it needs when it runs, so that --help is quick."""

import io
import sys
import warnings
from importlib import metadata

import typer

from scdkit.cli.compare import compare
from scdkit.cli.demo import demo
from scdkit.cli.discover import discover
from scdkit.cli.forecast import forecast
from scdkit.cli.new_plugin import new_plugin
from scdkit.cli.plugins import plugins
from scdkit.cli.rank import rank
from scdkit.cli.simulate import simulate
from scdkit.errors import ScdkitError, ScdkitWarning

COMMANDS = (demo, discover, forecast, rank, compare, simulate, plugins, new_plugin)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Find what drives what, in the noise and in the drift, given part of the physics.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for command in COMMANDS:
        app.command()(command)
    for point in metadata.entry_points(group="scdkit.commands"):
        try:
            app.command(point.name)(point.load())
        except Exception as error:
            print(f"Warning: the command {point.name} failed to load: {error}", file=sys.stderr)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(metadata.version("scdkit"))
        raise typer.Exit


def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    """Holds the options that come before a command."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name outside the terminal's encoding
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *place: (
        f"Warning: {message}\n" if issubclass(category, ScdkitWarning) else usual(message, category, *place)
    )
    try:
        build_app()(prog_name="scdkit")
    except ScdkitError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
