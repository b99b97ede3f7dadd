"""Formulas as machine code, against NumPy."""

import numpy as np
import pytest
from helpers import noise
from scipy.integrate import quad

from distnls._elementary.table import FUNCTIONS, arity, entry_of
from distnls._formulas.compiler.program import Program
from distnls._formulas.complex_parts import pair_of
from distnls._formulas.formula import Formula
from distnls._formulas.parser import parse
from distnls._formulas.rays import expansion_of, mean_of
from distnls._formulas.tracing import function_as_formula

A, B = Formula("a"), Formula("b")
NO_ROWS = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0, 0)), np.zeros(0)
ARGUMENTS = ["3*a", "a, b", "a > 0, sqrt(a), 1/b"]


@pytest.mark.parametrize(
    "text",
    [f"{name}({ARGUMENTS[arity(f) - 1]})" for name, f in FUNCTIONS.items() if entry_of(f).vector]
    + [f"a^{power}" for power in (0, 2, 3, -1, -2, 0.5, 1.5, -0.5, 0.2, -0.3, 70, 70.5)]
    + ["2^a", "a^b", "(-1)^floor(a)", "a >= 0", "a < 0", "a == 0 or b != 0", "tanh(a/1e6)"],
)
def test_vector_code_equals_numpy(text):
    formula, block = parse(text, ["a", "b"]), noise((1, 3, 701))
    block[0, 0, 5] = 1j
    with np.errstate(all="ignore"):
        expected = formula({"a": block.real.copy(), "b": block.imag.copy()})
    program = Program(1, [A, B], [], [formula, A], [])
    assert program.is_compiled
    program.run(block, 0, *NO_ROWS)
    np.testing.assert_allclose(block.real, expected, rtol=2e-12, atol=1e-15 * ("1e6" not in text))


def test_a_function_without_vector_code_is_left_to_numpy():
    names = {f: name for name, f in FUNCTIONS.items() if not entry_of(f).vector}
    for function, name in names.items():
        formula = parse(f"{name}({'2, ' * (arity(function) - 1)}a^2)", ["a"])
        block = noise((1, 3, 50))
        expected = formula({"a": block.real.copy()})
        Program(1, [A, B], [], [formula, A], []).run(block, 0, *NO_ROWS)
        np.testing.assert_allclose(block.real, expected, rtol=1e-13)


@pytest.mark.parametrize("shape", [(1, 5), (4, 16), (7, 333)])
@pytest.mark.parametrize("compiled", [True, False])
def test_rows_scalars_and_sums(shape, compiled):
    cube = (
        parse("a^3", ["a"])
        if compiled
        else function_as_formula("key", lambda a: np.asarray(a) ** 3, "a")
    )
    result = parse("V*b + exp(x)*sin(y*t)*a + cos(t)", [*"Vabxyt"]) + cube
    program = Program(2, [A, B], [Formula("V")], [result, B], [A * B * Formula("V")])
    assert program.is_compiled == compiled and [axis for axis, _ in program.factors] == [0, 1]
    block, rest = noise((1, *shape)), noise((1, *shape)).imag[:, ::-1].copy()
    x, y = np.linspace(0, 1, shape[0] + 2), np.linspace(1, 2, shape[1])
    along, across = np.array([y, 0 * y, np.sin(y * 0.3)]), np.array([x, np.exp(x), 0 * x])
    at = {"a": block.real.copy(), "b": block.imag.copy(), "x": x[2:, None], "y": y, "t": 0.3}
    at["V"] = at["x"] + y + rest
    program.run(block, 2, along, across, rest, np.array([np.cos(0.3)]))
    np.testing.assert_allclose(block.real, result(at), atol=1e-13)
    assert program.take_sums() == pytest.approx([np.sum(at["a"] * at["b"] * at["V"])])


@pytest.mark.parametrize(
    "text", ["(a + i*b)*exp(i*a - b)/(1 + a^2)", "-where(a > 0, i*b, 2)", "sqrt(a + i)/(b - i)"]
)
def test_complex_parts(text):
    formula, at = parse(text, ["a", "b"]), {"a": noise(9).real, "b": noise(9).imag}
    real, imaginary = pair_of(formula)
    np.testing.assert_allclose(real(at) + 1j * imaginary(at), formula(at))


@pytest.mark.parametrize("text", ["a*(1 - a)^2", "-log(3*a^2)", "a*log(a + b)", "sqrt(a*b)/a^0.3"])
def test_the_mean_along_a_ray(text):
    formula = parse(text, ["a", "b"])
    exact = quad(lambda s: formula({"a": 1.7 * s, "b": 0.4 * s}), 0, 1)[0]
    assert mean_of(expansion_of(formula, frozenset("ab")))({"a": 1.7, "b": 0.4}) == pytest.approx(
        exact
    )
