"""Users' integrals, against closed forms."""

import numpy as np
import pytest
from helpers import case_of
from scipy.special import erf, erfc

import distnls
from distnls._case.case_file import changed

ROOT = np.sqrt(np.pi)


def observed(observables, formula="exp(-r^2/2)", dim=1, half=8, points=None):
    case = case_of({"g": 0, "potential": "r^2/2"}, {"formula": formula}, half, points, 0.01, dim)
    return distnls.run(changed(case, {"observables": observables}))


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_weights_that_jump_are_integrated_exactly(dim):
    exact = {
        "rho*(x > 0.3)": ROOT / 2 * erfc(0.3),
        "where(x > 0.3, rho, -rho)": -ROOT * erf(0.3),
        "-rho*abs(x)/2 + x^2*rho": ROOT / 2 - 1 / 2,
        "rho*(0.2 < x < 0.20001)*1e5": np.exp(-(0.200005**2)),
        "rho*exp(-(x/1e-4)^2)*1e4": ROOT / np.sqrt(1 + 1e-8),
        "rho^2*(x > t)": np.sqrt(np.pi / 8) * erfc(0.01 * np.sqrt(2)) / np.sqrt(2) ** (dim - 1),
    }
    if dim > 1:
        exact["rho*(x > 0.3 and y < 0)"] = ROOT / 4 * erfc(0.3)
        exact["rho*exp(-100*(x^2 + y^2))"] = ROOT / 101
    run = observed(
        {f"o{j}": text for j, text in enumerate(exact)}, dim=dim, half=6.5, points=[40] * dim
    )
    found = np.array(list(run.summary["observables"].values())) / ROOT ** (dim - 1)
    np.testing.assert_allclose(found[:7], list(exact.values())[:7], rtol=2e-8)
    assert dim != 2 or found[7] == pytest.approx(ROOT / 101, rel=1e-7)
    assert dim == 3 or run.summary["warnings"] == []


def test_fringes_finer_than_the_grid_and_a_weight_that_is_not_periodic():
    rows = observed(
        {"half": "rho*(x > 0.1)", "x": "x*rho"}, "cos(6*x)", half="pi", points=16
    ).diagnostics
    assert rows["observables/half"][0] == pytest.approx((np.pi - 0.1) / 2 - np.sin(1.2) / 24)
    assert rows["observables"]["x"][0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "dim", "exact"),
    [
        ("rho*(r < 1)", 2, np.pi * (1 - np.exp(-1))),
        ("rho > 0.5", 1, 2 * np.sqrt(np.log(2))),
        ("1e6*rho*((x - 0.11)^2 + (y - 0.03)^2 < 1e-6)", 2, np.pi * np.exp(-0.013)),
    ],
)
def test_any_other_jump_is_right_or_warned_of_with_its_error(text, dim, exact):
    summary = observed({"it": text}, dim=dim).summary
    stated = float(summary["warnings"][0].split("up to ")[1].split(":")[0])
    assert abs(summary["observables"]["it"] - exact) < stated < (100 if "1e6" in text else 0.1)


def test_a_python_function_and_epsilon():
    case = case_of(
        {"g": 0, "epsilon": 0.5, "components": 2},
        {"formula": ["exp(-x^2)", "2*exp(-x^2)"]},
        9,
        end=0.01,
    )
    rows = distnls.run(
        changed(case, {"observables.gap": lambda rho1, rho2: np.array(rho2 - rho1)})
    ).diagnostics
    assert rows.observables.gap == pytest.approx([6 * np.sqrt(np.pi / 2)] * 2)


def test_one_without_a_value_is_refused_at_the_start_and_warned_of_later():
    with pytest.raises(distnls.InputError, match=r"observables\.a: is not real and finite"):
        observed({"a": "sqrt(x)*rho"})
    summary = observed({"a": "sqrt(0.005 - t)*rho"}).summary
    assert summary["observables"] == {"a": None} and "recorded as NaN" in summary["warnings"][0]
