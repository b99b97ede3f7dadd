"""Spinors' ground states and spectra. The uniform ones have closed forms."""

import numpy as np
import pytest
from helpers import quiet_run

import distnls
from distnls._case.case_file import changed

G = 5
E = 0.5  # the kinetic energy of the box's longest wave


def uniform(spin, **state):
    """Of density 1."""
    return distnls.Case(
        spin=spin,
        equation={"epsilon": 1, "p": 1, "g": G},
        initial={"ground_state": {"mass": "2*pi", **state}},
        grid={"box": [["-pi", "pi"]], "force": True},
    )


def trapped(exchange=7.5, g=241, **state):
    return distnls.Case(
        spin={"total": 1, "exchange": exchange},
        equation={"epsilon": 1, "p": 1, "g": g, "potential": "x^2/2"},
        initial={"ground_state": {"mass": 1, **state}},
        grid={"box": [[-14, 14]]},
        time={"end": 1},
    )


def figures_of(case):
    figures = distnls.stationary_state(case).figures
    assert figures["warnings"] == []
    return figures


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("magnetisation", "energy"),
    [(0, 15.248535), (0.2, 15.259936), (0.5, 15.320893), (0.9, 15.496205)],
)
def test_a_trapped_antiferromagnet_has_its_energies(magnetisation, energy):
    figures = figures_of(trapped(magnetisation=magnetisation))
    assert figures["energy"] == pytest.approx(energy, abs=1e-6)
    assert (figures["mass"], figures["magnetisation"]) == pytest.approx(
        (1, magnetisation), abs=1e-10
    )


@pytest.mark.parametrize("magnetisation", [None, 0.4, -1])
def test_a_ferromagnet_is_one_field(magnetisation):
    alone = changed(trapped(g=40), {"spin": None})
    case = trapped(-10, 50, magnetisation=magnetisation)
    assert figures_of(case)["energy"] == pytest.approx(figures_of(alone)["energy"], rel=1e-10)


def test_a_magnetised_state_stays():
    case = changed(trapped(-3, 30, magnetisation=0.3), {"spin.quadratic_zeeman": 0.2})
    rows = quiet_run(case).diagnostics
    assert np.ptp(rows.component_mass, axis=0).max() < 1e-6 < rows.component_mass.min()
    assert rows.magnetisation == pytest.approx(0.3)


def bogoliubov(gap, pairing):
    """At rest and at the first two waves, each to the left and to the right."""
    return np.sqrt(
        [(e + gap) * (e + gap + 2 * pairing) for e in (0, E, E, 4 * E, 4 * E, 9 * E, 9 * E)]
    )


PHASES = {
    "polar": (
        {"total": 1, "exchange": 1, "quadratic_zeeman": 0.3},
        0,
        [(0, G), (0.3, 1), (0.3, 1)],
        1,
    ),
    "polar in no field": ({"total": 1, "exchange": 1}, 0, [(0, G), (0, 1), (0, 1)], 3),
    "ferromagnetic": ({"total": 1, "exchange": -1}, -0.5, [(0, G - 1), (0, 0), (2, 0)], 3),
    "antiferromagnetic": (
        {"total": 1, "exchange": 1, "quadratic_zeeman": -0.3},
        -0.3,
        [(0, G), (0, 1), (0.3, 1)],
        2,
    ),
    "ferromagnetic 2": (
        {"total": 2, "exchange": -0.3, "singlet": 1},
        -0.6,
        [(0, G - 1.2), (0, 0), (1.2, 0), (1.8, 0), (2.8, 0)],
        3,
    ),
    "cyclic": (
        {"total": 2, "exchange": 0.4, "singlet": 2},
        0,
        [(0, G), *[(0, 0.8)] * 3, (0.8, 0)],
        4,
    ),
}


@pytest.mark.parametrize("name", PHASES)
def test_uniform_phases_and_their_spectra(name):
    spin, energy, branches, zero_modes = PHASES[name]
    figures = distnls.spectrum(uniform(spin), modes=8).figures
    assert figures["energy"] / (2 * np.pi) == pytest.approx(G / 2 + energy, abs=1e-10)
    exact = np.sort(np.concatenate([bogoliubov(*branch) for branch in branches]))
    assert figures["frequency"] == pytest.approx(exact[exact > 0][:8], abs=1e-6)
    assert (figures["zero_modes"], figures["warnings"]) == (zero_modes, [])


