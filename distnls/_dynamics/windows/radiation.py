"""The account of the waves that windows let go."""

import numpy as np

from distnls._arrays import open_mesh
from distnls._diagnostics.distributions import Distributions
from distnls._dynamics.simulation import Simulation


def paper_square(simulation: Simulation, found: Distributions) -> float:
    """∫|φ|² + ε²|∇φ|² of a field on its grid, with the frame's carrier."""
    epsilon = simulation.plan.equation.epsilon
    carrier = simulation.plan.frame.placement(simulation.clock.t).momentum / epsilon
    return found.total + epsilon**2 * float(found.wavenumber_moments(2, carrier).sum())


def square_of_absorbed(simulation: Simulation, mass: float) -> float:
    """The same, of the `mass` that the layer has just taken. Collective.

    Its waves are those of √σ·ψ.
    """
    layer = simulation.plan.equation.terms.layer
    assert layer is not None
    grid = simulation.grid
    rates = [rate[own] for rate, own in zip(layer.rates(grid.mesh), grid.region, strict=True)]
    work = simulation.marcher.spares[0]
    np.multiply(simulation.field, np.sqrt(sum(open_mesh(rates))), out=work)
    found = simulation.space.distributions_of(work, simulation.clock.t)
    return mass * paper_square(simulation, found) / found.total if found.total else mass


def mass_in_the_layer(simulation: Simulation) -> float:
    """∫|φ|² that it has touched, and not yet taken. The corners count twice."""
    layer = simulation.plan.equation.terms.layer
    assert layer is not None
    inside = [(rate > 0).astype(float) for rate in layer.rates(simulation.grid.mesh)]
    return float(simulation.distributions.moments(inside).sum())
