"""States and spectra that were once wrong in silence, or refused: in unusual units, with a faint
component, with unequal cross terms, or on a saddle.
"""

import tomllib

import numpy as np
import pytest
from mpi4py import MPI
from scipy import optimize, special

import distnls
from distnls._case.case_file import changed

DROPLET_UNITS = """
[equation]
epsilon = 1
nonlinearity = "rho/1e-8 - 1.5*sqrt(rho/1e-8)"
[initial]
ground_state = { mass = 3e-8 }
[grid]
box = [[-40, 40]]
"""
FAINT_STATE = """
[equation]
components = 2
nonlinearity = ["0", "0"]
potential = ["x^2/2", "200*(x-1)^2"]
epsilon = 1
[initial]
ground_state = { mass = [1, 1e-12] }
[grid]
box = [[-10, 10]]
"""
GRAVITY_SOLITON_SI = """
[parameters]
k = "1*1.783e-58/1.0545718e-34"
[equation]
epsilon = 1
g = 0
particle_mass = "k"
[interaction]
kernel = "coulomb"
strength = "-6.67e-11*k"
[[soliton]]
mass = "1e+08*1.989e30"
position = [0, 0, 0]
[time]
end = 3e15
"""
SOLITON_SI_WIDTH = """
[parameters]
hbar = 1.0545718e-34
M = 1.443e-25
L = 1e-06
E = "hbar^2/(M*L^2)"
[equation]
epsilon = "hbar"
particle_mass = "M"
nonlinearity = "E*(rho*L - sqrt(rho*L))"
[[soliton]]
mass = "3/hbar"
position = [0]
[time]
end = 1e-3
"""
WRONG_WELL_UNITS = """
[equation]
epsilon = 1
nonlinearity = "rho/1e-10 - 1.5*sqrt(rho/1e-10)"
potential = "-1.2*exp(-2*(x + 12)^2) - 0.5*exp(-(x - 12)^2/40)"
[initial]
ground_state = { mass = 3e-10 }
[grid]
box = [[-30, 30]]
"""
MIXTURE_UNIT_NORMS = """
[equation]
epsilon = 1
components = 2
potential = "x^2/2"
nonlinearity = ["100*rho1 - 43*rho2", "-30*rho1 + 120*rho2"]
[initial]
ground_state = { mass = 1 }
[grid]
box = [[-10, 10]]
"""
SUPERSOLID_MISSED = """
[equation]
g = 1
epsilon = 1
p = 1
[initial]
ground_state = { mass = 40 }
[grid]
box = [[0, 40]]
[interaction]
kernel = "1/(1+r^6)"
strength = 60
periodic = true
"""
TRAPPED_SUPERSOLID_UNSETTLED = """
[equation]
g = 0
potential = "x^2/100"
epsilon = 1
p = 1
[initial]
ground_state = { mass = 100 }
[grid]
box = [[-150, 150]]
[time]
end = 1
tolerance = 0.0001
[interaction]
kernel = "exp(-r^4)"
strength = 40
"""


def read(text, **changes):
    case = distnls.Case(**tomllib.loads(text))
    return changed(case, {key.replace("__", "."): value for key, value in changes.items()})


def trapped(mass, half=10, dim=1, kind="ground_state", state=None, grid=None, **equation):
    count = len(mass) if isinstance(mass, list) else 1
    interaction = equation.pop("interaction", None)
    return distnls.Case(
        equation={"epsilon": 1, "components": count, **equation},
        interaction=interaction,
        initial={kind: {"mass": mass, **(state or {})}},
        grid={"box": [[-half, half]] * dim, **(grid or {})},
    )


def quiet_state(case, **options):
    state = distnls.stationary_state(case, **options)
    assert not state.warnings
    return state


def crystal_energy(sides, points, symbol, mass, start):
    """By L-BFGS in a periodic box, for a nonlocal term alone. The functions take the axes."""
    x = np.ix_(*(np.arange(n) * side / n for side, n in zip(sides, points, strict=True)))
    k = np.ix_(*(2 * np.pi * np.fft.fftfreq(n, s / n) for s, n in zip(sides, points, strict=True)))
    cell, multiplier = np.prod(sides) / np.prod(points), symbol(k)
    multiplier.flat[0] = 0

    def energy_and_slope(values):
        factor = np.sqrt(mass / (cell * values @ values))
        u = factor * values.reshape(points)
        moving = np.fft.ifftn(sum(c * c for c in k) / 2 * np.fft.fftn(u)).real
        height = np.fft.ifftn(multiplier * np.fft.fftn(u * u)).real
        slope = 2 * cell * (moving + height * u)
        slope -= u * np.vdot(slope, u) / np.vdot(u, u)
        return cell * np.vdot(u, moving + height * u / 2), factor * slope.ravel()

    options = {"ftol": 1e-15, "gtol": 1e-9}
    first = start(x).ravel()
    return optimize.minimize(
        energy_and_slope, first, jac=True, method="L-BFGS-B", options=options
    ).fun


