"""The fit of modulated solitons, and the effective orbit."""

import numpy as np
import pytest
from helpers import orders, quiet_run, slow, small_case, stop_once
from mpi4py import MPI
from scipy.optimize import least_squares

import distnls
from distnls._case.case_file import changed

FIT = ("fit/position", "fit/velocity", "fit/phase", "fit/mass", "fit/remainder")


def soliton_case(equation, soliton, end, samples=4, tolerance=1e-6, **tables):
    return distnls.Case(
        equation={"epsilon": 0.02, **equation},
        soliton=soliton,
        time={"end": end, "tolerance": tolerance},
        output={"samples": samples},
        **tables,
    )


def least_squares_fit(case, profile, field=0.0):
    """The last sample's fit, and SciPy's from beside it. A is field·(−y, x)/2."""
    *_, state = distnls.evolve(case, comm=MPI.COMM_SELF)
    x = state.coordinates
    dim = len(x)
    epsilon = case.equation.epsilon
    spacings = [np.ptp(axis) / (axis.size - 1) for axis in x]
    potential = [-field * x[1] / 2, field * x[0] / 2] if field else [0] * dim
    phi = state.phi

    def defects(unknowns):
        q, v, (theta, mass) = np.split(unknowns, [dim, 2 * dim])
        phase = theta + sum(speed * axis for speed, axis in zip(v, x, strict=True))
        if field:
            phase = phase + field * (q[0] * x[1] - q[1] * x[0]) / 2
        radius = np.sqrt(sum((axis - c) ** 2 for axis, c in zip(x, q, strict=True))) / epsilon
        w = phi - profile(radius, mass) * np.exp(1j * phase / epsilon)
        parts = [w]
        for a, spacing in enumerate(spacings):
            k = 2 * np.pi * np.fft.fftfreq(x[a].size, spacing).reshape(x[a].shape)
            parts.append(
                np.fft.ifft(epsilon * k * np.fft.fft(w, axis=a), axis=a) - potential[a] * w
            )
        return np.ravel(parts).view(float) * np.sqrt(np.prod(spacings) / epsilon**dim)

    ours = np.concatenate([np.ravel(state.diagnostics[name]) for name in FIT])
    best = least_squares(defects, ours[:-1] + 1e-3, method="lm", xtol=1e-12, ftol=1e-14)
    return ours, np.append(best.x, np.linalg.norm(best.fun))


def cubic_quintic(radius, mass):
    """For f = −ρ + ρ²/2, whose mass is √3 artanh √(8λ/3)."""
    eigenvalue = 3 / 8 * np.tanh(mass / np.sqrt(3)) ** 2
    fall = np.cosh(np.minimum(np.sqrt(8 * eigenvalue) * radius, 600))
    return np.sqrt(4 * eigenvalue / (1 + np.sqrt(1 - 8 * eigenvalue / 3) * fall))


@pytest.mark.parametrize(
    ("law", "profile"),
    [
        ({"p": 1}, lambda radius, mass: mass / 2 / np.cosh(np.minimum(mass / 2 * radius, 600))),
        ({"nonlinearity": "-rho + rho^2/2"}, cubic_quintic),
    ],
    ids=["scaling", "branch"],
)
def test_the_fit_is_the_least_squares_one(law, profile):
    equation = {"epsilon": 0.1, "potential": "x^2 + x^3/5", "loss": 0.4, **law}
    soliton = {"mass": 2.5, "position": [0.3], "velocity": [1]}
    grid = {"box": [[-4, 4]], "points": [512]}
    ours, theirs = least_squares_fit(soliton_case(equation, soliton, 0.5, grid=grid), profile)
    assert theirs[-1] > 0.02
    assert ours == pytest.approx(theirs, abs=3e-6)


