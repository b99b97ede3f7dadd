"""The faces of the box, and the layer that absorbs there."""

import re

import numpy as np
import pytest
from helpers import case_of, following, quiet_run, wave_case

import distnls
from distnls._case.case_file import changed


def free(formula, half, end, dim=1, **time):
    return case_of({"g": 0}, {"formula": formula, "mass": 1}, half, end=end, dim=dim, **time)


def wraps_round(case):
    return any("wraps round" in text for text in distnls.run(case).summary["warnings"])


@pytest.mark.parametrize(
    "formula",
    ["exp(-(x+90)^2/8+10*i*x)", "exp(-(x+90)^2/8-10*i*x) + exp(-(x-90)^2/8+10*i*x)"],
    ids=["one", "at both faces"],
)
def test_a_packet_near_a_face_is_no_periodic_background(formula):
    assert wraps_round(free(formula, 100, 25))


def test_a_packet_that_leaves_a_face_behind_is_not_warned_of():
    rows = quiet_run(free("exp(-(x+91)^2/2+10*i*x)", 100, 3)).diagnostics
    assert rows.center[-1, 0] == pytest.approx(-61, abs=1e-5)


@pytest.mark.parametrize("formula", ["sin(x)", "sin(x)^2", "1e-5 + exp(-3*x^2)"])
@pytest.mark.parametrize("points", [None, 1024])
def test_data_with_a_node_or_a_faint_background_at_the_faces_are_periodic(formula, points):
    quiet_run(wave_case(formula, ["-pi", "pi"], points, 1))


@pytest.mark.parametrize("time", [{}, {"step": 2}, {"step": 0.02}], ids=str)
@pytest.mark.parametrize(
    "formula",
    ["exp(-x^2/8)*cos(40*x)", "exp(-x^2/8)*(1 + 0.01*exp(40*i*x))"],
    ids=["pair", "faint"],
)
def test_no_wave_crosses_a_face_between_two_samples(formula, time):
    assert wraps_round(changed(free(formula, 40, 2, **time), {"output.snapshots": 0}))


@pytest.mark.mpi
def test_nor_does_one_along_the_second_axis():
    case = free("exp(-r^2/2)*cos(24*y)", 12, 1, dim=2, tolerance=1e-3)
    assert "along y" in distnls.run(case).summary["warnings"][0]


@pytest.mark.mpi
def test_the_moments_of_a_periodic_field_are_those_of_its_series():
    case = wave_case("(1 + sin(x)/2)*exp(2*i*y)", [["-pi", "pi"]] * 2, [18, 15], 1e-9)
    rows = distnls.run(case).diagnostics
    centre = 1 / 1.125
    assert rows.center[0] == pytest.approx([centre, 0], abs=1e-12)
    squares = [np.pi**2 / 3 - 1 / 18 - centre**2, np.pi**2 / 3]
    assert rows.width[0] ** 2 == pytest.approx(squares, abs=1e-12)
    assert rows.angular_momentum[0] == pytest.approx(2 * centre * rows.mass[0], abs=1e-10)


def test_a_vast_box_is_refused_with_one_that_does():
    case = case_of({"g": 1, "p": 1}, {"formula": "exp(-r^2/2)"}, 1e4, dim=2)
    with pytest.raises(distnls.InputError, match=r"grid\.box: is far too large") as refusal:
        distnls.run(case)
    quiet_run(following(case, str(refusal.value)))


def with_layer(case, **absorber):
    return changed(case, {"absorber": absorber})


def test_a_layer_over_the_data_is_warned_of_with_a_box_that_does():
    case = changed(free("exp(-(x-3)^2/2)", 12, "2*pi"), {"equation.potential": "x^2/2"})
    case = with_layer(case, speed=4)
    warning = distnls.run(case).summary["warnings"][0]
    assert "lies over the initial data" in warning
    assert quiet_run(following(case, warning)).diagnostics.mass[-1] == pytest.approx(1, abs=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2])
def test_what_passes_the_layer_is_measured_and_its_speed_named(dim):
    case = free("exp(-r^2/8+20*i*x)", 30, 3, dim=dim, tolerance=1e-6 if dim == 1 else 1e-3)
    case = with_layer(case, speed=3)
    run = distnls.run(case)
    (warning,) = run.summary["warnings"]
    assert run.summary["returned_mass"] == pytest.approx(run.diagnostics.mass[-1], rel=0.05)
    speed, width = map(float, re.findall(r"absorber\.\w+ = ([\d.]*\d)", warning))
    assert quiet_run(with_layer(case, speed=speed, width=width)).diagnostics.mass[-1] < 1e-6


@pytest.mark.parametrize("speed", [0.6, 1, 1.4])
@pytest.mark.slow
def test_what_the_layer_reflects_is_measured(speed):
    case = free(f"exp(-x^2/400 + {speed}*i*x)", 90, 150 / speed)
    run = distnls.run(with_layer(case, speed=5))
    assert "reflected" in run.summary["warnings"][0]
    assert 0.4 < run.summary["returned_mass"] / run.diagnostics.mass[-1] < 2.5


def test_a_fixed_step_that_leaps_over_the_layer_is_warned_of():
    case = with_layer(free("exp(-x^2/8+20*i*x)", 30, 3, step=1), speed=20)
    assert "over the absorbing layer" in distnls.run(case).summary["warnings"][0]


def test_a_figure_that_is_all_the_layers_echo_is_marked():
    case = case_of({"g": 0, "particle_mass": 10}, {"formula": "exp(-x^2/72 + 10*i*x)"}, 80, end=160)
    inner = {"observables": {"inner": "rho*(abs(x) < 30)"}, "absorber": {"speed": 1}}
    summary = distnls.run(changed(case, inner)).summary
    assert summary["observables"]["inner"] > 1e-9  # in free space it is 1e-172
    assert "observables/inner" in summary["too_small"]


@pytest.mark.mpi
def test_a_packet_clear_of_a_periodic_face_has_its_centre_on_the_fewest_points():
    """Its density has shorter waves than the grid holds, though the field has not."""
    case = free("exp(-((x - 4)^2 + y^2)/2 + i*y)", 16, 0.01, dim=2)
    case = changed(case, {"grid.points": [60, 72], "absorber": {"speed": 10, "width": 2}})
    first = distnls.run(case).diagnostics
    assert first.center[0] == pytest.approx([4, 0], abs=1e-9)
    assert first.angular_momentum[0] == pytest.approx(4, abs=1e-9)