def test_a_droplet_of_small_density():
    assert quiet_state(read(DROPLET_UNITS)).energy == pytest.approx(-1.18023482e-8, 1e-8, 0)


def test_the_lower_well_at_a_small_density():
    assert quiet_state(read(WRONG_WELL_UNITS)).energy == pytest.approx(-2.76174575e-10, 1e-8, 0)


def test_a_star_in_si_units():
    state = distnls.stationary_state(read(GRAVITY_SOLITON_SI))
    assert state.eigenvalue == pytest.approx(1.38458318e-16, 1e-8, 0)


def test_a_droplet_in_si_units():
    state = distnls.stationary_state(read(SOLITON_SI_WIDTH))
    assert state.eigenvalue == pytest.approx(1.702338393e-32, 1e-9, 0)


@pytest.mark.parametrize("mass", [1e-12, 1e-60])
def test_a_faint_component_has_its_own_chemical_potential(mass):
    case = read(FAINT_STATE, initial__ground_state__mass=[1, mass])
    state = quiet_state(case, verify=True)
    assert state.chemical_potential == pytest.approx([0.5, 10], 1e-10)
    assert state.verification["field"] < 1e-6


def test_verification_sees_a_faint_component_on_too_few_points():
    state = distnls.stationary_state(read(FAINT_STATE, grid__points=[96]), verify=True)
    assert state.warnings and state.verification["field"] > 1e-3
    error = abs(state.chemical_potential[1] - 10)
    assert error / 10 < state.verification["chemical_potential"] < 10 * error


def test_a_faint_component_that_leaves_the_box_is_refused():
    with pytest.raises(distnls.InputError, match="spreads to its edge"):
        distnls.stationary_state(read(FAINT_STATE, equation__potential=["x^2/2", "0"]))


def test_a_faint_component_finds_its_own_deepest_well():
    """The other is focusing, so the search starts in that one's well."""
    wells = ["2*(x + 8)^2", "-3*sech(x + 8)^2 - 6*sech(x - 8)^2"]
    state = quiet_state(trapped([1, 1e-20], 20, potential=wells, nonlinearity=["-rho1", "0"]))
    assert state.chemical_potential[1] == pytest.approx(-4.5, 1e-9)


def test_a_weakly_driven_level_follows_perturbation_theory():
    case = trapped([1, 0], potential=["x^2/2", "x^2/2 + 3"], g=0, coupling=[[0, 1e-15], [1e-15, 0]])
    assert quiet_state(case).component_mass[1] == pytest.approx(1e-30 / 9, 1e-7, 0)


def test_a_dark_state_leaves_its_level_empty():
    coupling = [[0, 0.3, 1], [0.3, 2, 0.3], [1, 0.3, 0]]
    state = quiet_state(trapped([1, 0, 0], potential="x^2/2", g=0, coupling=coupling))
    assert state.energy == pytest.approx(-0.5, 1e-10) and state.component_mass[1] == 0


def test_a_faint_excited_state():
    guess = {"guess": ["exp(-x^2/3)", "(x - 1)*exp(-7*(x - 1)^2)"]}
    terms = {"potential": ["x^2/2", "200*(x - 1)^2"], "nonlinearity": ["rho1", "0"]}
    state = quiet_state(trapped([1, 1e-24], kind="stationary", state=guess, **terms))
    assert state.chemical_potential[1] == pytest.approx(30, 1e-10)


def test_modes_that_live_in_a_faint_component():
    terms = {"potential": ["x^2/2", "0.7^2*(x - 1)^2/2"], "nonlinearity": ["5*rho1", "0"]}
    found = distnls.spectrum(trapped([1, 1e-16], 14, **terms), 3)
    assert not found.warnings and found.zero_modes == 2
    assert found.frequency == pytest.approx([0.7, 1, 1.4], 1e-7)


def test_a_mixture_with_unit_norms():
    state = quiet_state(read(MIXTURE_UNIT_NORMS))
    assert state.chemical_potential == pytest.approx([9.81582746, 13.16598926], abs=1e-8)
    assert state.component_mass == pytest.approx([1, 1])


