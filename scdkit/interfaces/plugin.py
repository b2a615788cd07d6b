"""What the four kinds of plugin share."""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from scdkit.errors import PluginError

PLUGIN_API_VERSION = 1


class Plugin:
    """A plugin's options are its constructor's arguments, each kept in an attribute of the same name.

    Attributes:
        api_version: The plugin API version that the class was written for.
        requires: Modules that must be installed for the plugin to be available.
        install: The command that installs them; `pip install` and their names by default.
        example_options: Options for the conformance checks to use, where some are required or the defaults are slow.
    """

    kind: ClassVar[str]
    api_version: ClassVar[int] = 1
    requires: ClassVar[tuple[str, ...]] = ()
    install: ClassVar[str | None] = None
    example_options: ClassVar[Mapping[str, Any]] = {}

    def missing(self) -> str | None:
        """What it lacks here other than the modules in `requires`, as a phrase that starts "it needs"; else None."""
        return None

    def options(self) -> dict[str, Any]:
        """The constructor arguments that would make this instance again."""
        values: dict[str, Any] = {}
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if not hasattr(self, name):
                raise PluginError(
                    f"{type(self).__name__} does not keep its option {name!r}. "
                    f"Make the class a dataclass, or set self.{name} = {name} in __init__."
                )
            value = getattr(self, name)
            values.update(value if parameter.kind is parameter.VAR_KEYWORD else {name: value})
        return values

    def with_options(self, **changes: Any) -> Self:
        """A new instance with some options changed."""
        return type(self)(**self.options() | changes)
