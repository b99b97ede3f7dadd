"""Bessel's, Airy's and the gamma functions, against identities and exact solutions."""

import math

import numpy as np
import pytest
from helpers import case_of, distance, ends, quiet_run, small_case
from scipy import integrate, special

import distnls
from distnls import InputError
from distnls._case.case_file import changed
from distnls._elementary.bounds import Bound
from distnls._elementary.dual import Dual
from distnls._formulas.feature_finders import FormulaFinder, SampledFinder, formula_finder
from distnls._formulas.parser import constant, parse
from distnls._formulas.tracing import formula_of

X = np.linspace(0.2, 9, 23)
ORDERS = [0, 1, 2, -3, 0.5, -0.5, 1.3, -2.7, 12, 40.5]
BOUNDED = [f"bessel{letter}({order}, x)" for letter in "jyik" for order in ORDERS]
BOUNDED += [f"{name}(x)" for name in ("ai", "aip", "bi", "bip", "gamma", "lgamma", "erfc")]


def values(text, x=X):
    return parse(text, ["x"])({"x": x})


def slopes(text, x=X):
    return values(text, Dual(x, 1.0)).gradient


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("BesselJ(0.5, x)", "sqrt(2/(pi*x))*sin(x)"),
        ("scipy.special.yv(0.5, x)", "-sqrt(2/(pi*x))*cos(x)"),
        ("special.iv(0.5, x)", "sqrt(2/(pi*x))*sinh(x)"),
        ("sp.kv(0.5, x)", "sqrt(pi/(2*x))*exp(-x)"),
        ("j0(x) + jn(2, x)", "2*j1(x)/x"),
        ("y0(x) + yn(2, x)", "2*y1(x)/x"),
        ("i0(x) - besseli(2, x)", "2*i1(x)/x"),
        ("kn(2, x) - k0(x)", "2*k1(x)/x"),
        ("j0(i*x)", "i0(x)"),
        ("airy(x)", "sqrt(x/3)/pi*besselk(1/3, 2/3*x^1.5)"),
        ("AiryAi(-x)*AiryBiPrime(-x) - airy(1, -x)*airy(2, -x)", "1/pi"),
        ("ai(i*x/3)*bip(i*x/3) - aip(i*x/3)*bi(i*x/3)", "1/pi"),
        ("Gamma(x + 1)", "x*exp(gammaln(x))"),
        ("abs(gamma(1/2 + i*x))^2", "pi/cosh(pi*x)"),
        ("exp(LogGamma(x + i))", "gamma(x + i)"),
        ("erfc(x - 5)", "1 - erf(x - 5) + 0*x"),
    ],
)
def test_identities(text, same):
    np.testing.assert_allclose(values(text), values(same), rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize(
    ("first", "second", "wronskian"),
    [
        ("j0(x)", "y0(x)", 2 / (np.pi * X)),
        ("besselj(2.5, x)", "bessely(2.5, x)", 2 / (np.pi * X)),
        ("k1(x)", "i1(x)", 1 / X),
        ("besselk(3, x)", "besseli(3, x)", 1 / X),
        ("ai(x)", "bi(x)", 1 / np.pi),
        ("bip(x)", "aip(x)", X / np.pi),
    ],
)
def test_slopes_give_the_wronskians(first, second, wronskian):
    found = values(first) * slopes(second) - slopes(first) * values(second)
    np.testing.assert_allclose(found, wronskian, rtol=1e-11)


@pytest.mark.parametrize("text", BOUNDED)
def test_bounds_hold_on_random_intervals_and_are_tight_on_short_ones(text):
    random = np.random.default_rng(2)
    low = random.choice([-1, 1], 300) * 10 ** random.uniform(-3, 1.8, 300)
    low[:10] = 0
    sides = 10 ** random.uniform(-4, 1.5, 300)
    x = low + sides * np.linspace(0, 1, 21)[:, None]
    with np.errstate(all="ignore"):
        (found,) = values(text, Bound.coordinates(low[None], x[-1:])[0]).enclosures
        exact = values(text, x)
        for taken, held in ((exact, found.values), (slopes(text, x) * sides, found.changes)):
            slack = 1e-9 * np.abs(taken) + 1e-100
            inside = (held.low - slack <= taken) & (taken <= held.high + slack)
            assert inside[np.abs(taken) < 1e100].all()
        short = (sides < 1e-2) & (low > 1)
        spread = np.ptp(exact[:, short], axis=0)
    assert np.median(found.values.width[short] / (spread + 1e-300)) < 1.1


def test_a_far_tail_is_zero():
    far = np.array([1e8, 1e14])
    assert [values(f"{name}x)", far).tolist() for name in ("ai(", "k0(", "kv(2, ")] == [[0, 0]] * 3


def features(text):
    low, high = np.array([-20.0, -20, 0]), np.array([20.0, 20, 1])
    finder = formula_finder(parse(text.replace("R", "sqrt(x^2 + y^2)"), "xy"), 2)
    assert isinstance(finder, FormulaFinder)
    return finder.features(low, high, np.empty(0))


@pytest.mark.slow
def test_a_bessel_lattice_has_no_finer_features_than_a_cosine():
    least = features("cos(2*R)^2").spacing.min()
    for text in ("j0(2*R)^2", "besselj(3, 2*R)^2"):
        found = features(text)
        assert not found.rough.any() and found.spacing.min() >= least / 2


@pytest.mark.parametrize("text", ["k0(abs(x - 1))", "y1(abs(x - 1))", "gamma(x/30 - 1/30)"])
def test_a_pole_is_found(text):
    found = features(text)
    assert found.rough.any() and found.point[0, found.rough] == pytest.approx(1, abs=1e-4)


def test_an_order_that_varies_is_sampled():
    assert isinstance(formula_finder(parse("besselj(x, 2)", "x"), 1), SampledFinder)


def test_scipys_functions_are_traced():
    def function(x):
        return special.j0(x) * special.airy(x)[2] + special.kv(2, x) / special.gamma(x)

    assert formula_of(function, "x") == parse("j0(x)*bi(x) + besselk(2, x)/gamma(x)", "x")
    assert function(Dual(X, 1.0)).gradient == pytest.approx(
        slopes("j0(x)*bi(x) + besselk(2, x)/gamma(x)")
    )


def test_a_parameter_keeps_its_name_and_a_call_finds_the_function():
    parameters = {"gamma": "special.gamma(4)", "k0": "2*J0", "J0": "besselk(0, 1)", "ai": 3}
    parameters["y0"] = "ai"
    case = changed(small_case(), {"parameters": parameters, "time.end": "gamma + k0 + y0*j0(0)"})
    assert case.time.end == pytest.approx(6 + 2 * special.k0(1) + 3)
    with pytest.raises(InputError, match=r'Write "2\*gamma\*ai"'):
        changed(case, {"equation.potential": "2 gamma ai"})
    for key in "equation.potential", "parameters.ai":
        with pytest.raises(InputError, match=r"Write k0\*\(…\) for a product"):
            changed(case, {key: "k0(2 - 1)"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gamma(0)", "not real and finite"),
        ("k0(0)", "not real and finite"),
        ("besselj(0.5, -1)", "not real and finite"),
        ("lgamma(i)", "given a complex one"),
        ("besselj(i, 1)", "given a complex one"),
        ("besselj(1)", "takes 2 arguments"),
        ("scipy.special.airy(2*(1))[1]", r'Write "airyaiprime\(2\*\(1\)\)"'),
        ("gamma(2)[0]", "holds '\\['"),
        ("airy(4, 1)", "k = 0, 1, 2 or 3"),
        ("BesselJ[2, 1]", r'Write "besselj\(2, 1\)"'),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        constant(text)


@pytest.mark.slow
def test_a_pole_on_the_grid_is_refused():
    case = case_of({"g": 0, "potential": "k0(r)"}, {"formula": "exp(-x^2)"}, 8, [64])
    with pytest.raises(InputError, match="must be real and finite"):
        distnls.run(case)


@pytest.mark.slow
def test_an_airy_packet_accelerates():
    """Siviloglou and Christodoulides's, which has a finite mass."""
    a = 0.4
    case = case_of({"g": 0}, {"formula": f"airy(x)*exp({a}*x)"}, 70, end=2, tolerance=1e-9)
    (x,), _, last = ends(case)
    t = 2
    phase = -(t**3) / 12 + a * a * t / 2 + x * t / 2
    exact = special.airy(x - t * t / 4 + 1j * a * t)[0] * np.exp(a * x - a * t * t / 2 + 1j * phase)
    assert distance(last, exact) < 1e-8


@pytest.mark.slow
def test_a_bessel_beam_keeps_its_core():
    """Under a Gaussian envelope, by Gori, Guattari and Padovani's closed form."""
    beam = {"formula": "besselj(2, 3*r)*(x + i*y)^2/(r^2 + 1e-30)*exp(-r^2/18)"}
    (x, y), _, last = ends(case_of({"g": 0}, beam, 22, end=0.3, dim=2, tolerance=1e-8))
    z = x.reshape(-1, 1) + 1j * y.reshape(-1)
    q = 1 + 0.3j / 9
    exact = special.jv(2, 3 * abs(z) / q) * np.exp(
        2j * np.angle(z) - (abs(z) ** 2 / 18 + 1.35j) / q
    )
    assert distance(last, exact / q) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("name", ["j0(", "besselj(2, "])
def test_a_soliton_follows_newton_through_a_moving_bessel_lattice(name):
    order = 2 * (name != "j0(")
    case = distnls.Case(
        equation={"epsilon": 0.02, "p": 1, "potential": f"{name}2*x - t)"},
        soliton=[{"position": [0.4], "velocity": [0.3]}],
        grid={"frame": "comoving"},
        time={"end": 1, "tolerance": 1e-4},
    )
    exact = integrate.solve_ivp(
        lambda t, s: [s[1], -2 * special.jvp(order, 2 * s[0] - t)], (0, 1), [0.4, 0.3], rtol=1e-9
    )
    assert quiet_run(case).diagnostics.center[-1, 0] == pytest.approx(exact.y[0, -1], abs=1e-2)


@pytest.mark.slow
def test_a_kernel_a_nonlinearity_and_an_observable_take_them():
    """K₀/2π is Green's function of 1 − Δ, and a Gaussian's energy under it is known."""
    case = case_of(
        {"nonlinearity": "besseli(2, rho)"}, {"formula": "exp(-r^2/2)"}, 8, end=0.01, dim=2
    )
    more = {"interaction": {"kernel": "k0(r)/(2*pi)"}, "observables": {"wave": "rho*j0(2*r)"}}
    rows = quiet_run(changed(case, more)).diagnostics
    local = integrate.quad(lambda rho: -np.pi * np.log(rho) * special.iv(2, rho), 0, 1)[0]
    screened = np.pi / 8 * math.exp(0.5) * special.exp1(0.5)
    assert rows.energy[0] == pytest.approx(np.pi / 2 + local + screened, rel=1e-6)
    assert rows.observables["wave"][0] == pytest.approx(np.pi / math.e, rel=1e-6)
