"""Excited states and linear spectra, against exact results, dense matrices and runs."""

import h5py
import numpy as np
import pytest
from benchmarks.states import trapped
from helpers import command, command_json, slow
from mpi4py import MPI
from scipy import special
from trials.spectra import trial

import distnls
from distnls._case.case_file import case_text, changed


def trap(*arguments, changes=None, **terms):
    return changed(distnls.Case(**trapped(*arguments, **terms)), changes or {})


def excited(case, guess, **constraint):
    return changed(case, {"initial.stationary": {"guess": guess, **constraint}})


def free(dim, p, modes=6, **options):
    return distnls.spectrum(distnls.ground_state(dim, p, eigenvalue=1), modes, **options)


@pytest.mark.mpi
def test_the_reference_spectra():
    case = trap(62.742, [12])
    ground = distnls.spectrum(case, 5, verify=True)
    assert ground.chemical_potential == pytest.approx(10.36946331, abs=1e-8)
    expected = [1, 1.73765376, 2.46960622, 3.20716913, 3.95314704]
    assert ground.frequency == pytest.approx(expected, abs=1e-8)
    assert ground.stable and max(ground.verification["frequency"]) < 1e-8 and not ground.warnings
    dark = distnls.spectrum(excited(case, "tanh(3*x)*exp(-x^2/20)", mass=1), 5)
    assert dark.chemical_potential == pytest.approx(11.0891, abs=5e-5)
    assert np.all(
        abs(dark.frequency - [0.73, 1, 1.7725, 2.516, 3.270]) < [5e-3, 1e-8, 5e-5, 5e-4, 5e-4]
    )
    assert dark.signature == [-1, 1, 1, 1, 1] and dark.stable and not dark.warnings
    soliton = free(3, 1)
    assert soliton.growth_rate == pytest.approx([5.49907, 0, 0, 0, 0, 0], abs=5e-6)
    assert soliton.kind == ["growing"] + ["continuum"] * 5 and not soliton.warnings


@pytest.mark.slow
@pytest.mark.mpi
def test_the_critical_attraction():
    def attractive(g):
        return trap(g, [5.5] * 3, changes={"initial.ground_state.guess": "exp(-r^2/2)"})

    assert distnls.stationary_state(attractive(-7.22515)).metastable
    with pytest.raises(distnls.NumericalError, match="collapses"):
        distnls.stationary_state(attractive(-7.22525))


@pytest.mark.mpi
def test_a_linear_equation_has_the_gaps_of_its_levels_and_no_doubt():
    found = distnls.spectrum(trap(0, [8, 8], rotation=0.3), 4)
    assert found.frequency == pytest.approx([0.7, 1.3, 1.4, 2], abs=1e-8) and not found.warnings


def test_a_metastable_state_is_labelled():
    case = trap(
        -3, [5.5] * 3, changes={"initial.ground_state.guess": "exp(-r^2/2)", "time.tolerance": 1e-4}
    )
    found = distnls.stationary_state(case)
    assert found.state == "metastable" and 1.3 < found.energy < 1.5 - 1.5 / (2 * np.pi) ** 1.5
    with pytest.raises(distnls.InputError, match="give a guess"):
        distnls.stationary_state(changed(case, {"initial.ground_state.guess": None}))


def test_a_guess_on_a_saddle_finds_a_minimum():
    found = distnls.stationary_state(
        trap(0, [8], changes={"initial.ground_state.guess": "x*exp(-x^2)"})
    )
    assert found.energy == pytest.approx(0.5) and found.state == "a local minimum"


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("case", "frequencies"),
    [
        (trap(20, [7, 7]), [1, 1, 2]),  # Kohn's two, and the breathing mode
        (trap(20, [7, 7], rotation=0.3), [0.7, 1.3, 2]),
        (trap(5, [7, 7], vector_potential=[0, "1.5*x"]), [0.5, 2]),
        (
            trap(
                0,
                [7, 6],
                "x^2/2 + y^2",
                changes={"interaction": {"kernel": "coulomb", "strength": 3}},
            ),
            [1, 2**0.5],
        ),
    ],
    ids=["round", "rotating", "magnetic", "charged"],
)
@pytest.mark.slow
def test_kohns_modes(case, frequencies):
    found = distnls.spectrum(case, 10)
    assert np.abs(found.frequency[:, None] - frequencies).min(axis=0).max() < 1e-7
    assert found.stable and found.residual.max() < 1e-5 and not found.warnings


