"""A planned run's field at t = 0."""

import cmath

import numpy as np

from distnls._diagnostics.bumps import Bump
from distnls._parallel.sweeps import Fourier
from distnls._planning.initial import Start, initial_data
from distnls._planning.plan import Plan


def first_field(plan: Plan, fourier: Fourier) -> Start:
    """For solitons, Σ r((x − x_j)/ε) exp(i x·ξ_j/ε + i phase_j), as the frame sees it."""
    case, grid = plan.case, fourier.grid
    if plan.solitons is None:
        return initial_data(case, fourier)
    field, epsilon = grid.new_field(1), case.equation.epsilon
    origin, velocity, action = plan.frame.placement(0.0)
    for soliton, profile in zip(case.soliton, plan.solitons.profiles, strict=True):
        bump = Bump(grid, profile, epsilon, soliton.position - origin, soliton.velocity - velocity)
        phase = soliton.phase + (np.dot(origin, soliton.velocity) - action) / epsilon
        bump.add_to(field[0], cmath.exp(1j * phase))
    return Start(field, np.zeros(case.dim), np.zeros(case.dim))
