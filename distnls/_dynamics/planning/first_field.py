"""A planned run's field at its start."""

import cmath

import numpy as np

from distnls._diagnostics.bumps import Bump
from distnls._dynamics.planning.initial import initial_data
from distnls._dynamics.planning.plan import Plan
from distnls._grids.first_data import Start
from distnls._grids.seam import seam_of
from distnls._parallel.sweeps import Fourier


def first_field(plan: Plan, fourier: Fourier) -> Start:
    """For solitons, Σ r((x − x_j)/ε) exp(i m x·ξ_j/ε + i phase_j), as the frame sees it."""
    case = plan.case
    grid = fourier.grid
    if plan.solitons is None:
        return initial_data(case, fourier, plan.trap)
    field = grid.new_field(plan.equation.components)
    epsilon = case.equation.epsilon
    origin, carrier, action = plan.frame.placement(0.0)
    for soliton, state in zip(case.soliton, plan.solitons.profiles, strict=True):
        for component, radial, m in zip(
            field, state.components, state.particle_masses, strict=True
        ):
            momentum = m * np.array(soliton.velocity)
            phase = soliton.phase + (origin @ momentum - action) / epsilon
            bump = Bump(
                grid, radial, epsilon, soliton.position - origin, momentum - carrier, fourier.gauge
            )
            bump.add_to(component, cmath.exp(1j * phase))
    zeros = np.zeros(case.dim)
    if not case.walls:
        return Start(field, zeros, zeros)
    seam = seam_of(fourier, field)
    return Start(field, seam.misfit * grid.mesh.walled, zeros, seam)