@pytest.mark.parametrize("field", [slow(0.0), 1.5])
def test_the_fit_is_the_least_squares_one_in_two_dimensions(field):
    unit = distnls.ground_state(dim=2, p=0.5, mass=8, comm=MPI.COMM_SELF)

    def profile(radius, mass):
        return mass / 8 * unit(np.sqrt(mass / 8) * radius)

    equation = {"epsilon": 0.1, "p": 0.5, "potential": "x^2 + x*y + 2*y^2"}
    equation["vector_potential"] = [f"-{field}*y/2", f"{field}*x/2"]
    soliton = {"mass": 8, "position": [0.1, -0.1], "velocity": [0.3, 0.2]}
    grid = {"box": [[-1.6, 1.6]] * 2, "points": [112, 112]}
    case = soliton_case(equation, soliton, 0.2, samples=2, grid=grid)
    ours, theirs = least_squares_fit(case, profile, field)
    assert theirs[-1] > 0.01
    assert ours == pytest.approx(theirs, abs=3e-6)


@pytest.mark.parametrize("frame", ["lab", "comoving"])
def test_a_falling_soliton_has_its_exact_phase(frame):
    equation = {"p": 1, "potential": "x/2", "particle_mass": 2}
    soliton = {"mass": 2, "position": [0.1], "velocity": [0.3], "phase": 0.7}
    rows = quiet_run(soliton_case(equation, soliton, 0.5, 2, grid={"frame": frame})).diagnostics
    t = rows.t
    velocity = 0.3 - t / 4
    assert rows["fit/position"][:, 0, 0] == pytest.approx(0.1 + 0.3 * t - t**2 / 8, abs=1e-7)
    assert rows["fit/velocity"][:, 0, 0] == pytest.approx(velocity, abs=1e-6)
    assert rows["fit/mass"] == pytest.approx(2, abs=1e-5)
    theta = 0.02 * 0.7 + t + 4 / 3 * (velocity**3 - 0.3**3)  # θ' = λ − m v²/2, and λ = 1
    assert rows["fit/phase"][:, 0] == pytest.approx(theta, abs=1e-6)
    assert rows["fit/remainder"].max() < 1e-5


@pytest.mark.parametrize("dim", [1, 2, slow(3)])
@pytest.mark.mpi
def test_the_fit_is_the_same_on_any_ranks_and_after_a_stop(dim, shared):
    case = small_case(dim)
    alone = distnls.run(case, comm=MPI.COMM_SELF).diagnostics
    whole = distnls.run(case).diagnostics
    stop_once(case, shared)
    resumed = distnls.run(case, shared, resume=True).diagnostics
    for name in (*FIT, "effective"):
        assert whole[name] == pytest.approx(alone[name], abs=1e-10)
        assert np.array_equal(resumed[name], whole[name])


def unstable(epsilon, samples, step=0.1):
    """The soliton's own width tips it off a hill, on which Newton's particle stays."""
    equation = {"epsilon": epsilon, "p": 1, "potential": "cos(2*x) + sin(2*x)^3/2"}
    grid = {"frame": "lab", "box": [[-1, 1]], "points": [round(10.24 / epsilon)]}
    case = soliton_case(equation, {"mass": 4, "position": [0]}, 1, samples, grid=grid)
    time = {"end": np.log(0.5 / epsilon**2) / 2, "step": step * epsilon, "method": "rkn-6"}
    return changed(case, {"time": time})


@pytest.mark.mpi
@pytest.mark.slow_on_ranks
def test_a_soliton_is_found_far_from_its_orbit():
    often, once = (distnls.run(unstable(0.01, samples)).diagnostics for samples in (20, 1))
    assert abs(once.center[-1, 0]) > 10 * 0.01
    assert once["fit/position"][-1, 0] == pytest.approx(once.center[-1], abs=1e-5)
    for name in FIT:
        assert once[name][-1] == pytest.approx(often[name][-1], abs=1e-4)


@pytest.mark.slow
def test_the_remainder_keeps_its_order_where_the_error_saturates():
    runs = [distnls.run(unstable(epsilon, 50, 0.025)).summary for epsilon in (0.02, 0.01)]
    assert abs(orders([run["max_error"] for run in runs])).max() < 0.2
    assert orders([run["max_remainder"] for run in runs]) == pytest.approx(2, abs=0.2)


