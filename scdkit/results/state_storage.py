"""What a model with unmeasured states, outputs or delays has beyond any other, as JSON."""

from typing import Any

import numpy as np

from scdkit.model.sde import SDE
from scdkit.model.state_space import GrowingObservation, StateSpace
from scdkit.model.system import System
from scdkit.results.packing import pack, unpack
from scdkit.results.states import StateEstimates

_NUMBERS = ("usual_step", "longest_piece", "longest_delay")


def encode_states(model: SDE | None, states: StateEstimates | None) -> dict[str, Any] | None:
    """The parameters of the runs are in the summary."""
    if not (isinstance(model, StateSpace) and states):
        return None
    assert isinstance(model.observation, GrowingObservation)
    return {
        **vars(model.system),
        **{key: getattr(model, key) for key in _NUMBERS},
        "scales": model.scales.tolist(),
        "ramps": model.ramps.tolist(),
        "growth": model.observation.growth.tolist(),
        "deviations": pack(states.deviations),
    }


def decode_states(document: dict[str, Any], model: SDE) -> dict[str, Any]:
    """The fields of a Result that take the place of those of any other model."""
    if (stored := document["state_space"]) is None:
        return {}
    p, outputs = len(model.variables), tuple((name, column) for name, column in stored["outputs"])
    system = System(tuple(stored["states"]), outputs, tuple(stored["positive"]))
    if not set(system.columns) <= set(range(p)):
        raise ValueError("the system is not of this series")
    observation = GrowingObservation(**vars(model.observation), growth=np.reshape(stored["growth"], (3, p)))
    fields: dict[str, Any] = vars(model) | {"observation": observation} | {key: float(stored[key]) for key in _NUMBERS}
    whole = StateSpace(
        **fields,
        system=system,
        scales=np.reshape(stored["scales"], len(system.states)),
        ramps=np.reshape(stored["ramps"], p),
    )
    deviations = unpack(stored["deviations"], -1, p)
    return {
        "_model": whole,
        "_states": StateEstimates(deviations, document["run_parameters"], document["parameter_spreads"]),
    }
