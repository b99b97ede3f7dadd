"""The density in the momentum, as a run records, draws and exports it."""

import numpy as np
import pytest
from helpers import case_of, quiet_run

import distnls
from distnls._plots.figures import figures_for


def test_a_gaussians_line_with_its_table_and_picture(tmp_path):
    equation = {"epsilon": 0.5, "components": 2, "g": 0}
    case = case_of(equation, {"formula": ["exp(-x^2/2 + 3*i*x)", 0]}, 16, end=0.5)
    run = quiet_run(case, tmp_path)
    first, last = distnls.open_run(tmp_path).spectra
    assert (first.t, last.t) == (0, 0.5)
    assert last.density[0] == pytest.approx(4 * np.exp(-((2 * last.k - 3) ** 2)), abs=1e-6)
    assert tmp_path / "spectra.csv" in run.export(csv=True)
    table = np.genfromtxt(tmp_path / "spectra.csv", delimiter=",", names=True)
    assert table["decibels"].max() == 0
    assert table["k"][np.argmax(table["density_1"])] == pytest.approx(1.5, abs=0.05)
    assert figures_for(tmp_path)[tmp_path / "spectra"].axes[1].images[0].get_clim() == (-60, 0)


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [2, 3])
def test_shells_hold_each_waves_mass(dim, shared):
    data = {"formula": "exp(i*(3*x + 4*y)) + 0.5*exp(-2*i*y)"}
    last = quiet_run(case_of({"g": 0}, data, "pi", [12] * dim, dim=dim), shared / "run").spectra[-1]
    exact = (2 * np.pi) ** dim * (np.isclose(last.k, 5) + 0.25 * np.isclose(last.k, 2))
    assert last.total == pytest.approx(exact, abs=1e-4)


def test_a_moving_frame_adds_its_momentum(tmp_path):
    soliton = {"position": 0, "velocity": 7}
    tables = {"grid": {"frame": "comoving"}, "time": {"end": 0.1}, "output": {"samples": 1}}
    case = distnls.Case(equation={"epsilon": 0.1, "p": 1}, soliton=soliton, **tables)
    last = quiet_run(case, tmp_path).spectra[-1]
    assert np.average(last.k, weights=last.total) == pytest.approx(7, abs=1e-5)
