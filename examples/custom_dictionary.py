"""Noise that switches on above a threshold needs terms that no shipped dictionary has."""

from dataclasses import dataclass

import numpy as np

import scdkit


@scdkit.register
@dataclass(frozen=True)
class Hinge(scdkit.Dictionary):
    """How far each variable is above `knot`."""

    knot: float = 0.0

    def features(self, variables):
        for variable in variables:
            yield scdkit.Feature(f"hinge({variable}, {self.knot:g})", [variable], self.excess)

    def excess(self, x):
        return np.maximum(x - self.knot, 0)


scdkit.testing.assert_conforms(Hinge)

damping = "linear(matrix=[[-1, 0], [0, -1]])"
noise = {"rain": {}, "river": {"hinge(rain, 0.2)": 3.0}}
simulation = scdkit.simulate(
    names=list(noise), drift=damping, dictionary="hinge(knot=0.2)", coefficients=noise, floor=0.5, n=4000, dt=0.05
)

# Once registered, its name works in any spec. The solver chooses between the straight and the hinged term.
print(scdkit.discover(simulation.series, drift=damping, dictionary="linear+hinge(knot=0.2)"))
