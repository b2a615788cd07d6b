"""The defaults of `discover`, for callers that prepare a study from only some of its options."""

import inspect
from collections.abc import Mapping
from typing import Any

from scdkit.discovery.discover import discover
from scdkit.discovery.prepare import prepare


def with_defaults(options: Mapping[str, Any]) -> dict[str, Any]:
    """Every keyword of `prepare`."""
    _, *keywords = inspect.signature(prepare).parameters
    declared = inspect.signature(discover).parameters
    return {name: declared[name].default for name in keywords} | dict(options)
