"""Bringing a saved result of an earlier format version up to the present one."""

from typing import Any

FORMAT_VERSION = 2


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    return _from_version_1(document) if document["format_version"] == 1 else document


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Version 1 knew only the noise channel, and did not keep the drift terms that it removed: it has no `model`."""
    findings = [each | {"checked": not each["message"].startswith("Not checked")} for each in document["diagnostics"]]
    return document | {
        "channel": None if document["noise"] is None else "noise",
        "inputs": [],
        "drift_dictionary": None,
        "parameter_errors": {},
        "explained": {},
        "diagnostics": findings,
        "smoothed": None,
        "model": None,
    }
