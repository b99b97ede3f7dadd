"""What makes a search quick must not change what it finds."""

import numpy as np
import pytest
from helpers import state_figures

import distnls
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import equation_of_the_state
from distnls._states.energy import preconditioner
from distnls._states.energy.functional import Functional
from distnls._states.search import screening
from distnls._states.solvers.descent import minimise
from distnls._states.solvers.needless import behind, creeping_above


def mixture(nonlinearity, potential, masses, half, **grid):
    equation = {"epsilon": 1, "components": 2, "nonlinearity": nonlinearity}
    return distnls.Case(
        equation=equation | {"potential": potential},
        initial={"ground_state": {"mass": masses}},
        grid={"box": [[-half, half]], **grid},
    )


@pytest.mark.mpi
def test_starts_on_a_coarser_grid_find_the_same_broken_symmetry(monkeypatch):
    apart = ["100*rho1 + 150*rho2", "150*rho1 + 100*rho2"]
    case = mixture(apart, "x^2/2", [0.5, 0.5], 9, points=[256])
    direct = state_figures(case)
    sizes = []

    def counted(energy, *arguments):
        sizes.append(energy.grid.mesh.size)
        return minimise(energy, *arguments)

    monkeypatch.setattr(screening, "_FEWEST_POINTS", 0)
    monkeypatch.setattr(screening, "minimise", counted)
    screened = state_figures(case)
    assert screened["energy"] == pytest.approx(direct["energy"], rel=1e-12)
    assert len(sizes) > 9 and max(sizes) <= 128 and not screened["warnings"]


def test_a_mixture_that_is_stiff_against_its_proportions_settles_sooner(team, monkeypatch):
    """Where the densities are equal the large terms cancel, and the state is a Gaussian."""
    case = mixture(["1000*(rho1 - rho2)", "1000*(rho2 - rho1)"], "x^2/2", [1, 1], 8)
    with Grid(team, Mesh(case.grid.box, (64,))) as grid:
        energy = Functional(Fourier(grid), equation_of_the_state(case), [1, 1])
        start = np.exp(-((grid.axes[0] - [[0.1], [0.0]]) ** 2))
        state = minimise(energy, start, 1e-9)
        monkeypatch.setattr(preconditioner, "surer", lambda slopes, _rho: 0 * slopes)
        blind = minimise(energy, start, 1e-9)
    assert state.energy == pytest.approx(1, abs=1e-12)
    assert 1.5 * len(state.history["energy"]) < len(blind.history["energy"])


def test_a_start_is_dropped_only_if_its_rate_of_fall_cannot_win():
    steps, state = np.arange(100), np.zeros(1)
    steady, dying = (1 - 1e-3 * steps).tolist(), (0.9 + np.exp(-steps / 5)).tolist()
    assert not behind(0.6, 1e-6, 500)(state, steady) and behind(0.4, 1e-6, 500)(state, steady)
    assert creeping_above(0.4, 500)(state, steady) and not creeping_above(0.4, 500)(state, dying)
