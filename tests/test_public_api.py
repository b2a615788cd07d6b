"""Pins the public surface. Run this file to record additions."""

import inspect
from pathlib import Path

from typer.main import get_command

import scdkit
import scdkit_physics.covid
from scdkit.cli.main import build_app

PINNED = Path(__file__).with_name("public_api.txt")


def arguments(function):
    """Names, kinds and defaults; how an annotation prints depends on the version of Python."""
    signature = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return str(inspect.Signature(bare))


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, BaseException):
        yield f"{name}: {', '.join(base.__name__ for base in thing.__bases__)}"
    elif inspect.isclass(thing):
        made_by_users = thing not in (scdkit.Result, scdkit.DriftFit, scdkit.Forecast, scdkit.Simulation)
        yield name + (arguments(thing) if made_by_users else "")
        for member in sorted({*dir(thing), *getattr(thing, "__dataclass_fields__", ())}):
            if not member.startswith("_"):
                value = getattr(thing, member, None)
                yield f"{name}.{member}" + (arguments(value) if inspect.isfunction(value) else "")
    else:
        yield name + (arguments(thing) if inspect.isfunction(thing) else "")


def surface():
    for module in (scdkit, scdkit_physics.covid):
        yield from describe(module.__name__, module)
    for plugin in scdkit.plugins():
        if plugin["package"] == "scdkit":
            options = ", ".join(f"{option['name']}={option['default']}" for option in plugin["options"])
            yield f"{plugin['kind']} {plugin['name']}({options})"
    for name, command in get_command(build_app()).commands.items():
        yield from (
            f"scdkit {name} {flag}" for option in command.params for flag in option.opts + option.secondary_opts
        )


def test_the_public_surface_is_as_pinned():
    assert sorted(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(surface())) + "\n", encoding="utf-8")
