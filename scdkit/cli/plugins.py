"""`scdkit plugins`: list, describe and check plugins."""

import json
import sys
import textwrap
from contextlib import redirect_stdout
from dataclasses import asdict
from typing import Annotated, Any

import typer

from scdkit.errors import OptionError, PluginError, unknown

Description = dict[str, Any]
_FAULTLESS = ("ok", "missing", "disabled")


def plugins(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Show one plugin in full: lorenz, or drift.linear.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Run the conformance checks; exit 1 if any fails.")] = False,
) -> None:
    """List the drifts, dictionaries, solvers and baselines. Those that cannot be used are listed too."""
    import scdkit

    with redirect_stdout(sys.stderr):  # a plugin that prints must not spoil the output
        chosen = _named(scdkit.plugins(), name)
    if check:
        if name and all(plugin["status"] in ("missing", "disabled") for plugin in chosen):
            raise PluginError(f"{name} cannot be checked: {_obstacle(chosen[0])}")
        for plugin in chosen:
            with redirect_stdout(sys.stderr):
                plugin["checks"] = _checks(plugin)
            if not as_json:
                typer.echo(_verdict(plugin))
    if as_json:
        typer.echo(json.dumps(chosen, indent=2))
    elif not check:
        typer.echo("\n\n".join(map(_details, chosen)) if name else _table(chosen))
    if check and any(map(_failed, chosen)):
        raise typer.Exit(1)


def _key(plugin: Description) -> str:
    return f"{plugin['kind']}.{plugin['name']}"


def _named(listed: list[Description], name: str | None) -> list[Description]:
    chosen = [plugin for plugin in listed if name in (None, plugin["name"], _key(plugin))]
    if name is not None and not chosen:
        raise OptionError(unknown("plugin", name, (_key(each) if "." in name else each["name"] for each in listed)))
    return chosen


def _obstacle(plugin: Description) -> str:
    return f"{plugin['reason']}." + (f" Run: {plugin['install']}" if plugin["install"] else "")


def _table(listed: list[Description]) -> str:
    from scdkit.report.columns import aligned

    rows = [["KIND", "NAME", "PACKAGE", "STATUS", "ABOUT"]]
    for plugin in listed:
        summary = textwrap.shorten(plugin["doc"].partition("\n")[0], 72, placeholder=" ...")
        about = summary if plugin["available"] else _obstacle(plugin)
        rows.append([plugin["kind"], plugin["name"], plugin["package"], plugin["status"], about])
    return "\n".join([*aligned(rows), "", "For a plugin's options, run: scdkit plugins NAME"])


def _details(plugin: Description) -> str:
    from scdkit.report.columns import aligned

    options = [[each["name"], each["type"], _default(each)] for each in plugin["options"]]
    parts = [
        f"{plugin['kind']} {plugin['name']}, from {plugin['package']} {plugin['version']}".rstrip(),
        "" if plugin["available"] else f"Unavailable ({plugin['status']}): {_obstacle(plugin)}",
        textwrap.indent(plugin["doc"], "  "),
        textwrap.indent("\n".join(aligned([["OPTION", "TYPE", "DEFAULT"], *options])), "  ") if options else "",
    ]
    return "\n\n".join(filter(None, parts))


def _default(option: Description) -> str:
    return "" if option["name"].startswith("**") else option["default"] or "required"


def _checks(plugin: Description) -> list[dict[str, str]]:
    from scdkit.registry.catalog import find
    from scdkit.testing import run_checks

    if not plugin["available"]:
        return []
    return [asdict(outcome) for outcome in run_checks(find([plugin["kind"]], plugin["name"]).load())]


def _failed(plugin: Description) -> bool:
    return plugin["status"] not in _FAULTLESS or any(each["status"] == "failed" for each in plugin["checks"])


def _verdict(plugin: Description) -> str:
    if not plugin["available"]:
        return f"{'FAILED ' if _failed(plugin) else 'skipped'} {_key(plugin)}: {_obstacle(plugin)}"
    others = [each for each in plugin["checks"] if each["status"] != "passed"]
    passed = len(plugin["checks"]) - len(others)
    lines = [f"{each['check']} {each['status']}: {each['message']}" for each in others]
    return "\n          ".join(
        [f"{'FAILED ' if _failed(plugin) else 'ok     '} {_key(plugin)}: {passed} passed", *lines]
    )
