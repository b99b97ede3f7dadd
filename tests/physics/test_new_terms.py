"""Terms that the package has never seen; and every term's parts, held against each other."""

from functools import partial

import numpy as np
import pytest
from helpers import case_of, distance, ends, orders, scattered
from scipy import optimize
from scipy.integrate import solve_ivp
from trials import plain

import distnls
from distnls._arrays import densities
from distnls._case.case_file import changed
from distnls._diagnostics.conserved import conserved
from distnls._diagnostics.distributions import distributions_of
from distnls._dynamics.stepping.exponential.integrator import ExponentialIntegrator
from distnls._dynamics.stepping.pointwise import Pointwise
from distnls._dynamics.stepping.schemes import EXPONENTIAL, SCHEMES, can_split
from distnls._dynamics.stepping.splitting import Splitting
from distnls._formulas.complex_parts import Pair, turn
from distnls._formulas.formula import as_formula
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics import equation as equations
from distnls._physics.frame import Frame
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.local import LocalTerm
from distnls._physics.interfaces.whole_field import FieldOperator, FieldTerm, Octave
from distnls._physics.terms import catalogue
from distnls._states.energy.functional import Functional
from distnls._states.energy.hessian import Hessian

EXCHANGE, SQUEEZE, HOPPING = -1.5, 0.3, 0.2


class Exchange(LocalTerm):
    """The energy cS²/2, with S = 2 Re φ̄₁φ₂. Its flow keeps S, and so is a rotation."""

    key = noun = "exchange"
    is_real_potential = False
    keeps_mass = True
    has_energy = True
    links = ((0, 1),)

    def __init__(self, epsilon):
        self.epsilon = epsilon
        self.coefficients = [as_formula(EXCHANGE)]

    @classmethod
    def stated(cls, case, own, length):
        return cls(case.equation.epsilon)

    def action(self, phi, at):
        return EXCHANGE * 2 * np.real(phi[0].conj() * phi[1]) * phi[::-1]

    def energy(self, phi, at):
        return float(np.sum(EXCHANGE / 2 * (2 * np.real(phi[0].conj() * phi[1])) ** 2))

    def flows(self, levels):
        def flow(waves, duration):
            spin = waves[0].conjugate().times(waves[1]).real * 2
            cos, sin = turn(spin * duration * (EXCHANGE / self.epsilon))
            return [
                Pair(cos * a.real + sin * b.imag, cos * a.imag - sin * b.real)
                for a, b in zip(waves, waves[::-1], strict=True)
            ]

        return [flow]


class SqueezeOnAGrid(FieldOperator):
    def __init__(self, grid):
        super().__init__(grid)
        self.squares = np.ix_(*grid.axes)[0] ** 2

    def moment(self, field):
        own = np.sum(densities(field) * self.squares)
        return float(self.grid.team.sum(own)) * self.grid.mesh.cell

    def act(self, field):
        field *= SQUEEZE * self.moment(field) * self.squares

    def energy(self, field):
        return SQUEEZE / 2 * self.moment(field) ** 2

    def flow(self, field, duration, source):
        field *= np.exp(-1j * duration * SQUEEZE * self.moment(source) * self.squares)


class Squeeze(FieldTerm):
    """The energy c(∫x²ρ)²/2, at ε = 1: a trap that stiffens as the cloud widens."""

    key = noun = "squeeze"
    is_real_potential = True
    keeps_mass = True
    has_energy = True

    @classmethod
    def stated(cls, case, own, length):
        return cls()

    def on(self, grid):
        return SqueezeOnAGrid(grid)

    def octave(self, low, farthest):
        return Octave(low * np.array([1.0, 2.0]), np.zeros(2), 0.0)


class Hopping(Dispersion):
    """Beside the kinetic term, a hop to x ± 1."""

    epsilon = 1.0
    masses = (1.0, 1.0)
    is_galilean = False

    def along(self, axis, component, k):
        return np.asarray(k**2 / 2 + HOPPING * (1 - np.cos(k)))

    def group_velocity(self, axis, component, k):
        return np.asarray(k + HOPPING * np.sin(k))


TOYS = {"exchange": Exchange, "squeeze": Squeeze, "hopping": Hopping}
HALF, POINTS = 8, 64
X, K = plain.periodic_axis(-HALF, HALF, POINTS)
CELL = 2 * HALF / POINTS
PAIR = {"components": 2, "potential": ["x^2/2", "x^2/2 + 0.3"], "g": 1, "p": 1}
DATA = {"formula": ["exp(-(x - 0.5)^2/2)", "0.7*exp(-x^2/2 + i*x)"]}


