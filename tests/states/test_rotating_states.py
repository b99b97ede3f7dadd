"""Complex ground states, and their vortices."""

import numpy as np
import pytest
from helpers import case_of, command, state_figures

import distnls
from distnls._case.case_file import changed
from distnls._storage.folder import read_phases


def rotating(g, rotation, half=9, **state):
    terms = {"potential": "r^2/2", "g": g, "p": 1, "rotation": rotation}
    return case_of(terms, {"ground_state": {"mass": 1, **state}}, half, dim=2, end=0.2)


@pytest.mark.system
@pytest.mark.parametrize(
    ("g", "rotation", "energy", "count"), [(100, 0.8, 3.1903711, 7), (500, 0.5, 8.019671, 5)]
)
def test_the_reference_lattices(g, rotation, energy, count):
    found = state_figures(rotating(g, rotation, 10))
    assert found["energy"] == pytest.approx(energy, abs=1e-6) and not found["warnings"]
    assert [vortex["charge"] for vortex in found["vortices"]] == [1] * count
    assert len(found["minima"]) > 1  # a third is met only by a few starts at random


@pytest.mark.system
def test_a_large_lattice_that_a_coarse_grid_pins_still_settles():
    """It is the centred hexagon of 37. On the first grid it would turn without end."""
    case = changed(rotating(500, 0.9, 12), {"time.tolerance": 1e-4})
    found = state_figures(case)
    assert len(found["vortices"]) == 37 and found["residual"] < 1e-5 and not found["warnings"]


@pytest.mark.mpi
@pytest.mark.slow
def test_a_rotation_brings_one_vortex_into_the_middle():
    """A vortex in the middle has the energy E₀ − |Ω| at any Ω."""
    found, guessed = (
        state_figures(c)
        for c in (rotating(30, -0.7), rotating(30, -0.66, guess="(x - i*y)*exp(-r^2/2)"))
    )
    assert found["energy"] == pytest.approx(guessed["energy"] - 0.04, abs=1e-8)
    assert found["angular_momentum"] == pytest.approx(-1) and not found["warnings"]
    assert found["vortices"] == [
        pytest.approx({"x": 0, "y": 0, "charge": -1, "component": 0}, abs=1e-4)
    ]


@pytest.mark.parametrize("field", [["-y", "x"], ["cos(x + y) + 1", "2*x + cos(x + y)"]])
def test_the_lowest_fock_darwin_level_in_any_gauge(field):
    found = state_figures(
        changed(rotating(0, 0, 6), {"equation.vector_potential": field}), verify=True
    )
    assert found["energy"] == pytest.approx(np.sqrt(2), abs=1e-9) and not found["warnings"]
    assert found["peak"] == pytest.approx((np.sqrt(2) / np.pi) ** 0.5, abs=1e-6)
    assert max(found["verification"].values()) < 1e-5


@pytest.mark.slow
def test_a_ground_state_stays_and_is_verified(tmp_path):
    run = distnls.run(changed(rotating(30, 0.6), {"time.tolerance": 1e-4}), tmp_path, verify=True)
    first, last = run.snapshot(0), run.snapshot(-1)
    assert np.abs(last.phi) == pytest.approx(np.abs(first.phi), abs=1e-4)
    assert run.summary["verification"]["field"] < 3e-4 and not run.summary["warnings"]


@pytest.mark.mpi
@pytest.mark.parametrize("gauge", [0, 3])
def test_vortices_are_found_between_the_points(shared, team, gauge):
    """One lies on a point, one is double, and the outskirts are noise and far zeros."""
    zeros = {(0, 0): 1, (1.23, 0.41): -1, (-0.77, -1.08): 2, (7.1, 0.2): 1}
    cores = [
        f"((x - {a} + {np.sign(n)}*i*(y - {b}))/sqrt((x - {a})^2 + (y - {b})^2 + 0.5))^{abs(n)}"
        for (a, b), n in zeros.items()
    ]
    data = "*".join([f"exp(-(r/3.5)^4 + {gauge}*i*x*y)", *cores])
    terms = {"g": 0, "vector_potential": [f"{gauge}*y", f"{gauge}*x"]}
    case = case_of(terms, {"formula": data}, 9, [96, 90], 1e-9, 2, step=1e-9)
    run = distnls.run(changed(case, {"output.frames": 2}), shared)

    for found in (run.snapshot(-1).vortices, read_phases(shared / "frames/000002.h5")[1].vortices):
        assert found.charge.tolist() == [2, 1, -1]
        assert found.position == pytest.approx(
            np.array([[-0.77, -1.08], [0, 0], [1.23, 0.41]]), abs=0.01
        )


@pytest.mark.parametrize(
    ("data", "charges"),
    [("tanh(2*x)*exp(-r^2/4)", []), ("(x + i*y)^12*exp(-r^2/2)", [12]), ("exp(-r^2 + 5*i*x)", [])],
)
def test_nodal_lines_and_wide_cores(tmp_path, data, charges):
    run = distnls.run(
        case_of({"g": 0}, {"formula": data}, 10, [128] * 2, 1e-3, 2, step=1e-3), tmp_path
    )
    assert run.snapshot(-1).vortices.charge.tolist() == charges


@pytest.mark.slow
def test_pictures_of_the_phase(tmp_path):
    case = case_of(
        {"g": 0, "rotation": 0.3}, {"formula": "(x + i*y)*exp(-r^2/2)"}, 8, end=0.1, dim=2
    )
    distnls.run(changed(case, {"output.frames": 2}), tmp_path)
    for arguments in (["plot"], ["movie", "--phase", "--format", "gif"], ["export", "--csv"]):
        assert command(*arguments, tmp_path).returncode == 0
    assert (tmp_path / "phase.png").exists() and (tmp_path / "phase-movie.gif").exists()
    rows = np.loadtxt(tmp_path / "vortices.csv", delimiter=",", skiprows=1)
    assert rows[:, :4] == pytest.approx(np.array([[0, 0, 0, 1], [0.1, 0, 0, 1]]), abs=1e-4)