def test_kohns_modes_of_dipoles():
    changes = {"interaction": {"kernel": "dipolar", "strength": 2}, "grid.points": [28] * 3}
    found = distnls.spectrum(
        trap(10, [5.5, 5.5, 6], "(x^2 + 1.21*y^2 + 0.81*z^2)/2", changes=changes), 3
    )
    assert found.frequency == pytest.approx([0.9, 1, 1.1], abs=1e-5) and found.stable


@pytest.mark.mpi
@pytest.mark.parametrize("g", [2, -3])
@pytest.mark.parametrize(("dim", "epsilon"), [(1, 1), (2, 0.9)])
def test_the_dispersion_law_of_a_uniform_state(g, dim, epsilon):
    case = excited(trap(g, [np.pi] * dim, "0", epsilon=epsilon), "1.3", chemical_potential=g)
    found, k = distnls.spectrum(case, 8), np.ix_(*[np.arange(-9, 10)] * dim)
    kinetic = sum((epsilon * c) ** 2 for c in k).ravel() / 2
    squares = np.sort((kinetic * (kinetic + 2 * g))[kinetic > 0]) / epsilon**2
    listed = max(8, np.count_nonzero(squares < 0))
    assert found.frequency**2 - found.growth_rate**2 == pytest.approx(squares[:listed], abs=1e-7)
    assert found.mass == pytest.approx((2 * np.pi / epsilon) ** dim) and not found.warnings


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.slow
def test_a_soliton_is_unstable_exactly_above_the_critical_power(dim):
    below, at, above = (free(dim, 2 / dim * share) for share in (0.999, 1, 1.001))
    assert below.stable and at.stable and np.count_nonzero(above.growth_rate) == 1
    assert above.growth_rate[0] == pytest.approx(below.frequency[0], rel=0.01)
    assert below.kind[0] == "internal" and not below.warnings and not above.warnings
    assert below.zero_modes == 1 + dim and "at a threshold" in at.warnings[0]


def test_the_cubic_soliton_has_only_its_continuum():
    found = free(1, 1, verify=True)
    assert found.kind == ["continuum"] * 6 and found.continuum == pytest.approx(1)
    assert found.frequency == pytest.approx(1, abs=1e-3) and not found.warnings


@pytest.mark.parametrize(
    ("dim", "half", "terms", "interaction", "mass"),
    [
        (1, 40, {"nonlinearity": "-rho^0.3"}, None, 3),
        (2, 30, {"nonlinearity": "-rho + rho^2"}, None, 60),
        (1, 14, {"g": 0}, {"kernel": "poisson", "strength": -1}, 2),
        (2, 12, {"g": 0}, {"kernel": "coulomb", "strength": -1}, 2),
        (
            1,
            30,
            {"components": 2, "nonlinearity": ["-rho1 - rho2/3", "-rho1/3 - rho2"]},
            None,
            [2, 1.7],
        ),
    ],
)
@pytest.mark.slow
def test_radial_modes_are_those_on_a_grid(dim, half, terms, interaction, mass):
    tables = {"equation": {"epsilon": 1, **terms}, "interaction": interaction}
    radial = distnls.spectrum(
        distnls.Case(**tables, soliton={"position": [0] * dim, "mass": mass}), 3
    )
    start = {"ground_state": {"mass": mass, "guess": "exp(-r^2/9)"}}
    on_a_grid = distnls.spectrum(
        distnls.Case(**tables, initial=start, grid={"box": [[-half, half]] * dim}), 3
    )
    bound = [kind != "continuum" for kind in radial.kind]
    assert bound[0] and on_a_grid.frequency[bound] == pytest.approx(
        radial.frequency[bound], rel=1e-4
    )
    assert on_a_grid.zero_modes == radial.zero_modes and on_a_grid.stable and radial.stable