PUSHED = {
    "3-D": ({"p": 0.2}, {"box": [[-0.8, 1.2], [-0.8, 0.8], [-0.8, 0.8]], "points": [64, 48, 48]}),
    "magnetic": (
        {"p": 0.5, "vector_potential": ["3 - y", "x"]},
        {"frame": "comoving", "box": [[-20, 28], [-28, 20]], "points": [128, 128]},
    ),
}


@pytest.mark.mpi
@pytest.mark.slow
@pytest.mark.parametrize("name", PUSHED)
def test_a_soliton_is_found_where_an_uneven_nonlinearity_has_pushed_it(name):
    equation, grid = PUSHED[name]
    equation = {"epsilon": 0.05, "g": "-1 - x/2", **equation}
    soliton = {"mass": 8, "position": [0] * len(grid["box"])}
    case = soliton_case(equation, soliton, 1.5, 1, grid=grid | {"force": True})
    rows = distnls.run(changed(case, {"time": {"end": 1.5, "step": 5e-3}})).diagnostics
    assert np.linalg.norm(rows.center[-1]) > 3 * 0.05
    assert rows["fit/position"][-1, 0] == pytest.approx(rows.center[-1], abs=3e-3)
    assert rows["fit/velocity"][-1, 0] == pytest.approx(rows.momentum[-1] / 8, abs=0.02)


@pytest.mark.slow
def test_solitons_that_pull_each_other_have_a_continuous_phase():
    case = distnls.Case(
        equation={"epsilon": 0.02, "p": 1},
        interaction={"kernel": "exp(-(r/60)^2)", "strength": -0.2},
        soliton=[{"mass": 3, "position": [-0.3]}, {"mass": 4, "position": [0.3]}],
        time={"end": 0.2, "tolerance": 1e-5},
    )
    often, once = (distnls.run(changed(case, {"output.samples": n})).diagnostics for n in (40, 1))
    centres = often["fit/phase"] + np.sum(often["fit/position"] * often["fit/velocity"], axis=-1)
    assert np.abs(np.diff(centres, 2, axis=0)).max() < 0.1 * 0.02
    assert once["fit/phase"][-1] == pytest.approx(often["fit/phase"][-1], abs=1e-4)
    assert often["fit/mass"][-1] == pytest.approx([3, 4], abs=0.01)


def test_a_loss_takes_most_of_the_mass_between_two_samples():
    equation = {"epsilon": 0.005, "p": 1, "loss": 1.2}
    grid = {"frame": "comoving", "box": [[-128, 128]], "points": [2048]}
    case = soliton_case(equation, {"mass": 4, "position": [0], "velocity": [1]}, 1, 1, grid=grid)
    rows = distnls.run(changed(case, {"time": {"end": 1, "step": 1e-4}})).diagnostics
    assert rows["fit/mass"][-1, 0] == pytest.approx(4 * np.exp(-1.2), rel=0.02)
    assert rows["fit/position"][-1, 0, 0] == pytest.approx(1, abs=1e-4)


def test_a_soliton_that_has_dispersed_has_no_fit():
    equation = {"epsilon": 0.05, "p": 1, "g": "-exp(-20*t)"}
    run = distnls.run(soliton_case(equation, {"mass": 2, "position": [0]}, 0.6, 2, 1e-3))
    assert all(np.isnan(run.diagnostics[name][-1]).all() for name in FIT)
    assert run.summary["max_remainder"] is None
    assert run.summary["unfitted_samples"] > 0


def test_a_soliton_that_has_left_the_box_has_no_fit():
    tables = {"grid": {"box": [[-1, 2]], "force": True}, "absorber": {"width": 0.6, "speed": 3}}
    soliton = {"mass": 2, "position": [0], "velocity": [3]}
    case = soliton_case({"epsilon": 0.05, "p": 1}, soliton, 1, 4, 1e-3, **tables)
    masses = distnls.run(case).diagnostics["fit/mass"][:, 0]
    assert masses[:2] == pytest.approx(2, abs=1e-2)
    assert np.isnan(masses[3:]).all()


