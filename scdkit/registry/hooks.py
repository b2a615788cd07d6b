"""The one pluggy hook."""

from collections.abc import Mapping

import pluggy

hookspec = pluggy.HookspecMarker("scdkit")
hookimpl = pluggy.HookimplMarker("scdkit")


@hookspec
def scdkit_plugins() -> Mapping[str, type | str]:
    """Map `"kind.name"` to a plugin class, or to `"module:Class"` to have it imported on first use."""
    raise NotImplementedError
