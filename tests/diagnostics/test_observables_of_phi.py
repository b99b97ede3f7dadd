"""Observables of φ, its slopes, its modes and its maxima, against exact solutions."""

import numpy as np
import pytest
from helpers import case_of, slow, stop_once
from scipy.optimize import minimize_scalar
from scipy.special import erfc

import distnls
from distnls._case.case_file import changed
from distnls._diagnostics.observables.observable import Reading, observables_of
from distnls._physics.equation import equation_of

ROOT = np.sqrt(np.pi)
EXACT = "sech((x - v*t)/epsilon)*exp(i*(v*x + (1 - v^2)*t/2)/epsilon)"


def packet(observables, formula="exp(-r^2/2 + 2*i*x)", dim=1, points=None, **equation):
    case = case_of({"g": 0, **equation}, {"formula": formula}, 8, points, 0.01, dim)
    return changed(case, {"observables": observables})


def first_values(case):
    run = distnls.run(case)
    values = {name: rows[0] for name, rows in run.diagnostics.observables.items()}
    return values, run.summary["warnings"]


def soliton(observables, speed, frame="comoving", **changes):
    case = distnls.Case(
        parameters={"v": speed, "exact": EXACT},
        equation={"epsilon": 0.05, "p": 1},
        soliton={"mass": 2, "position": [0], "velocity": ["v"]},
        grid={"frame": frame},
        time={"end": 0.1, "tolerance": 1e-8},
        output={"samples": 2, "snapshots": 0},
        observables=observables,
    )
    return changed(case, changes)


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2, slow(3)])
def test_a_moving_gaussian(dim):
    mass = ROOT**dim
    centred = "exp(-((x - 0.13)^2 + r^2 - x^2)/2 + 2*i*x)"
    exact = [
        ("imag(conj(phi)*phi_x)", 2 * mass),
        ("abs(phi_x)^2", 4.5 * mass),
        ("conj(phi)*phi", mass),
        ("i*(phi*conj(phi_x) - conj(phi)*phi_x)/2*(x > 0.5)", mass * erfc(0.37)),
        ("real(phi)", (2 * np.pi) ** (dim / 2) * np.exp(-2) * np.cos(0.26)),
        ("abs(phi)*(x > 0.13)", (2 * np.pi) ** (dim / 2) / 2),
        ({"max": "rho"}, 1),
        ({"max": "rho*(x > 1)"}, np.exp(-(0.87**2))),
        ({"max": "abs(phi_x - 2*i*phi)"}, np.exp(-0.5)),
        ({"spectrum": "rho*kx"}, 2 * mass),
        ({"spectrum": "rho*k^2"}, (4 + dim / 2) * mass),
        (lambda phi, phi_x: np.imag(phi.conj() * phi_x), 2 * mass),
        ({"spectrum": lambda rho, kx: rho * np.cos(kx)}, mass * np.cos(2) * np.exp(-0.25)),
        ({"max": lambda phi: np.abs(phi) ** 2}, 1),
    ]
    observables = {f"o{j}": given for j, (given, _) in enumerate(exact)}
    values, warnings = first_values(packet(observables, centred, dim, [48] * dim))
    np.testing.assert_allclose(list(values.values()), [value for _, value in exact], rtol=1e-8)
    assert warnings == []


