"""Blow-up is claimed only where it is seen, with a time whose error holds the true one."""

import numpy as np
import pytest
from helpers import case_of

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.control.collapse import Focusing

QUINTIC = "3^0.25*sqrt(sech(2*sqrt(2)*x))*exp(-i*x^2/2)"  # it blows up at t = 1


def failed(case, folder, message):
    with pytest.raises(distnls.NumericalError, match=message):
        distnls.run(case, folder)
    return distnls.open_run(folder)


@pytest.mark.slow
def test_the_exact_blow_up_on_a_line(tmp_path):
    case = changed(case_of({"p": 2}, {"formula": QUINTIC}, 16, end=1.2), {"output.samples": 12})
    run = failed(case, tmp_path, "collapse at")
    assert abs(run.summary["blow_up_time"] - 1) < run.summary["blow_up_time_error"] < 1e-3
    rows = run.diagnostics
    np.testing.assert_allclose(rows.peak[:9], 3**0.25 / np.sqrt(1 - rows.t[:9]), rtol=1e-5)


@pytest.mark.slow
def test_the_exact_blow_up_on_a_plane(tmp_path):
    townes = distnls.ground_state(2, 1, eigenvalue=1)
    x = np.linspace(-8, 8, 128, endpoint=False)
    data = {"array": townes(np.hypot(*np.ix_(x, x))), "factor": "exp(-i*r^2/2)"}
    case = case_of({"p": 1}, data, 8, end=1.2, dim=2, tolerance=1e-4)
    summary = failed(case, tmp_path, "collapse at").summary
    assert abs(summary["blow_up_time"] - 1) < summary["blow_up_time_error"] < 2e-2


@pytest.mark.slow
def test_just_under_the_critical_mass_the_field_comes_through_its_focus():
    """The virial identity makes the variance a parabola in t, with the energy as its curvature."""
    case = case_of({"p": 2}, {"formula": f"0.9997*{QUINTIC}"}, 16, end=1.2)
    run = distnls.run(changed(case, {"output.samples": 12}))
    rows = run.diagnostics
    assert "blow_up_time" not in run.summary and rows.peak.max() > 4 * rows.peak[0]
    variance = (
        rows.width[0, 0] ** 2 * (1 - 2 * rows.t) + 2 * rows.energy[0] / rows.mass[0] * rows.t**2
    )
    np.testing.assert_allclose(rows.width[:, 0] ** 2, variance, atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "factor", "outlook"),
    [
        ({"p": 2}, 0.9997, "cannot blow up"),
        ({"nonlinearity": "-rho^2 + 1e-9*rho^3"}, 1.2, "cannot blow up"),
        ({"p": 2}, 1, "no evidence"),
    ],
)
def test_a_focus_that_the_grid_loses_is_no_collapse(tmp_path, terms, factor, outlook):
    case = case_of(terms, {"formula": f"{factor}*{QUINTIC}"}, 16, 256, end=1.2, tolerance=1e-4)
    run = failed(case, tmp_path, f"focuses beyond what the grid can follow.*{outlook}")
    assert "blow_up_time" not in run.summary


def history(scale, last):
    focusing = Focusing()
    for t in 1 - np.geomspace(1, last, 60):
        focusing.note(t, scale(1 - t))
    return focusing


@pytest.mark.parametrize("last", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize(
    "scale",
    [np.sqrt, lambda s: s, lambda s: np.sqrt(s / np.log(np.log(20 / s))), lambda s: s**0.33],
)
def test_the_extrapolated_time_holds_the_true_one(scale, last):
    blow_up = history(scale, last).blow_up()
    assert abs(blow_up.time - 1) < blow_up.error < last / 3


@pytest.mark.parametrize("scale", [lambda s: np.hypot(s, 2e-3), lambda s: s + 30 * s * s])
def test_a_focus_that_slows_down_is_no_evidence(scale):
    assert history(scale, 1e-2).blow_up() is None


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_peak_is_found_between_the_points_and_among_rivals(dim):
    """The lower bump has a grid point at its top, and looks the higher."""
    across = ["", " - (y - 0.13)^2", " - (y - 0.13)^2 - (z + 0.2)^2"][dim - 1]
    formula = f"exp(-(x + 4)^2{across}) + 1.004*exp(-(x - 4.17)^2{across})"
    case = case_of({"g": 0}, {"formula": formula}, 10, [60] * dim, 1e-6, dim, step=1e-6)
    assert distnls.run(case).diagnostics.peak[0] == pytest.approx(1.004, abs=1e-8)


def test_an_observable_named_peak_keeps_its_column():
    case = case_of({"g": 0}, {"formula": "exp(-x^2)", "mass": 3}, 10, end=0.01)
    columns = distnls.run(changed(case, {"observables.peak": "rho"})).to_xarray()
    assert columns.peak[0] == pytest.approx(3) and columns.diagnostics_peak[0] < 2


@pytest.mark.slow
def test_a_loss_that_takes_the_mass_under_the_critical_one_rules_a_collapse_out():
    data = {"formula": "1.000001*1.5^0.25*sqrt(sech(2*x))*exp(-i*x^2/2)"}
    case = case_of({"p": 2, "loss": 1e-5}, data, 16, [4096], end=1.2, tolerance=1e-4)
    with pytest.raises(distnls.NumericalError, match="cannot blow up"):
        distnls.run(case)
