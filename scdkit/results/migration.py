"""Bringing a saved result of an earlier format version up to the present one."""

from typing import Any

FORMAT_VERSION = 4


def migrated(document: dict[str, Any]) -> dict[str, Any]:
    for step in (_from_version_1, _from_version_2, _from_version_3)[int(document["format_version"]) - 1 :]:
        document = step(document)
    return document


def _from_version_3(document: dict[str, Any]) -> dict[str, Any]:
    """Version 3 lacked the required edges, the dates of equal steps, which sensors' errors are relative, the model's
    text, the covariance of its parameters, unmeasured states, and the noise edges' own scores beside drift edges.
    """
    lacking = ("requirement", "dates", "relative_errors", "told", "uncertainty", "state_space", "noise_scores")
    return document | dict.fromkeys(lacking)


def _from_version_2(document: dict[str, Any]) -> dict[str, Any]:
    """Version 2 had no background."""
    return document | {"fitted_background": None}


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