def add(toy, monkeypatch):
    if toy == "hopping":
        monkeypatch.setattr(equations, "dispersion_of", lambda case, length: Hopping())
    elif toy in TOYS:
        monkeypatch.setattr(catalogue, "CATALOGUE", [*catalogue.CATALOGUE, TOYS[toy]])


@pytest.fixture(params=TOYS)
def toy(request, monkeypatch):
    add(request.param, monkeypatch)
    return request.param


def right_side(toy, phi):
    """Of iφ_t, by plain NumPy."""
    symbol = K**2 / 2 + (HOPPING * (1 - np.cos(K)) if toy == "hopping" else 0)
    rho = np.sum(np.abs(phi) ** 2, axis=0)
    side = np.fft.ifft(symbol * np.fft.fft(phi)) + (X**2 / 2 + [[0], [0.3]] + rho) * phi
    if toy == "exchange":
        side += EXCHANGE * 2 * np.real(phi[0].conj() * phi[1]) * phi[::-1]
    if toy == "squeeze":
        side += SQUEEZE * np.sum(rho * X**2) * CELL * X**2 * phi
    return side


def evolved(toy, phi, end):
    def rates(_t, flat):
        return -1j * right_side(toy, flat.reshape(2, -1)).ravel()

    steps = solve_ivp(rates, (0, end), phi.ravel(), "DOP853", rtol=1e-13, atol=1e-14)
    return steps.y[:, -1].reshape(2, -1)


@pytest.mark.parametrize("method", SCHEMES)
def test_a_new_term_keeps_each_order_or_is_refused(toy, method):
    scheme = SCHEMES[method]
    cases = [
        case_of(PAIR, DATA, HALF, [POINTS], end=0.4, method=method, step=step)
        for step in (0.1, 0.05)
    ]
    if toy != "squeeze" and scheme.is_nystrom:
        with pytest.raises(distnls.InputError, match=r"loses its order with (exchange|this disp)"):
            distnls.run(cases[0])
        return
    results = [ends(case) for case in cases]
    exact = evolved(toy, results[0][1], 0.4)
    errors = [distance(last, exact) for *_, last in results]
    assert errors[0] < 1e-2 and orders(errors)[0] > scheme.order - 0.4


def test_a_new_term_meets_a_tolerance_and_keeps_its_energy(toy):
    case = case_of(PAIR, DATA, HALF, [POINTS], end=0.4)
    _, first, last = ends(case)
    summary = distnls.run(case).summary
    assert distance(last, evolved(toy, first, 0.4)) < 1e-6
    assert summary["conserves_energy"] and summary["energy_drift"] < 1e-6
    assert summary["warnings"] == []


def dense_state(toy):
    """By imaginary time, and then by a root finder. Only the exchange lets the masses change."""
    pooled = np.ones((2, 2)) if toy == "exchange" else np.eye(2)

    def excess(u):
        return pooled @ (np.sum(u**2, axis=1) * CELL - 0.5)

    def chemical_potentials(u):
        return (
            pooled @ np.sum(u * right_side(toy, u).real, axis=1) / (pooled @ np.sum(u**2, axis=1))
        )

    def defect(u):
        return right_side(toy, u).real - (chemical_potentials(u) - excess(u))[:, None] * u

    u = np.exp(-(X**2) / 2) * np.ones((2, 1))
    for _ in range(3000):
        u -= 1e-3 * defect(u)
    root = optimize.root(lambda flat: defect(flat.reshape(2, -1)).ravel(), u.ravel(), tol=1e-13)
    u = root.x.reshape(2, -1)
    return u, chemical_potentials(u)


def dense_frequencies(toy, u, mu):
    def rates(change):
        phi = u + change.view(complex).reshape(2, -1)
        return (-1j * (right_side(toy, phi) - mu[:, None] * phi)).ravel().view(float)

    nudges = 1e-5 * np.eye(4 * POINTS)
    values = np.linalg.eigvals([(rates(nudge) - rates(-nudge)) / 2e-5 for nudge in nudges])
    return np.sort(values.imag[values.imag > 1e-2])


def test_a_new_term_has_its_ground_state_and_its_spectrum(toy):
    found = distnls.spectrum(case_of(PAIR, {"ground_state": {"mass": 0.5}}, HALF), 4)
    u, mu = dense_state(toy)
    assert found.chemical_potential == pytest.approx(mu, abs=1e-7)
    assert found.frequency == pytest.approx(dense_frequencies(toy, u, mu)[:4], abs=1e-6)
    assert found.stable and not found.warnings


