"""Bounds on formulas, and the features and switches that are found with them."""

import math

import numpy as np
import pytest

from distnls._elementary.bounds import Bound
from distnls._elementary.table import FUNCTIONS, arity
from distnls._formulas.feature_finders import (
    FormulaFinder,
    SampledFinder,
    feature_map_of,
    formula_finder,
    function_finder,
)
from distnls._formulas.parser import parse
from distnls._formulas.tracing import formula_of

LOW, HIGH = np.array([-20.0, 0.0]), np.array([20.0, 10.0])


def finder(text):
    return formula_finder(parse(text, ["x", "t"]), 1)


@pytest.mark.parametrize(
    "text",
    [f"{name}(x*t/4 - 0.3)" for name, f in FUNCTIONS.items() if arity(f) == 1]
    + [f"bessel{letter}({order}, x*t)" for letter in "jyik" for order in (3, -1.5)]
    + [f"{name}(x^2 - 1, sin(t))" for name in ("min", "max", "atan2", "mod")]
    + ["where(x > t, sqrt(x - t), t^2)", "x*(-1 < t <= x)", "floor(x) == 1 or not t > 0"]
    + [f"{name}(x + i*t)" for name in ("exp", "sin", "tan", "tanh", "sech", "sqrt", "log", "abs")]
    + ["x^3 - 2*x*t", "1/(x - t)", "x^-2", "2^x", "abs(x)^t", "x^0.3", "(x + i*t)^5/(t - 2*i)"],
)
def test_bounds_hold_every_value_and_slope(text):
    random, function = np.random.default_rng(1), finder(text)
    low = random.uniform(-3, 3, (2, 400))
    sides = 10 ** random.uniform(-3, 0.5, low.shape)
    first, second = low[..., None] + sides[..., None] * random.uniform(size=(2, 2, 400, 30))
    second[1] = first[1]
    with np.errstate(all="ignore"):
        parts = function(Bound.coordinates(low, low + sides)).enclosures
        values, others = function(first), function(second)
    for part, take in zip(parts, (np.real, np.imag), strict=False):
        defined = np.isfinite(values) & np.isfinite(others)
        chords = take(others - values) / (second[0] - first[0]) * sides[0, :, None]
        assert defined.any()
        for found, low_end, high_end in (
            (take(values), *part.values),
            (chords, part.changes.low[0], part.changes.high[0]),
        ):
            slack = 1e-7 * (1 + np.abs(found))
            outside = (found < low_end[:, None] - slack) | (found > high_end[:, None] + slack)
            assert not (outside & defined).any()


@pytest.mark.parametrize("width", [1e-1, 1e-4, 1e-8])
@pytest.mark.parametrize(
    "shape",
    [
        "exp(-U^2)",
        "sech(U)",
        "1/(1 + U^2)",
        "1/cosh(U)^2",
        "erf(U + 1) - erf(U - 1)",
        "heaviside(1 - abs(U))",
        "max(0, 1 - U^2)",
        "(abs(U) < 1)",
        "where(abs(U) < 1, sqrt(1 - U^2), 0)",
        "floor(1.5/(1 + abs(U)))",
        "2^(-U*U)",
        "exp(-U^8)*cos(x)",
        "exp(-U^2 + 2*i*U)",
    ],
)
def test_a_needle_is_found_wherever_it_is(shape, width):
    text = "x^2 + " + shape.replace("U", f"((x - 7.3)/{width})")
    features = feature_map_of([finder(text)], LOW, HIGH).features
    tall = features[(features.height > 0.01) & (features.spacing < 10 * width)]
    assert np.abs(tall.point[0] - 7.3).min() < 20 * width
    if "abs" not in shape and "max" not in shape:
        assert tall.spacing.min() > width / 30


@pytest.mark.parametrize("text", ["x^4 - 3*x*t", "abs(x)^2", "(x^2 + 1)/(4 + 0*x)"])
def test_a_polynomial_has_no_features(text):
    assert len(feature_map_of([finder(text)], LOW, HIGH).features) == 0


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("x*heaviside(t - 3.3)", [3.3]),
        ("x*(t - 2)/abs(t - 2)", [2]),
        ("x*sqrt((t - 1)^2)", [1]),
        ("min(t, 4)*x + max(0, 1 - 1e6*abs(t - 7))", [4, 7 - 1e-6, 7, 7 + 1e-6]),
        ("exp(-x^2*(1 + heaviside(t^2 - 2)))", [math.sqrt(2)]),
        ("x*atan(tan(t))", np.pi * np.array([0.5, 1.5, 2.5])),
        ("x*sign(cos(300*t))", np.pi * (np.arange(955) + 0.5) / 300),
        ("x*sign(sin(pi*(t + 1.25)/2.5))", [1.25, 3.75, 6.25, 8.75]),  # on the ends of the halves
        ("x*(mod(t, 4) < 1.5)", [1.5, 4, 5.5, 8, 9.5]),
        ("x*floor(t/3.1)", [3.1, 6.2, 9.3]),
        ("where(t > 2.5, x*sqrt(t - 2.5), x^2)", [2.5]),
        ("x*(1 < t <= 1.000001)", [1, 1.000001]),
        ("abs(x - t)", []),
        ("sech(t - 2)*x", []),
    ],
)
def test_switches(text, times):
    np.testing.assert_allclose(finder(text).switches(LOW, HIGH), times, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("function", "is_traced"),
    [
        (lambda x: 2.0 * (x >= 0) - (x < 1) * x, True),
        (lambda x: x * ((x > 1) | (x <= -1)) + ((x != 0) & (x < 2)), True),
        (lambda x: 1.0 * (x == 1), True),
        (lambda x: 1.0 * ((x > 0) + (x > 1)), False),  # NumPy's sum is 1 at most
        (lambda x: 1.0 * ~(x > 0), False),
    ],
)
def test_comparisons_are_traced_as_numpy_has_them(function, is_traced):
    formula = formula_of(function, "x")
    assert (formula is not None) == is_traced
    if formula is not None:
        x = np.arange(-2, 3, 0.5)
        np.testing.assert_array_equal(formula({"x": x}), function(x))


def test_a_function_that_branches_is_scanned():
    def potential(x, t):
        return (3.333 < t < 3.338) * x + abs(t - 8) + np.exp(-(((x - 3) / 4e-3) ** 2))

    found = function_finder(potential, 1, takes_time=True)
    assert isinstance(found, SampledFinder)
    feature_map = feature_map_of([found], LOW, HIGH)
    np.testing.assert_allclose(feature_map.switches, [3.333, 3.338, 8], atol=1e-8)
    assert 1e-3 < feature_map.features[feature_map.features.axis == 0].spacing.min() < 8e-3


def test_a_function_of_numpy_arithmetic_is_bounded_like_a_formula():
    found = function_finder(lambda x: x - np.exp(-(((x - 3) / 1e-9) ** 2)), 1, takes_time=False)
    assert isinstance(found, FormulaFinder)
    assert feature_map_of([found], LOW, HIGH).features.spacing.min() < 2e-9