@pytest.mark.parametrize(
    ("spin", "magnetisation", "energy"),
    [
        ({"total": 1, "exchange": -1, "quadratic_zeeman": 0.8}, None, -(1.2**2) / 8),
        ({"total": 1, "exchange": 1, "linear_zeeman": 0.4}, None, -0.08),
        ({"total": 1, "exchange": 1, "linear_zeeman": 3, "quadratic_zeeman": 0.2}, 0, 0),
        ({"total": 1, "exchange": 1, "linear_zeeman": 3}, 0.5, 0.125 - 1.5),
        ({"total": 2, "exchange": 1, "singlet": -2}, None, -0.2),
        ({"total": 2, "exchange": 1, "singlet": -2}, 1, 0.5 - 0.15),
        ({"total": 2, "exchange": 1, "singlet": 2}, 1, 0.5),
    ],
)
def test_more_uniform_phases(spin, magnetisation, energy):
    figures = figures_of(uniform(spin, magnetisation=magnetisation))
    assert figures["energy"] / (2 * np.pi) == pytest.approx(G / 2 + energy, abs=1e-9)


def test_a_quenched_polar_state_is_unstable():
    spin = {"total": 1, "exchange": -1, "quadratic_zeeman": 0.3}
    case = changed(uniform(spin), {"initial": {"stationary": {"mass": "2*pi", "guess": [0, 1, 0]}}})
    rates = distnls.spectrum(case, modes=6).growth_rate
    assert rates == pytest.approx(np.sqrt([0.8 * 1.2] * 4 + [0.3 * 1.7] * 2), abs=1e-6)


def test_an_exchange_that_collapses_is_refused():
    case = changed(trapped(-30, 10), {"grid.box": [[-6, 6]] * 2})
    with pytest.raises(distnls.InputError, match="unbounded below"):
        distnls.stationary_state(case)


def test_a_branch_leaves_the_states_in_one_component(tmp_path):
    case = changed(trapped(3, 30, magnetisation=0), {"spin.quadratic_zeeman": 0.1})
    vary = {"initial.ground_state.magnetisation": [-1, -0.5, 0, 0.5, 1]}
    energies = distnls.study(case, tmp_path, vary=vary, of="ground-state", verify=False).results[
        "energy"
    ]
    assert (
        energies == pytest.approx(energies[::-1], abs=1e-9)
        and energies[0] > energies[1] > energies[2]
    )


def test_a_bias_field_drops_out_at_a_given_magnetisation():
    spin = {"total": 1, "exchange": 1, "quadratic_zeeman": 0.3, "linear_zeeman": 100}
    modes = distnls.spectrum(uniform(spin, magnetisation=0), modes=2)
    assert modes.frequency == pytest.approx([np.sqrt(0.3 * 2.3)] * 2, abs=1e-6)


def test_a_faint_field_is_no_symmetry():
    spin = {"total": 1, "exchange": 1, "quadratic_zeeman": 3e-7}
    case = changed(uniform(spin), {"initial": {"stationary": {"mass": "2*pi", "guess": [1, 0, 1]}}})
    assert distnls.spectrum(case, modes=1).growth_rate[0] == pytest.approx(np.sqrt(6e-7), rel=1e-3)


def test_a_saddle_is_not_listed_as_a_minimum():
    assert len(figures_of(changed(trapped(-2, 30), {"spin.quadratic_zeeman": -0.5}))["minima"]) == 1


def test_a_state_is_turned_alike_on_any_grid(tmp_path):
    case = changed(trapped(-1, 20, magnetisation=0.3), {"spin.quadratic_zeeman": 0.2})
    phi = distnls.stationary_state(case).phi
    assert np.abs(phi.imag).max() < 1e-8 and phi.real.min() > -1e-8
    assert quiet_run(case, tmp_path, verify=True).summary["verification"]["field"] < 3e-6


def test_a_steady_state_takes_no_magnetisation():
    initial = {"stationary": {"guess": "exp(-x^2)", "magnetisation": 0.2}}
    with pytest.raises(distnls.InputError, match="is set by the equation"):
        distnls.stationary_state(
            changed(trapped(), {"equation.loss": "rho - 1", "initial": initial})
        )
