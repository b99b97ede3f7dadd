"""The free ground state by Caliari and Squassina's mass-conserving gradient flow.

The state is r(x) = √m s^(N/2) u(s x) with ∫u² = 1, and the flow is stepped for u:

    ∂τ u = ½Δu + γ|u|^2p u − Λ(u) u,     γ = m^p s^(Np − 2),   λ = s²Λ,   τ = s² t.

After each step the mass is projected back, and s is set to the value of least energy by the
formula that picks the paper's starting Gaussian. So one box suits every mass, and the slow
drift in width near p = 2/N takes no steps at all.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from distnls._arrays import Real
from distnls._errors import NumericalError
from distnls._parallel.cosine import CosineGrid
from distnls._parallel.team import Team
from distnls._physics.profile import Profile, sech_reach

_RESIDUAL = 2e-11  # times p, because the equation's terms cancel to O(p)
_SMALL_P = 0.2  # above this they no longer do
_RESIDUAL_ROUND_OFF = 1e-13  # is added, as a tiny p would ask for less
_EDGE = 2e-9  # of the peak, at the box's edge: about the profile's error there
_TOP = 3e-10  # likewise, at the top wavenumber
_STEP_TOLERANCE = 1e-2  # loose: only the flow's end matters, and that is exact at any step
_MOST_STEPS = 5000  # only a bound on the loop
_SERIES_RANGE = 0.1  # of |z|: beyond it, φ₂'s closed form loses a digit or so
_SERIES_TERMS = 10  # reach round-off within that range
_STABLE_STEP = 1.2  # times the strongest decay's time: safely under the limit of 2
_LEAST_TAIL = 1e-20  # round-off keeps |u| above this
_MOST_TRIES = 50  # of one step, each at most half as long as the last
_STEP_SAFETY = 0.9  # the usual factor of a step's controller
_LEAST_STEP_FACTOR = 0.1  # from one try to the next
_ENERGY_ROUND_OFF = 1e-14  # of its logarithm: a smaller rise is none
_MOST_BOXES = 6  # the first is meant to do
_BOX_GROWTH = 1.25  # of the length or the bandwidth: the tails fall exponentially in them
_OVERSAMPLING = 16  # radii of the profile for each point of the grid, for its interpolation
_TRIAL_WAVENUMBERS = np.arange(1, 400, 0.25)  # among which the first box's top one is sought


def phi_functions(z: Real) -> tuple[Real, Real]:
    """φ₁ = (e^z − 1)/z and φ₂ = (e^z − 1 − z)/z², which is a series near 0, where it cancels."""
    first = special.exprel(z)
    small = np.abs(z) < _SERIES_RANGE
    second = np.divide(first - 1, z, out=np.empty_like(z), where=~small)
    series = [1 / math.factorial(j + 2) for j in reversed(range(_SERIES_TERMS))]
    second[small] = np.polyval(series, z[small])
    return first, second


@dataclass(frozen=True)
class FlowState:
    """u, and the integrals that the flow needs."""

    coefficients: Real
    nonlinear: Real  # the coefficients of |u|^2p u
    mass: float
    kinetic: float  # ½∫|∇u|²
    moment: float  # ∫|u|^(2p+2)

    def eigenvalue(self, gamma: float) -> float:
        return (gamma * self.moment - self.kinetic) / self.mass

    def forcing(self, gamma: float) -> Real:
        return gamma * self.nonlinear - self.eigenvalue(gamma) * self.coefficients


class GradientFlow:
    def __init__(self, grid: CosineGrid, p: float) -> None:
        self.grid = grid
        self.p = p

    def state(self, coefficients: Real) -> FlowState:
        grid = self.grid
        values = grid.backward(coefficients)
        nonlinear = np.abs(values) ** (2 * self.p) * values  # round-off makes u < 0 in the tail
        power = grid.mode_weights * coefficients**2
        integrals = grid.team.sum(
            [power.sum(), np.sum(power * grid.squared_wavenumber) / 2, np.sum(nonlinear * values)]
        )
        mass, kinetic, moment = map(float, integrals)
        return FlowState(coefficients, grid.forward(nonlinear), mass, kinetic, moment * grid.cell)

    def gaussian(self) -> FlowState:
        values = np.exp(-self.grid.squared_radius / 2) / np.pi ** (self.grid.dim / 4)
        return self.state(self.grid.forward(values))

    def step(self, state: FlowState, gamma: float, length: float) -> tuple[Real, Real]:
        """One step of exponential Runge–Kutta 2: its coefficients, and those of Euler's within."""
        z = -length / 2 * self.grid.squared_wavenumber
        first, second = phi_functions(z)
        forcing = state.forcing(gamma)
        euler = np.exp(z) * state.coefficients + length * first * forcing
        return euler + length * second * (self.state(euler).forcing(gamma) - forcing), euler

    def norms(self, *coefficients: Real) -> Real:
        squares = [np.sum(self.grid.mode_weights * c**2) for c in coefficients]
        return np.sqrt(self.grid.team.sum(squares))

    def best_gamma(self, state: FlowState) -> float:
        """The γ at which no dilation lowers the energy."""
        return 2 * state.kinetic * (self.p + 1) / (self.grid.dim * self.p * state.moment)

    def descend(self) -> Iterator[tuple[FlowState, float, float]]:
        """The state, the step that led to it, and the residual, until the flow is at rest."""
        state = self.gaussian()
        taken = 0.0
        length = math.inf
        for _ in range(_MOST_STEPS):
            gamma = self.best_gamma(state)
            eigenvalue = state.eigenvalue(gamma)
            motion = state.forcing(gamma) - self.grid.squared_wavenumber / 2 * state.coefficients
            residual = float(self.norms(motion)[0]) / eigenvalue
            yield state, taken, residual
            if residual < _RESIDUAL * min(self.p, _SMALL_P) + _RESIDUAL_ROUND_OFF:
                return
            # The explicit part is stable while the step times its strongest decay is below 2.
            # That is in the tails.
            length = min(length, _STABLE_STEP / (eigenvalue - gamma * _LEAST_TAIL ** (2 * self.p)))
            state, taken, length = self._accepted_step(state, gamma, length)
        raise NumericalError(
            f"the flow has not settled in {_MOST_STEPS} steps. Use --method newton."
        )

    def _accepted_step(
        self, state: FlowState, gamma: float, length: float
    ) -> tuple[FlowState, float, float]:
        for _ in range(_MOST_TRIES):
            stepped, euler = self.step(state, gamma, length)
            norm, error = self.norms(stepped, stepped - euler)
            factor = min(2.0, _STEP_SAFETY * math.sqrt(_STEP_TOLERANCE / max(error, 1e-300)))
            if error <= _STEP_TOLERANCE:
                new = self.state(stepped / norm)
                if self._shape_energy(new) <= self._shape_energy(state) + _ENERGY_ROUND_OFF:
                    return new, length, length * factor
            length *= min(max(factor, _LEAST_STEP_FACTOR), 0.5)
        raise NumericalError("no step lowers the energy. Use Newton's method (--method newton).")

    def _shape_energy(self, state: FlowState) -> float:
        """An increasing function of the energy at the best s: it is the same for every s."""
        return self.grid.dim * self.p / 2 * math.log(state.kinetic) - math.log(state.moment)