@pytest.mark.slow
def test_the_symmetries_of_manakovs_soliton_are_no_growth():
    terms = {"epsilon": 0.1, "components": 2, "nonlinearity": "-rho"}
    found = distnls.spectrum(
        distnls.Case(equation=terms, soliton={"position": [0], "mass": [1.2, 0.8]})
    )
    assert found.zero_modes == 4 and found.stable and not found.warnings
    assert found.continuum == pytest.approx(5)


def measured_growth(case, state, change, rate):
    """Between two and four e-folds, from the state plus a little of a mode."""
    start = {"initial": {"array": state + 1e-5 * change}, "output.samples": 2}
    run = changed(
        case, start | {"time.end": 4 / rate, "time.tolerance": 1e-8, "grid.points": state.shape}
    )
    gaps = []
    for sample in distnls.evolve(run, MPI.COMM_SELF):
        gaps.append(
            np.linalg.norm(sample.phi * np.exp(-1j * np.angle(np.vdot(state, sample.phi))) - state)
        )
    return np.log(gaps[2] / gaps[1]) * rate / 2


@pytest.mark.slow
def test_a_doubly_charged_vortex_splits_at_its_rate():
    case = excited(trap(20, [7, 7]), "(x + i*y)^2*exp(-r^2/2)")
    found = distnls.spectrum(case, 4)
    assert np.count_nonzero(found.growth_rate) == 1 and not found.warnings
    assert found.vortices == [
        pytest.approx({"x": 0, "y": 0, "charge": 2, "component": 0}, abs=0.01)
    ]
    u, v = found.mode(0)
    measured = measured_growth(case, found.phi, u + v.conj(), found.growth_rate[0])
    assert measured == pytest.approx(found.growth_rate[0], rel=0.01)


def test_a_supercritical_soliton_grows_at_its_rate():
    rate, x = free(1, 3).growth_rate[0], np.linspace(-16, 16, 1024, endpoint=False)
    state = (4 / np.cosh(18**0.5 * x) ** 2) ** (1 / 6)
    case = trap(-1, [16], "0", p=3)
    found = distnls.spectrum(
        changed(excited(case, "exp(-x^2)", chemical_potential=-1), {"grid.points": [1024]}), 1
    )
    assert found.phi == pytest.approx(state, abs=1e-7) and found.growth_rate == pytest.approx(
        [rate]
    )
    u, v = found.mode(0)
    assert measured_growth(case, state, u + v.conj(), rate) == pytest.approx(rate, rel=0.01)


@pytest.mark.parametrize("seed", [*range(5), slow(5), slow(6)])
def test_against_a_dense_matrix(seed):
    assert trial(seed)[0] < 1e-4


@pytest.mark.parametrize("level", range(5))
def test_the_excited_states_of_an_oscillator_are_followed(level):
    def guess(x):
        return special.eval_hermite(level, 0.9 * x) * np.exp(-x * x / 3)

    linear, crowded = (distnls.stationary_state(excited(trap(g, [10]), guess)) for g in (0, 15))
    assert linear.energy == pytest.approx(level + 0.5, abs=1e-10)
    bulk = crowded.phi.real[np.abs(crowded.phi) > 1e-4]
    assert np.count_nonzero(bulk[1:] * bulk[:-1] < 0) == level and crowded.residual < 1e-10


@pytest.mark.mpi
def test_a_run_starts_from_a_pair_of_dark_solitons():
    case = excited(trap(1, [10], "0"), "tanh(x - 5)*tanh(x + 5)", chemical_potential=1)
    rows = distnls.run(changed(case, {"time.end": 1})).diagnostics
    assert rows.mass[0] == pytest.approx(16, abs=1e-5) and np.ptp(rows.width) < 1e-7


def test_a_grid_that_hides_growth_is_refined_or_named():
    """Only ripples shorter than the given grid's can grow under this kernel."""
    kernel = {"kernel": "-40*cos(20*x)*exp(-x^2)", "periodic": True}
    case = excited(trap(0, [np.pi], "0", changes={"interaction": kernel}), "1", mass=10 * np.pi)
    assert not distnls.spectrum(case).stable
    assert "could grow" in " ".join(distnls.spectrum(changed(case, {"grid.points": [16]})).warnings)


