import numpy as np
import pytest
from helpers import small_case
from hypothesis import given, settings
from hypothesis import strategies as st

import distnls
from distnls import InputError
from distnls._elementary.table import FUNCTIONS, SPECIAL_NAMES, arity
from distnls._formulas.parser import constant, parse
from distnls._physics.potential import potentials_of

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
TOKENS = [*"xyie0129.,+-*/^() _'[]:#−π²", "sin", "max", " if ", "not ", "**"]
X, Y, T = np.array([0.3, -0.7, 1.1]), np.array([0.9, 0.2, -0.4]), 0.6


def pair(template, function):
    return lambda a, b: (template.format(a[0], b[0]), function(a[1], b[1]))


# A formula's text, with its value worked out beside it.
leaves = st.sampled_from([("x", X), ("y", Y), ("t", T), ("π", np.pi), ("2", 2.0), ("1e-1", 0.1)])
rules = st.sampled_from(
    [
        pair("({} + {})", np.add),
        pair("({} − {})", np.subtract),
        pair("({}*{})", np.multiply),
        pair("({}/(2 + {}^2))", lambda a, b: a / (2 + b**2)),
        pair("(-{}**2 - sin({}))", lambda a, b: -(a**2) - np.sin(b)),
        pair("(tanh({})·{}²)", lambda a, b: np.tanh(a) * b**2),
    ]
)
formulas = st.recursive(
    leaves, lambda s: st.builds(lambda rule, a, b: rule(a, b), rules, s, s), max_leaves=8
)


@seeded
@given(formulas)
def test_value_pieces_and_gradient_agree(drawn):
    text, expected = drawn
    potential = potentials_of(small_case(equation__potential=text, equation__epsilon=0.01))[0]
    close = {"rtol": 1e-9, "atol": 1e-9}
    value, gradient = potential.tangent(np.array([X, Y]), T)
    np.testing.assert_allclose(value, np.broadcast_to(expected, 3), **close)
    pieces = potential.piece(0, X, T) + potential.piece(1, Y, T) + potential.rest([X, Y], T)
    np.testing.assert_allclose(pieces, value, **close)
    np.testing.assert_allclose(
        gradient, potential._differences(np.array([X, Y]), T), rtol=1e-6, atol=1e-6
    )


@seeded
@given(st.lists(st.sampled_from(TOKENS)).map("".join) | st.text())
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        assert parse(text, ["x", "y"]).names <= {"x", "y"}
    except InputError as error:
        assert str(error).endswith((".", "?"))


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_every_function_has_its_derivative(name):
    arguments = ["x/3 + 0.4", "x/3 + 0.3, y", "x > 0, sqrt(x)*y, y^2"][arity(FUNCTIONS[name]) - 1]
    if name in SPECIAL_NAMES:
        arguments = ["x/3 + 1.4", "1.5, x/3 + y + 2"][arity(FUNCTIONS[name]) - 1]
    potential = potentials_of(small_case(equation__potential=f"{name}({arguments})"))[0]
    differences = potential._differences(np.array([X, Y]), 0.0)
    potential._differences = None  # the exact route must not fall back on them
    np.testing.assert_allclose(potential.tangent(np.array([X, Y]), 0.0)[1], differences, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2^3^2", 512), ("-2^2", -4), ("1/2*4", 2), ("2*3^2", 18), ("10⁻²", 0.01), ("sech(-900)", 0)],
)
def test_precedence(text, value):
    assert constant(text) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true')", "arithmetic only"),
        ("x.real", "arithmetic only"),
        ("(x if x else x)", "arithmetic only"),
        ("x # + y", "arithmetic only"),
        ("True", "arithmetic only"),
        ("eval(x)", "unknown function"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("X^2", "Did you mean 'x'"),
        ("0,5*x", "decimals with a point"),
        ("exp(0,5)", "decimal comma"),
        ("2x", r"2\*x"),
        ("9^9^9^9", "overflows"),
        ("1/0", "divides by zero"),
        ("9" * 400, "overflows"),
        ("-" * 5000 + "x", "nested"),
        ("x+" * 20_000 + "x", "limit of 20,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, ["x"])


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("Cos(x) + SQRT (PI)", "cos(x) + sqrt(pi)"),
        ("np.cos(x)*numpy.pi - math.exp(np.e)", "cos(x)*pi - exp(e)"),
        ("x.^2 .* 3./(1. + x) + 2.^x", "x^2*3/(1 + x) + 2^x"),
        ("np.maximum(np.power(x, 3), 1)*np.heaviside(x, 0.5)", "max(x^3, 1)*heaviside(x)"),
    ],
)
def test_other_tools_spellings(text, plain):
    assert parse(text, ["x"]) == parse(plain, ["x"])


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2x", "2*x"),
        ("|x|", "abs(x)"),
        ("0.5x^2+3 y-1e-3xy", "0.5*x^2 + 3*y - 1e-3*x*y"),
        ("exp(-2|x - |y||)", "exp(-2*abs(x - abs(y)))"),
        ("|x||y|", "abs(x)*abs(y)"),
        ("(x+1)(x-1)sin(2πy)", "(x + 1)*(x - 1)*sin(2*pi*y)"),
        ("x(1 - x) + Cos[2i x]", "x*(1 - x) + cos(2*i*x)"),
    ],
)
def test_a_formula_as_on_paper_is_shown_as_it_should_be_written(text, meant):
    with pytest.raises(InputError) as refusal:
        parse(text, ["x", "y"])
    assert str(refusal.value).endswith(f'Write "{meant}".')


def test_letter_case_does_not_matter_in_a_choice():
    loud = {"time__method": "Blanes-Moan-4", "grid__frame": "LAB", "grid__enlarge": ["Box"]}
    quiet = {"time__method": "blanes-moan-4", "grid__frame": "lab", "grid__enlarge": ["box"]}
    assert small_case(**loud) == small_case(**quiet)
    assert distnls.ground_state(1, 1, 2, method="Newton").peak == pytest.approx(1)


def test_a_long_series_is_no_deep_formula():
    assert parse("+".join(["x"] * 1000), ["x"])({"x": 2.0}) == 2000


def test_a_sum_of_one_dimensional_terms_has_no_rest():
    assert not potentials_of(small_case(equation__potential="-(x^2 + cos(t)*(y + x))/2 + t"))[
        0
    ].has_rest
