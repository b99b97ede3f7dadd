"""The exponential integrator, against SciPy's steps and against the splittings."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from helpers import distance, orders, quiet_run, small_case, stop_once
from trials.wider import judge
from trials.wider.cases import Drawn
from trials.wider.truth import WiderEquation

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.stepping.exponential.phi_functions import phi_functions

EQUATIONS = {
    "all at once": {
        "dispersion": [["k**2/2", "ky + i*kx"], ["ky - i*kx", "k**2/3"]],
        "term": ["0.4*i*cos(t) + 0.3*conj(phi1)*phi2", "0.2*phi1**2"],
        "damping": 0.05,
        "steepening": 0.05,
        "loss": "0.2*rho",
        "coupling": [[0, "0.5"], ["0.5", 0]],
    },
    "a taper": {"dispersion": "(1 + sin(3*t))*k**2/2 - 0.1*i*t*kx**2"},
    "a matrix in t": {"dispersion": [["k**2/2", "cos(3*t)*kx"], ["cos(3*t)*kx", "t*k**2"]]},
}


def tables_of(name, **time):
    usual = {"epsilon": 0.8, "components": 2, "nonlinearity": "rho", "potential": "cos(x + t)"}
    return {
        "equation": usual | EQUATIONS[name],
        "initial": {"formula": ["0.7 + 0.2*cos(x)", "0.5*exp(i*y)"]},
        "grid": {"box": [[-np.pi, np.pi]] * 2, "points": [12, 12]},
        "time": {"end": 0.4, **time},
        "output": {"samples": 2, "snapshots": 1},
    }


def test_the_phi_functions_on_both_sides_of_their_series():
    z = np.array([0, 1e-9, 0.49j, -0.51, 3 - 20j, -700])
    s, weights = np.polynomial.legendre.leggauss(400)
    s = (s + 1) / 2
    for n, found in enumerate(phi_functions(z, 3)[1:]):
        exact = np.exp(np.outer(z, 1 - s)) @ (weights / 2 * s**n) / [1, 1, 2][n]
        assert found == pytest.approx(exact, rel=1e-11)


@pytest.mark.mpi
@pytest.mark.parametrize("name", EQUATIONS)
def test_the_order_is_four(name, shared, either_exchange):
    exact = WiderEquation(Drawn(tables_of(name), True, None), 6.1).solved(1e-12)
    errors = []
    for step in 0.04, 0.02, 0.01:
        run = distnls.run(distnls.Case(**tables_of(name, step=step)), shared / str(step))
        errors.append(distance(run.snapshot(-1).phi, exact))
    assert run.summary["method"] == "exponential-4"
    assert orders(errors) == pytest.approx(4, abs=0.25)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("dim", "changes"),
    [
        (1, {"equation.potential": "x^2*(1 + sin(9*t)) + where(t > 0.13, x, 0)"}),
        (1, {"grid.box": None, "grid.points": None, "grid.frame": "comoving"}),
        (2, {"equation.vector_potential": ["-y/2", "x^2/5"], "equation.rotation": 0.2}),
        (
            2,
            {"interaction": {"kernel": "exp(-r^2)", "strength": "0.2*t"}, "equation.loss": "rho/9"},
        ),
        (2, {"absorber": {"speed": 1, "width": 1.5}}),
        (3, {}),
    ],
)
def test_it_is_a_second_method_for_what_splitting_serves(dim, changes, shared):
    case = changed(small_case(dim), {"time.step": 0.004, **changes})
    split, exponential = (
        distnls.run(changed(case, {"time.method": method}), shared / method)
        for method in ("blanes-moan-4", "exponential-4")
    )
    assert distance(exponential.snapshot(-1).phi, split.snapshot(-1).phi) < 1e-5
    assert len(exponential.summary["warnings"]) <= len(split.summary["warnings"])
    for name in split.diagnostics.keys() & {"energy", "absorbed_mass"}:
        assert exponential.diagnostics[name] == pytest.approx(split.diagnostics[name], abs=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("time", [{"step": 0.02}, {"tolerance": 1e-5}])
def test_a_resumed_run_equals_an_uninterrupted_one(time, shared):
    case = distnls.Case(**tables_of("all at once", **time))
    case = changed(case, {"initial.formula": 0, "grid.points": [24, 24]})
    whole = quiet_run(case, shared / "whole")
    stop_once(case, shared / "parts")
    parts = distnls.run(case, shared / "parts", resume=True)
    assert distance(parts.snapshot(-1).phi, whole.snapshot(-1).phi) < 1e-13
    assert [own.t for own in parts.spectra] == [own.t for own in whole.spectra]


def test_verification_finds_the_true_error(tmp_path):
    tables = tables_of("all at once", step=0.04)
    tables["grid"]["points"] = [32, 32]
    run = distnls.run(distnls.Case(**tables), tmp_path, verify=True)
    exact = WiderEquation(Drawn(tables, True, None), 16.1).solved(1e-11)
    error = distance(run.snapshot(-1).phi, exact)
    assert run.summary["verification"]["field"] == pytest.approx(error, rel=0.3)


@pytest.mark.parametrize("seed", [2532, 2535, 2588, 2591])
def test_some_cases_of_the_trial(seed):
    with tempfile.TemporaryDirectory() as folder:
        assert judge.trial(seed, Path(folder)).ratio < 3