STATED = {
    "nonlinearity": {"equation.nonlinearity": ["rho1/(1 + rho1) - x*rho2", "rho2^2 - x*rho1"]},
    "coupling": {"equation.coupling": [["y", "exp(i*x)"], ["exp(-i*x)", 0]]},
    "loss": {"equation.loss": ["0.3 + rho", "x^2*rho1"]},
    "magnetic": {"equation.vector_potential": ["-y/2", "x^2/9"], "equation.rotation": 0.2},
    "interaction": {"interaction": {"kernel": "exp(-x^2 - 2*y^2)", "strength": 2}},
    "matrix": {"interaction": {"kernel": "exp(-r^2)", "strength": [["2 + t", 1], [1, -1]]}},
    "absorber": {"absorber": {"speed": 1, "width": 5}},
    "spin": {"spin": {"total": 1, "exchange": 1.5, "linear_zeeman": "x*y"}},
    "freeform": {"equation.term": ["x*conj(phi1)*phi2^2", "x*conj(phi2)*phi1^2"]},
}
FACTORS = {"damping", "steepening"}  # they have no action of their own: see test_exponential.py


def test_each_term_of_the_catalogue_is_stated_here():
    assert {term.__name__.lower() for term in catalogue.CATALOGUE} <= {*STATED, *FACTORS}


@pytest.mark.mpi
@pytest.mark.parametrize("name", [*STATED, *TOYS])
def test_flow_action_energy_and_linearisation_agree(name, monkeypatch):
    add(name, monkeypatch)
    count = 3 if name == "spin" else 2
    bare = {"components": count, "nonlinearity": "0"}
    case = changed(case_of(bare, {"formula": "1"}, 7, dim=2), STATED.get(name, {}))
    equation = equations.equation_of(case)
    terms, mesh, nudge = equation.terms, Mesh.of(case.grid.box, [48, 48]), 1e-5
    x, y = np.ix_(*map(mesh.coordinates, range(2)))
    cloud = np.exp(-(x**2 + y**2) / 2)
    with Grid(Team(), mesh) as grid:
        shapes = [1 + 0.3j * x + 0.2 * y, 0.6 - 0.2j * y + 0.1 * x, 0.5j + 0.1 * x * y]
        changes = [0.4j + x * y, 1 + 0.5j * x + 0 * y, 0.3 + x - y]
        u, change = (scattered(grid, cloud * np.array(own[:count])) for own in (shapes, changes))
        functional = Functional(Fourier(grid), equation, [1] * count)
        fourier = functional.fourier

        def moved(amount):
            field = grid.new_field(count)
            field[...] = u + amount * change
            return field

        def action(field):
            return (
                functional.kinetic(field) + functional.potential * field + functional.action(field)
            )

        def flow(stepper, scheme, time):
            field = moved(0)
            stepper.advance(field, scheme, 0.0, np.array([time]))
            return field

        def energy(field):
            found = distributions_of(fourier, field)
            return conserved(grid, equation, Frame(2), field, found, 0.0)[0]["energy"]

        def slope(function):
            return (function(nudge) - function(-nudge)) / (2 * nudge)

        def assert_equal(first, second):
            gap, size = functional.products((first - second,) * 2, (second, second)).sum(axis=1)
            assert gap <= 1e-12 * size

        whole = action(u) + functional.lowest * u
        if terms.layer:
            rates = [
                rate[own] for rate, own in zip(terms.layer.rates(mesh), grid.region, strict=True)
            ]
            whole -= 1j * np.add.outer(*rates) * u
        exponential = ExponentialIntegrator(fourier, equation, Frame(2), margin=0.0)
        assert_equal(1j * slope(partial(flow, exponential, EXPONENTIAL)), whole)
        if can_split(equation):
            splitting = Splitting(fourier, Pointwise(grid, equation, Frame(2)), margin=0.0)
            assert_equal(1j * slope(partial(flow, splitting, SCHEMES["strang"])), whole)

        hessian = Hessian(functional, u, np.zeros(count))
        assert_equal(hessian(change), slope(lambda h: action(moved(h))))
        own_slope = slope(lambda h: functional.action(moved(h)))
        assert_equal(functional.linearised(u, change), own_slope)

        gradient = 2 * functional.inner(whole, change)
        assert terms.has_energy == (abs(slope(lambda h: energy(moved(h))) - gradient) < 1e-7)
        gains = functional.products((1j * u, whole))[0]
        assert terms.keeps_mass == (abs(gains.sum()) < 1e-12)
        assert bool(terms.links) == (terms.keeps_mass and abs(gains[0]) > 1e-12)
        moves_density = np.abs(np.imag(u.conj() * functional.action(u))).max(initial=0) > 1e-14
        assert terms.are_real_potentials != bool(grid.team.max(moves_density))