@pytest.mark.parametrize(("frame", "speed"), [("lab", 2), ("comoving", 2), ("comoving", 60)])
def test_a_soliton_has_its_carrier_and_phase_in_both_frames(frame, speed):
    observables = {
        "current": "epsilon*imag(conj(phi)*phi_x)",
        "h1": "epsilon^2*abs(phi_x)^2 + rho",
        "colour": {"spectrum": "rho*kx"},
        "sum": "real(phi)",
        "distance": "abs(phi - exact)^2",
        "furthest": {"max": "abs(phi - exact)"},
        "crest": {"max": "real(phi)"},
    }
    summary = distnls.run(soliton(observables, speed, frame)).summary
    found = summary["observables"]
    phase = (1 + speed**2) * 0.1 / 2 / 0.05  # at the centre

    def lowered(y):
        return -np.cos(speed * y + phase) / np.cosh(y)

    crest = -((phase + np.pi) % (2 * np.pi) - np.pi) / speed
    bounds = crest - 1.5 / speed, crest + 1.5 / speed
    top = minimize_scalar(lowered, bounds=bounds, options={"xatol": 1e-10})
    assert found["current"] == pytest.approx(2 * speed, rel=1e-7)
    assert found["colour"] == pytest.approx(2 * speed, rel=1e-7)
    assert found["h1"] == pytest.approx(2 * speed**2 + 2 / 3 + 2, rel=1e-7)
    assert found["sum"] == pytest.approx(
        np.pi * np.cos(phase) / np.cosh(np.pi * speed / 2), abs=1e-6
    )
    assert found["distance"] < 1e-14 and found["furthest"] < 1e-7
    assert found["crest"] == pytest.approx(-top.fun, abs=1e-7)
    assert summary["warnings"] == []
    assert {"observables/distance", "observables/furthest"} <= set(summary["too_small"])
    assert not {"observables/current", "observables/crest", "observables/colour"} & set(
        summary["too_small"]
    )


def test_an_exact_solution_outside_the_window_is_warned_of():
    case = soliton({"far": "abs(phi - sech((x - 100)/epsilon))^2"}, 1)
    assert "beyond the co-moving window" in distnls.run(case).summary["warnings"][0]


@pytest.mark.parametrize(
    ("given", "dim", "exact"),
    [
        ("abs(phi_x - 2*i*phi)", 1, 2),
        ("abs(phi_x - 2*i*phi)", 2, 2 * np.sqrt(2 * np.pi)),
        ("abs(phi_x - 2*i*phi)*(x < 1)", 1, 2 - np.exp(-0.5)),
        ("conj(phi)*phi > 0.5", 1, 2 * np.sqrt(np.log(2))),
        ({"spectrum": "rho*(kx > 2.1)"}, 1, ROOT / 2 * erfc(0.1)),
        ({"max": "rho*((x - 0.1)^2 + y^2 > 1)"}, 2, np.exp(-0.81)),
        ({"max": "rho*(0.21 < x < 0.2101)"}, 1, np.exp(-(0.21**2))),
        ({"max": "rho*exp(-((x - 0.21)/1e-4)^2)"}, 1, np.exp(-(0.21**2))),
    ],
)
def test_what_the_grid_does_not_resolve_is_right_or_warned_of(given, dim, exact):
    values, warnings = first_values(packet({"it": given}, dim=dim))
    stated = float(warnings[0].split("up to ")[1].split(":")[0]) if warnings else 1e-6 * exact
    assert abs(values["it"] - exact) < stated


@pytest.mark.mpi
def test_slopes_are_in_the_users_gauge():
    """The state is exp(−r²/2 + 20ixy), whose phase the grid does not resolve."""
    observables = {
        "slope": "abs(phi_x)^2",
        "turning": "imag(conj(phi)*phi_y)*x",
        "half": "abs(phi_y)^2*(x > 0 and y > 0)",
        "top": {"max": "abs(phi_y - 20*i*x*phi)"},
    }
    potential = ["20*y - y/2", "20*x + x/2"]
    equation = {"g": 0, "potential": "3*r^2/8", "vector_potential": potential}
    case = case_of(equation, {"ground_state": {"mass": "pi"}}, 7, [48, 48], 0.01, 2)
    values, _ = first_values(changed(case, {"observables": observables}))
    exact = [np.pi * 200.5, 10 * np.pi, np.pi * 200.5 / 4, np.exp(-0.5)]
    np.testing.assert_allclose(list(values.values()), exact, rtol=1e-7)


@pytest.mark.slow
def test_both_frames_agree_in_a_magnetic_field():
    case = distnls.Case(
        equation={"epsilon": 0.1, "p": 0.5, "vector_potential": ["-y + 1", "x^2/4"]},
        soliton={"mass": 8, "position": [0.3, 0.2], "velocity": [1, -0.5]},
        time={"end": 0.1, "tolerance": 1e-6},
        output={"samples": 1, "snapshots": 0},
        observables={
            "x": "imag(conj(phi)*phi_x)",
            "y": "imag(conj(phi)*phi_y)",
            "sum": "real(phi)",
            "crest": {"max": "imag(phi_y)"},
        },
    )
    runs = [distnls.run(changed(case, {"grid.frame": frame})) for frame in ("lab", "comoving")]
    assert runs[0].summary["observables"] == pytest.approx(runs[1].summary["observables"], 1e-4)


