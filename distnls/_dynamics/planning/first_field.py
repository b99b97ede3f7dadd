"""A planned run's field at its start."""

import cmath
from dataclasses import replace
from functools import partial

import numpy as np

from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.distributions import distributions_of
from distnls._dynamics.planning.initial import initial_data
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.planning.points import points_that_would_do
from distnls._dynamics.planning.projection import project
from distnls._dynamics.stepping.noise.kicks import add_initial_noise
from distnls._grids.first_data import Start
from distnls._grids.refusals import require_held
from distnls._grids.resources import UNUSABLE, warning_level
from distnls._grids.seam import seam_of
from distnls._parallel.grid import Grid
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier


def first_field(plan: Plan, fourier: Fourier) -> Start:
    start = data_of(plan, fourier)
    if noise := plan.equation.noise:
        add_initial_noise(fourier.grid, plan.equation, start.field, noise.path)
    return start


def data_of(plan: Plan, fourier: Fourier) -> Start:
    """Without their noise."""
    if plan.unprojected is None:
        return _whole_data(plan, fourier)
    assert plan.equation.cutoff is not None
    grid = fourier.grid
    case = plan.unprojected.case
    with Grid(grid.team, plan.unprojected.mesh) as own:
        start = _whole_data(plan.unprojected, Fourier(own))
        found = distributions_of(Fourier(own), start.field)
        if found.total or start.points.any():
            require_held(
                case, found, start, grid.team, partial(points_that_would_do, case, grid.team)
            )
    field, _ = resample(own.mesh, lambda _region: start.field, grid, kick=[0.0] * grid.dim)
    project(grid, plan.equation.cutoff, field)
    cut = 0.0
    if found.total:
        cut = max(1 - grid.squared_norms(field).sum() / found.total, 0.0) ** 0.5
    text = f"equation.cutoff takes {cut:.1e} of the initial data's L² norm away."
    if cut > UNUSABLE:
        start = replace(start, warnings=(*start.warnings, ("cutoff", f"{text} Raise it.")))
    elif cut > warning_level(plan.case.time.tolerance):
        start = replace(start, notes=(*start.notes, text))
    return replace(start, field=field, seam=None)


def _whole_data(plan: Plan, fourier: Fourier) -> Start:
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