def test_unequal_cross_terms_have_the_energy_and_the_modes_of_the_rescaled_mixture():
    weight = 43 / 30
    law = [f"100*rho1 - 43*rho2/{weight}", f"-30*rho1 + 120*rho2/{weight}"]
    equal = read(
        MIXTURE_UNIT_NORMS, equation__nonlinearity=law, initial__ground_state__mass=[1, weight]
    )
    ours, theirs = (distnls.spectrum(case, 4) for case in (read(MIXTURE_UNIT_NORMS), equal))
    assert not ours.warnings
    assert ours.energy == pytest.approx(theirs.energy, 1e-10)
    assert ours.frequency == pytest.approx(theirs.frequency, 1e-7)


@pytest.mark.parametrize(
    "start",
    [
        {"initial": {"ground_state": {"mass": [1, 2]}}},
        {"initial": {"stationary": {"chemical_potential": [-1, -0.9], "guess": "sech(x)"}}},
        {"soliton": {"mass": [2, 1], "position": [0]}},
    ],
)
def test_unequal_cross_terms_keep_their_state_at_rest(start):
    law = ["-rho1 - 3*rho2", "-1.5*rho1 - rho2"]
    equation = {"epsilon": 1, "components": 2, "nonlinearity": law}
    grid = {"box": [[-24, 24]]}
    case = distnls.Case(
        equation=equation, grid=grid, time={"end": 0.5}, output={"samples": 1}, **start
    )
    states = distnls.evolve(case, comm=MPI.COMM_SELF)
    first = np.abs(next(states).phi)
    assert first.max(axis=1).min() > 0.1
    assert np.abs(np.abs(next(states).phi) - first).max() < 1e-5


def test_a_coupling_keeps_components_from_being_rescaled():
    with pytest.raises(distnls.InputError, match="keeps the components from being rescaled"):
        distnls.stationary_state(read(MIXTURE_UNIT_NORMS, equation__coupling=[[0, 1], [1, 0]]))


@pytest.mark.slow
def test_a_supersolid_whose_roton_the_first_grid_lacks():
    """The reference is from L-BFGS on 768 points, with the kernel summed over 400 images."""
    assert quiet_state(read(SUPERSOLID_MISSED)).energy == pytest.approx(-71.769267756, 1e-9)


def test_given_points_that_cannot_hold_the_roton_are_warned_of():
    case = read(
        SUPERSOLID_MISSED, grid__box=[[0, 20]], grid__points=[16], initial__ground_state__mass=20
    )
    run = distnls.run(changed(case, {"time.end": 1e-3}))
    assert any("could lower the energy" in text for text in run.summary["warnings"])


@pytest.mark.slow
def test_a_trapped_supersolid_settles():
    assert quiet_state(read(TRAPPED_SUPERSOLID_UNSETTLED)).energy <= 3983.360


@pytest.mark.slow
def test_a_plane_crystal_under_a_kernel_that_is_not_round():
    sides, stretch = [4.0, 4.0], 1.3
    kernel = f"exp(-x^2 - ({stretch}*y)^2)*cos(6*x)"
    interaction = {"kernel": kernel, "strength": -12, "periodic": True}
    case = trapped(16, 2, 2, g=0, interaction=interaction)

    def symbol(k):
        along = np.exp(-((k[0] - 6) ** 2) / 4) + np.exp(-((k[0] + 6) ** 2) / 4)
        return -12 * np.pi / 2 / stretch * along * np.exp(-((k[1] / stretch) ** 2) / 4)

    stripes = crystal_energy(
        sides, [96, 48], symbol, 16, lambda x: 1 + np.cos(2 * np.pi * x[0]) / 2 + 0 * x[1]
    )
    assert stripes < 0 and quiet_state(case).energy < stripes * (1 - 1e-7)


def test_a_uniform_guess_leaves_its_saddle():
    """At this mass the curvature is slight. The state is then a dn wave."""
    mass, half = 1.01 * np.pi / 2, np.pi
    case = trapped(mass, half, g=-1, p=1, state={"guess": "1"}, grid={"force": True})
    m = optimize.brentq(lambda m: 2 * special.ellipk(m) * special.ellipe(m) / half - mass, 0, 0.9)
    mu = -((special.ellipk(m) / half) ** 2) * (2 - m) / 2
    assert distnls.stationary_state(case).chemical_potential == pytest.approx(mu, 1e-7)


def test_a_mixed_guess_separates():
    law = ["50*rho1 + 60*rho2", "60*rho1 + 50*rho2"]
    terms = {"potential": "x^2/2", "nonlinearity": law}
    guessed = quiet_state(trapped([1, 1], state={"guess": "exp(-x^2/8)"}, **terms))
    mixed = quiet_state(trapped(2, potential="x^2/2", g=55, p=1))
    assert guessed.energy < mixed.energy - 0.1