def test_a_mixture():
    observables = {
        "coherence": "imag(conj(phi1)*phi2)",
        "second": {"spectrum": "rho2*kx"},
        "top": {"max": "rho"},
    }
    case = packet(observables, ["exp(-x^2/2)", "2*i*exp(-x^2/2 + i*x)"], components=2)
    values, _ = first_values(case)
    np.testing.assert_allclose(list(values.values()), [2 * ROOT * np.exp(-0.25), 4 * ROOT, 5], 1e-7)


def test_a_stopped_run_goes_on_and_is_verified(tmp_path):
    case = soliton({"top": {"max": "real(phi)"}, "colour": {"spectrum": "rho*kx"}}, 2)
    stop_once(case, tmp_path)
    summary = distnls.run(case, tmp_path, resume=True, verify=True).summary
    assert summary["observables"] == pytest.approx(distnls.run(case).summary["observables"])
    assert max(summary["verification"]["observables"].values()) < 1e-7
    with pytest.raises(distnls.InputError, match=r"observables\.top\.max"):
        distnls.run(changed(case, {"observables.top.max": "imag(phi)"}), tmp_path, resume=True)


def test_a_parameter_keeps_its_name_in_an_integral():
    observables = {"old": "rho*cos(k*x + phi)*real", "new": "j"}
    parameters = {"k": 2, "phi": 0.5, "real": 3, "j": "imag(conj(phi1)*phi_x)"}
    case = distnls.Case(**packet({}).tables(), parameters=parameters, observables=observables)
    values, _ = first_values(case)
    assert values == pytest.approx({"old": 3 * ROOT * np.cos(0.5) / np.e, "new": 2 * ROOT})
    for given in ({"max": "abs(phi)"}, {"spectrum": "rho*k"}):
        with pytest.raises(distnls.InputError, match="is a parameter too"):
            changed(case, {"observables.new": given})


@pytest.mark.parametrize(
    ("given", "equation", "cause"),
    [
        ("phi", {}, "is not real"),
        ("conj(phi)*phi_x", {}, "is not real"),
        ("phi^2*(t > 0.005)", {}, "is not real"),
        ({"max": "phi"}, {}, "is not real"),
        (lambda phi: phi, {}, "is not real"),
        ("rho*(phi > 0)", {}, "compares or rounds what is not real"),
        ({"spectrum": "i*rho"}, {}, "is not real"),
        ({"max": "sqrt(x)"}, {}, "is not real"),
        ("abs(phi)", {"components": 2}, "Name one, as in phi1"),
        ("abs(phi_z)", {}, "unknown name 'phi_z'"),
        ("rho*kx", {}, "unknown name 'kx'"),
        ({"spectrum": "rho*x"}, {}, "unknown name 'x'"),
        ({"spectrum": "rho"}, {"rotation": 0.1}, "depends on the gauge"),
        ({"maximum": "rho"}, {}, "unknown key 'maximum'"),
        ({"max": "rho", "spectrum": "rho"}, {}, "needs one of"),
        ("rho", {"potential": "real(x)"}, "for observables only"),
    ],
)
def test_refusals(given, equation, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(packet({"it": given}, "exp(-r^2/2)", 2, **equation))


def test_how_values_on_separate_fields_combine():
    observables = {
        "sum": "x*abs(phi_x)^2 + rho*log(rho)",
        "top": {"max": "rho"},
        "moment": {"spectrum": "rho*kx^3"},
        "speed": {"spectrum": "rho*abs(kx)"},
        "square": {"spectrum": "rho^2"},
        "distance": "abs(phi - exact)^2",
    }
    case = soliton(observables, 1)
    found = observables_of(case, equation_of(case))
    assert [name for name, own in found.items() if own.obstacle] == ["speed", "square", "distance"]
    readings = [Reading(1, 0.5, "a"), Reading(2, 0.25, "b")]
    assert found["sum"].combined(readings) == (3, 0.75, "a")
    assert found["top"].combined(readings) == (2, 0.5, "a")