def flow_profile(team: Team, dim: int, p: float) -> Profile:
    """Run the flow on as many of the ranks as fit, in a box that grows until the tails are small.

    Scaling gives the state, and the history, for any mass.
    """
    half_length, bandwidth = _first_box(dim, p)
    for _ in range(_MOST_BOXES):
        n = fft.next_fast_len(math.ceil(half_length * bandwidth / math.pi), real=True)
        outcome = None
        with team.first_ranks(min(team.size, n if dim > 1 else 1)) as workers:
            failure = None
            if workers is not None:
                try:
                    with CosineGrid(workers, dim, n, half_length) as grid:
                        outcome = _run(GradientFlow(grid, p))
                except NumericalError as error:
                    failure = error
        with team.agreed():
            if failure:
                raise failure
        profile, edge, top = team.share(outcome) or (None, 0, 0)
        if profile is not None and edge < _EDGE and top < _TOP:
            return profile
        if edge >= _EDGE:
            half_length *= _BOX_GROWTH
        if top >= _TOP:
            bandwidth *= _BOX_GROWTH
    raise NumericalError("no box holds the flow's state. Use Newton's method (--method newton).")


def _first_box(dim: int, p: float) -> tuple[float, float]:
    """Half the box and the top wavenumber, from the 1-D state with the Gaussian's Λ.

    Two rules of thumb allow for the steeper tail and the sharper peak in more dimensions. Where
    they fall short, the box grows.
    """
    eigenvalue = (2 + 2 * p - dim * p) / (4 * p)
    steeper_tail = 1.05 - 0.1 * (dim - 1) * min(1, 2 * p)
    sharper_peak = 1.04 + 0.38 * (dim - 1) * p * dim / 2
    half_length = steeper_tail * sech_reach(p, _EDGE / 4) / math.sqrt(eigenvalue)
    # sech^(1/p)(p√(2Λ) x) has the transform |Γ(1/2p + ik/(2p√(2Λ)))|².
    k = _TRIAL_WAVENUMBERS
    log_spectrum = 2 * special.loggamma((1 + 1j * k / math.sqrt(2 * eigenvalue)) / (2 * p)).real
    top = k[np.argmax(log_spectrum - 2 * special.gammaln(0.5 / p) < math.log(_TOP / 3))]
    return half_length, float(top) * sharper_peak


def _run(flow: GradientFlow) -> tuple[Profile, float, float]:
    """The state of s = 1 and g = −γ, and its relative size at the edge and the top wavenumber."""
    grid = flow.grid
    p = flow.p
    rows = []
    for state, length, residual in flow.descend():
        gamma = flow.best_gamma(state)
        energy = state.kinetic - gamma * state.moment / (p + 1)
        rows.append((gamma, energy, state.eigenvalue(gamma), state.mass, length, residual))
    gammas, energies, eigenvalues, masses, lengths, residuals = np.transpose(rows)
    with np.errstate(over="ignore", divide="ignore"):
        squares = (gammas / gamma) ** (2 / (grid.dim * p - 2))  # s², in units of its last value
        history = {
            "energy": energies * squares,
            "lambda": eigenvalues * squares,
            "mass": masses,
            "step": lengths / np.maximum(np.roll(squares, 1), 1e-300),
            "residual": residuals,
        }
    series = grid.along_axis(state.coefficients)
    fine = _OVERSAMPLING * grid.n
    values = np.fft.irfft(np.append(2 * series[0], series[1:]), 2 * fine)[:fine] * fine
    eigenvalue = state.eigenvalue(gamma)
    spacing = grid.half_length / fine
    profile = Profile(
        grid.dim, spacing, values, p, -gamma, eigenvalue, state.mass, energy, residual, history
    )
    return profile, abs(values[-1] / values[0]), abs(series[-1] / series.max())
