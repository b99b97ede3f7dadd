"""A few of the trial's crossed cases, and whether its judge can tell right from wrong."""

import itertools
import tomllib

import numpy as np
import pytest
from trials import tolerance
from trials.crossed import cases, judge
from trials.crossed.equation import Cube
from trials.crossed.figures import peak_of
from trials.crossed.truth import truth_of

import distnls


@pytest.mark.parametrize(
    "seed",
    [
        1442,
        1450,
        1477,
        1488,
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1431, 1452, 1473, 1476, 1487)),
    ],
)
def test_crossed_cases_meet_their_tolerance(seed, tmp_path):
    verdict = judge.trial(seed, tmp_path)
    assert verdict.kind == "tame" and not verdict.warnings
    assert {"field", "mass", "energy", "center", "width", "momentum"} <= set(verdict.errors)
    assert verdict.ratio < 5


def test_every_pair_of_ingredients_is_drawn():
    drawn = [set(cases.draw(seed).tags) for seed in cases.SEEDS]
    terms = "trap", "pulse", "focusing", "detuning", "faint", "gain", "absorber", "kernel", "masses"
    pairs = [*itertools.combinations(terms, 2)]
    pairs += itertools.product(("fast", "near-face", "unstable"), terms)
    assert [pair for pair in pairs if not any(tags.issuperset(pair) for tags in drawn)] == []


def test_a_seed_is_printed_as_its_case():
    printed = tomllib.loads(tolerance.case_as_toml(1431))
    assert distnls.Case(**printed) == distnls.Case(**cases.draw(1431).tables)


def one_wave(formula, half, end, law="0", periodic=False, **tables):
    equation = {
        "epsilon": 1.0,
        "components": 1,
        "particle_mass": [1.0],
        "potential": ["0"],
        "nonlinearity": [law],
    }
    tables |= {
        "equation": equation,
        "initial": {"formula": [formula]},
        "grid": {"box": [[-half, half]]},
        "time": {"end": end, "tolerance": 1e-6},
        "output": {"samples": 2, "snapshots": 0},
    }
    return cases.Draw(tables, periodic, [], [])


PACKET = "exp(-x^2/2 + 5*i*x)"


@pytest.mark.parametrize(("half", "stays"), [(16, True), (7, False)])
def test_the_truth_is_that_of_free_space(half, stays):
    truth = truth_of(one_wave(PACKET, half, 1, observables={"passed": "rho*(x > 5)"}))
    exact = {
        "mass": np.sqrt(np.pi),
        "energy": np.sqrt(np.pi) * 12.75,
        "center": 5,
        "width": 1,
        "momentum": 5 * np.sqrt(np.pi),
        "observables/passed": np.sqrt(np.pi) / 2,
    }
    for name, value in exact.items():
        assert truth.figures[name].value[-1] == pytest.approx(value, rel=1e-8)
    assert truth.peaks[-1] == pytest.approx(2**-0.25, rel=1e-8)
    assert truth.stays == stays


@pytest.mark.parametrize(
    ("half", "speed", "does_its_job"), [(14, 5, True), (14, 1, False), (7, 5, False)]
)
def test_a_layer_fails_if_it_lets_waves_through_or_covers_the_data(half, speed, does_its_job):
    absorber = {"speed": speed, "width": 6}
    assert truth_of(one_wave(PACKET, half, 3.5, absorber=absorber)).stays == does_its_job


@pytest.mark.slow
def test_round_off_that_grows_is_found():
    """The seed is in a stable wave, and the unstable ones grow from round-off by e^30."""
    truth = truth_of(one_wave("1 + 1e-3*cos(3*x)", np.pi, 35, "-rho", periodic=True))
    assert truth.round_off > 1e-6


def test_the_peak_lies_between_the_points():
    cube = Cube(2, 8, 48)
    x, y = cube.x
    phi = np.exp(-((x - 0.123) ** 2 + (y + x - 0.4) ** 2) / 3 + 1j * y)
    assert peak_of(np.array([0.6 * phi, 0.8 * phi]), cube) == pytest.approx(1, rel=1e-7)


def test_a_wrong_figure_or_a_wrong_faint_component_is_found(tmp_path):
    case = cases.draw(1488)
    limit = judge.MOST_TOLERANCES * case.tables["time"]["tolerance"]
    truth = truth_of(case)
    run = distnls.run(distnls.Case(**case.tables), tmp_path / "run")
    right = judge.errors_of(run, case, truth)
    assert max(right.values()) < limit

    for name in ("mass", "energy", "center", "width", "momentum", "absorbed_mass"):
        run.diagnostics[name][1] += 100 * limit
        assert judge.errors_of(run, case, truth)[name] > limit, name

    faint = np.argmin(truth.scales[-1])
    assert truth.scales[-1, faint] < 0.01 * truth.scales[-1].max()
    run.diagnostics["component_mass"][1, faint] *= 1 + 10 * limit
    truth.last[faint] *= 1 + 2 * limit
    wrong = judge.errors_of(run, case, truth)
    assert wrong["component_mass"] > limit and wrong["field"] > limit


def test_the_trial_fails_on_silence_and_on_needless_warnings():
    good = [judge.Verdict(1430, "tame", [], {"field": 9.0})] * 49
    warned = judge.Verdict(1431, "tame", ["doubt"], {"field": 1e3})
    silent = judge.Verdict(1432, "leaves", [], {"field": 0.1, "width": 11.0})
    assert judge.summed_up([*good, warned])[1]
    assert not judge.summed_up([*good, warned, warned])[1]
    assert not judge.summed_up([*good, silent])[1]