def test_a_split_soliton_is_fitted_to_its_greater_piece():
    case = changed(distnls.load_case("barrier"), {"time.tolerance": 1e-3, "output.samples": 2})
    run = distnls.run(case)
    assert run.diagnostics.newton[-1, 0, 0] < -1
    assert run.diagnostics["fit/position"][-1, 0, 0] == pytest.approx(1.4, abs=0.02)
    assert np.isnan(run.diagnostics.effective[:, 0, 0]).tolist() == [False, True, True]
    assert run.summary["max_effective_distance"] is None


def test_a_mixtures_phase_is_that_of_its_heaviest_component():
    equation = {"components": 2, "nonlinearity": "-rho", "potential": ["0", "0.25"]}
    case = soliton_case(equation, {"mass": [0.5, 1.5], "position": [0]}, 0.5, 1)
    run = quiet_run(case)
    assert run.diagnostics["fit/mass"][-1, 0] == pytest.approx(2, abs=1e-5)
    assert run.diagnostics["fit/phase"][-1, 0] == pytest.approx((0.5 - 0.25) * 0.5, abs=1e-6)
    assert run.summary["max_remainder"] < 1e-5
    table = run.to_xarray()
    assert table.fit_mass.dims == ("t", "soliton")
    assert table.fit_position.dims == table.effective.dims == ("t", "soliton", "axis")


def test_unlike_components_have_a_fit_and_no_effective_orbit(shared):
    equation = {"components": 2, "nonlinearity": "-rho", "particle_mass": [1, 1.5]}
    soliton = {"mass": [1.5, 1], "position": [0], "velocity": [0.5]}
    run = quiet_run(soliton_case(equation, soliton, 0.3, 1), shared, verify=True)
    turning = run.summary["lambda"][0][0] - 0.5**2 / 2
    assert run.diagnostics["fit/phase"][-1, 0] == pytest.approx(0.3 * turning, abs=1e-6)
    assert run.summary["max_remainder"] < 1e-5
    assert run.summary["verification"]["max_remainder"] < 1e-5
    assert "effective" not in run.diagnostics


@pytest.mark.slow
def test_the_effective_orbit_explains_the_quartic_traps_error():
    case = changed(distnls.load_case("quartic"), {"equation.epsilon": 1e-3})
    run = quiet_run(case)
    rows = run.diagnostics
    apart = np.linalg.norm(rows.effective - rows.newton, axis=-1).max()
    assert apart == pytest.approx(16.98074e-6, rel=1e-3)
    assert run.summary["max_error"] == pytest.approx(5.38563e-3, rel=1e-3)
    assert run.summary["max_effective_distance"] < 1e-3 * apart


PLAIN = {"p": 1, "potential": "x^4"}, {"mass": 2, "position": [0.7]}
MIXED = (
    {"components": 2, "nonlinearity": ["-rho1 - 2*rho2", "-rho2 - rho1"], "potential": "x^4"},
    {"mass": [1, 1], "position": [0.7]},
)
MAGNETIC = (
    {"p": 0.5, "vector_potential": [0, "x + x^2/2 + x^3/3"], "particle_mass": 1.5},
    {"mass": 8, "position": [0, 0], "velocity": [1, 0]},
)


@pytest.mark.parametrize("tables", [PLAIN, slow(MIXED), slow(MAGNETIC)])
def test_the_centre_follows_the_effective_orbit_far_better_than_newtons(tables):
    equation, soliton = tables
    cases = [
        soliton_case(equation | {"epsilon": e}, soliton, 0.3, tolerance=1e-4) for e in (0.01, 0.005)
    ]
    runs = [distnls.run(case).summary for case in cases]
    assert orders([run["max_newton_distance"] for run in runs]) == pytest.approx(2, abs=0.05)
    assert runs[-1]["max_effective_distance"] < 3e-3 * runs[-1]["max_newton_distance"]
