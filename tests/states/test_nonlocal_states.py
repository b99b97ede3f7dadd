"""Ground states under nonlocal terms."""

import numpy as np
import pytest
from benchmarks.states import STATES, trapped
from helpers import state_figures

import distnls
from distnls._case.case_file import changed


def interacting(tables, **interaction):
    return distnls.Case(**tables, interaction=interaction)


@pytest.mark.system
def test_the_reference_states():
    choquard, dipolar = (
        state_figures(distnls.Case(**STATES[n])) for n in ("Choquard, in a box", "dipolar")
    )
    assert choquard["chemical_potential"] == pytest.approx(-0.162769208, abs=1e-7)
    assert choquard["energy"] == pytest.approx(-0.054256403, abs=1e-7)
    assert dipolar["energy"] == pytest.approx(2.7280994, abs=1e-6)
    assert dipolar["chemical_potential"] == pytest.approx(3.582264, abs=1e-6)
    assert not dipolar["warnings"]


@pytest.mark.mpi
@pytest.mark.parametrize("strength", [1, -0.2])
@pytest.mark.slow
def test_a_harmonic_kernel_stiffens_the_trap(strength):
    """Under K = r², a cloud of mass 1 adds the trap r² and a constant."""
    found = state_figures(
        interacting(trapped(0, [7, 7]), kernel="r^2", strength=strength), verify=True
    )
    assert found["energy"] == pytest.approx(np.sqrt(1 + 2 * strength), abs=1e-9)
    assert found["verification"]["energy"] < 1e-9 and not found["warnings"]


def test_a_soft_core_makes_a_crystal():
    """The uniform state is stable until the roton's energy reaches 0, at a strength near 10.5."""
    below, above = (
        state_figures(
            interacting(trapped(0, [3], "0"), kernel="r < 1", strength=6 * s, periodic=True)
        )
        for s in (9, 13)
    )
    assert below["peak"] == pytest.approx(6**-0.5) and below["energy"] == pytest.approx(0, abs=1e-9)
    assert above["peak"] > 1.3 * 6**-0.5 and above["energy"] < -0.01


@pytest.mark.system
def test_a_dipolar_droplet_needs_no_trap():
    found = state_figures(distnls.load_case("dipolar-droplet"))
    assert found["chemical_potential"] < found["energy"] / found["mass"] < 0
    assert not found["warnings"]


@pytest.mark.parametrize(
    ("tables", "interaction", "cause"),
    [
        (trapped(10, [6] * 3), {"kernel": "dipolar", "strength": 3}, "unbounded below"),
        (trapped(10, [6] * 3), {"kernel": "dipolar", "strength": -1.5}, "unbounded below"),
        (trapped(0, [6] * 2, "0"), {"kernel": "coulomb"}, "no minimiser inside the box"),
    ],
)
def test_states_that_do_not_exist(tables, interaction, cause):
    with pytest.raises(distnls.InputError, match=cause):
        state_figures(interacting(tables, **interaction))


def test_a_state_has_a_strength_of_its_own():
    case = interacting(trapped(0, [8]), kernel="r^2", strength=1)
    state = next(distnls.evolve(changed(case, {"initial.ground_state.strength": 0, "time.end": 1})))
    assert state.energy() == pytest.approx(1, abs=1e-9)


def test_a_kernel_binds_unlike_components():
    """The second feels only W, which alone holds it to the first."""
    equation = {"epsilon": 1, "components": 2, "nonlinearity": ["-rho1^0.3", "0"]}
    kernel, masses = {"kernel": "exp(-r)", "strength": -1}, [1, 0.5]
    free = interacting(
        {"equation": equation, "soliton": {"position": [0], "mass": masses}}, **kernel
    )
    boxed = {"initial": {"ground_state": {"mass": masses}}, "grid": {"box": [[-25, 25]]}}
    radial, on_a_grid = map(
        distnls.stationary_state, (free, changed(free, {"soliton": None} | boxed))
    )
    assert radial.chemical_potential == pytest.approx(on_a_grid.chemical_potential, abs=1e-7)