@pytest.mark.parametrize("flags", [["--dim", 2, "-p", 0.2], ["case.toml"]])
@pytest.mark.slow
def test_modes_are_saved_drawn_and_exported(tmp_path, flags):
    (tmp_path / "case.toml").write_text(case_text(trap(5, [6, 6], "r^2/2*(1 + t)")))
    done = command("spectrum", *flags, "--modes", 3, "-o", "m.h5", cwd=tmp_path, ranks=2)
    assert "growth rate" in done.stdout and ("taken at the start" in done.stderr) == (
        len(flags) == 1
    )
    stored = distnls.open_spectrum(tmp_path / "m.h5")
    assert stored.to_xarray().u.shape == (3, *stored.phi.shape) and len(stored.plot().axes) == 4
    with h5py.File(tmp_path / "m.h5") as file:
        assert (
            file["frequency"][:] == pytest.approx(stored.frequency)
            and file.attrs["format_version"] == 1
        )
    table, *fields = stored.export()
    assert np.loadtxt(table, delimiter=",", skiprows=1, usecols=0) == pytest.approx(
        stored.frequency
    )
    assert fields and all(path.exists() for path in fields)
    assert command_json("report", tmp_path / "m.h5") == stored.figures


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        (
            {"initial.stationary.chemical_potential": 0.2},
            distnls.NumericalError,
            r"falls to zero \(residual",
        ),
        (
            {
                "equation.p": 2,
                "equation.g": -10,
                "initial.stationary.guess": "exp(-x^2)",
                "grid.points": [256],
            },
            distnls.NumericalError,
            r"(does not converge|collapses).*\(residual",
        ),
        ({"equation.loss": 0.1}, distnls.InputError, "equation.loss"),
        ({"initial.stationary.guess": None}, distnls.InputError, "needs a guess"),
        (
            {"initial.stationary": {"guess": "x", "mass": 1, "chemical_potential": 2}},
            distnls.InputError,
            "fix each other",
        ),
        ({"initial.formula": "exp(-x^2)"}, distnls.InputError, "has no ground state"),
    ],
)
def test_bad_input(changes, error, cause):
    with pytest.raises(error, match=cause):
        distnls.spectrum(changed(excited(trap(1, [8]), "x*exp(-x^2/2)"), changes))


@pytest.mark.parametrize("law", ["20*rho^0.3", "20*rho^(2/3)", "20*rho + 10*rho^1.5"])
def test_a_node_under_a_broken_power_has_its_error_reported(law):
    """Kohn's mode is at 1, but the modes converge slowly at the cusp of f."""
    found = distnls.spectrum(
        excited(trap(0, [11], changes={"equation.nonlinearity": law}), "x*exp(-x^2/4)"), 2
    )
    assert abs(found.frequency[1] - 1) < 2 * found.verification["frequency"][1] < 0.03
    assert "error" in found.warnings[0]


def test_a_jump_breaks_a_symmetry():
    """Two far wells share the state, and the slow growth of their imbalance is no shift."""
    wells = trap(-1, [8], "30*(1 - (abs(abs(x) - 2) < 1))", changes={"grid.points": [512]})
    found = distnls.spectrum(excited(wells, "exp(-(abs(x) - 2)^2)"), 2)
    assert found.zero_modes == 1 and 0 < found.growth_rate[0] < 1e-3


def test_jeans_instability():
    kernel = {"kernel": "poisson", "strength": -1, "periodic": True}
    case = excited(trap(0, [np.pi], "0", changes={"interaction": kernel}), "1", mass=2 * np.pi)
    found = distnls.spectrum(case, 4)
    squares = found.frequency**2 - found.growth_rate**2
    assert squares == pytest.approx([k**4 / 4 - 1 for k in (1, 1, 2, 2)]) and not found.warnings


@pytest.mark.slow
def test_a_mode_of_negative_energy_far_up_the_spectrum_is_converged():
    """A crowded double vortex has one, far above those that are asked for."""
    case = trap(400, [9, 9], changes={"grid.points": [112, 112], "time.tolerance": 1e-4})
    found = distnls.spectrum(excited(case, "(x + i*y)^2*exp(-r^2/10)"), 4)
    assert np.sum(np.abs(found.frequency - 1) < 1e-4) == 2
    assert not any("ruled out" in text for text in found.warnings)
