"""One model from two: that of the told system, and that of the columns outside it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from scdkit.arrays import Floats
from scdkit.model.background import Background, Effects, Part
from scdkit.model.components import Component, Driver, Runs
from scdkit.model.noise import Noise
from scdkit.model.sde import SDE
from scdkit.model.shock_law import ShockLaw
from scdkit.model.state_space import StateSpace
from scdkit.model.terms import TermSum


def padded(values: ArrayLike, p: int, axes: tuple[int, ...] = (0,), fill: float = 0) -> np.ndarray:
    """With entries at the end of these axes for the unmeasured states."""
    array = np.asarray(values)
    return np.pad(
        array, [(0, p - n if axis in axes else 0) for axis, n in enumerate(array.shape)], constant_values=fill
    )


def beside(system: StateSpace, outside: SDE) -> StateSpace:
    """`outside` is over the measured columns, which come first, and moves none of the system's."""
    own, other, p = system.noise, outside.noise, len(system.variables)
    assert own is not None
    assert other is not None
    inside = np.isin(np.arange(p), system.system.columns)

    def either(first: ArrayLike, second: ArrayLike) -> np.ndarray:
        return np.where(inside, first, padded(np.broadcast_to(second, len(outside.variables)), p))

    correlation = np.where(inside | inside[:, None], np.eye(p), padded(other.shocks.correlation, p, (0, 1)))
    noise = Noise(
        _joined(own.amplitude, other.amplitude),
        either(own.floors, other.floors),
        either(own.notable_floors, other.notable_floors),
        (),
        ShockLaw(either(own.shocks.degrees, other.shocks.degrees), correlation),
    )
    errors = either(system.observation.errors, outside.observation.errors)
    return replace(
        system,
        missing=_joined(system.missing, outside.missing),
        scheme=outside.scheme,
        substeps=outside.substeps,
        stepwise=outside.stepwise,
        noise=noise,
        background=_both(system.background, outside.background, p),
        observation=replace(system.observation, errors=errors, relative=either(False, outside.observation.relative)),
    )


def _joined(system: TermSum, outside: TermSum) -> TermSum:
    features = (*system._features.values(), *outside._features.values())
    return TermSum(system.variables, (*outside.terms, *system.terms), system.dictionary, system.channel, features)


def _both(system: Background | None, outside: Background | None, p: int) -> Background | None:
    if outside is None:
        return system
    components = {each: _widened(each, p) for each in (*outside.drift.components, *outside.noise.components)}

    def merged(effects: Effects, own: tuple[Part, ...]) -> Effects:
        parts = (
            Part(components[part.component], padded(part.coefficients, p), padded(part.shares, p))
            for part in effects.parts
        )
        constants: Floats = padded(effects.constants, p)
        return Effects((*parts, *own), constants)

    drift, noise = (system.drift.parts, system.noise.parts) if system else ((), ())
    return Background(outside.clock, merged(outside.drift, drift), merged(outside.noise, noise))


def _widened(component: Component, p: int) -> Component:
    if isinstance(component, Driver):
        return replace(component, weights=padded(component.weights, p, (1,)))
    return replace(component, variances=padded(component.variances, p)) if isinstance(component, Runs) else component
