"""Whether some change on the grid lowers a state's energy; and the minimum that this leads to.

A descent keeps whatever symmetry its start has, and does not feel a well that its start lacks. So
it can end on a saddle, such as a uniform state with a roton. There the Hessian has a negative
curvature, which LOBPCG finds from noise.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from distnls._diagnostics.distributions import Distributions
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional
from distnls._states.energy.hessian import Hessian
from distnls._states.energy.preconditioner import Preconditioner
from distnls._states.energy.sectors import SectorHessian, last_doubtful_number
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task
from distnls._states.solvers.descent import Minimiser, minimise
from distnls._states.solvers.noise import noise

# Curvatures and residuals are in units of the state's own energy.
_FALLING = 1e-6  # a fine grid pins a state that breaks a symmetry by less than this
_PINNING = 100  # and a coarse one by less than this many times the share of its error in the energy
_CONVERGED = 1e-4  # a falling direction that noise holds at all leaves a larger residual
_SURE = 0.1  # of a curvature: with a residual this small, its direction is known well enough
_DEPENDENT = 1e-12  # an eigenvalue of the Gram matrix of vectors of length 1
_PUSHES = (0.3, 0.03)  # of the state's norm. A long one is quick, but may leap into a higher basin
_MOST_ITERATIONS = 300  # it bounds the cost: the curvature reached by then is judged
_MOST_SADDLES = 12  # left one after another, before the state is warned of
_SAME_ENERGY = 1e-11  # of the state's own energies: safely above the round-off of their sum


def stabilised(
    energy: Functional, state: Minimiser, softest: Values | None = None
) -> tuple[Minimiser, bool]:
    """The state itself, unless it is a saddle; and whether the result is stable. Collective.

    `softest` is its change of least curvature on a coarser grid.
    """
    for _ in range(_MOST_SADDLES):
        u = in_its_changes(energy, energy.normalised(state.field))
        direction = falling_direction(energy, u, state.scale, softest)
        softest = None
        if direction is None:
            return state, True
        energy.is_complex = np.iscomplexobj(direction)
        lower = _beyond(energy, state, u, direction)
        if lower is None:
            break
        state = lower
    return state, False


def in_its_changes(energy: Functional, u: Values) -> Values:
    """A real state as a complex one, if a change of its phases could lower the energy."""
    return u if energy.is_complex or energy.has_stable_phases(u) else u.astype(complex)


def _beyond(energy: Functional, state: Minimiser, u: Values, direction: Values) -> Minimiser | None:
    """A faint component's gain is lost in the energy's round-off, so a tie counts as a gain."""
    shares = energy.masses.pooled(energy.products((direction, direction))[0])
    step = direction * math.sqrt(energy.masses.held[np.argmax(shares)] / shares.max())
    # A group that is far fainter than the one that moves would be swamped by its part of the step.
    excess = np.sqrt(energy.masses.per_mass(energy.products((step, step))[0]))
    step = step / energy.column(np.maximum(excess, 1))
    tie = _SAME_ENERGY * energy.masses.total * state.scale
    for push in _PUSHES:
        found = minimise(energy, energy.without_nodes(u + push * step))
        if found.energy < state.energy + tie:
            return found
    return None


def falling_direction(
    energy: Functional, u: Values, scale: float, guess: Values | None = None
) -> Values | None:
    """A change that keeps the masses and lowers the energy, if there is one. It is real if u is."""
    curvature, direction = least_curvature(energy, u, scale, guess)
    grid_error = energy.energy_in_the_tail(u) / (energy.masses.total * scale)
    return direction if curvature < -max(_FALLING, _PINNING * grid_error) else None


def least_curvature(
    energy: Functional, u: Values, scale: float, guess: Values | None = None
) -> tuple[float, Values]:
    """And its direction, from noise or from a `guess` of that."""
    mu = energy.chemical_potentials(u)
    hessian = Hessian(energy, u, mu)
    preconditioned = Preconditioner(energy, u, mu, scale, energy.masses.held > 0)

    def eased(change: Values) -> Values:
        change = energy.tangent(u, scale * hessian.present * preconditioned(change))
        return np.asarray(change / math.sqrt(energy.inner(change, change)))

    def image(change: Values) -> Values:
        return energy.tangent(u, hessian(change)) / scale

    def start() -> Values:
        if guess is not None:
            return energy.tangent(u, guess)
        rough = noise(energy.grid, len(u), 0).astype(u.dtype)
        if np.iscomplexobj(u):
            rough += 1j * noise(energy.grid, len(u), 1)
        return eased(eased(rough))

    task = Task("test of stability", energy, u, np.iscomplexobj(u))
    return _by_lobpcg(energy, task, start, image, eased)


def symmetry_breaking_number(
    energy: Functional, state: Values, found: Distributions, scale: float
) -> int | None:
    """The first angular number of a change that lowers a round state's energy. Collective."""
    u = energy.normalised(state)
    whole = Hessian(energy, u.astype(complex), energy.chemical_potentials(u))
    least = max(_FALLING, _PINNING * energy.energy_in_the_tail(u) / (energy.masses.total * scale))
    for number in range(1, last_doubtful_number(whole, found) + 1):
        if _least_in_a_sector(SectorHessian(whole, number), scale) < -least:
            return number
    return None


def _least_in_a_sector(sector: SectorHessian, scale: float) -> float:
    energy = sector.energy

    def eased(change: Values) -> Values:
        change = sector.preconditioned(change, scale)
        return np.asarray(change / math.sqrt(energy.inner(change, change)))

    def start() -> Values:
        real, imaginary = (noise(energy.grid, len(sector.u), seed) for seed in range(2))
        return eased(eased(real + 1j * imaginary))

    task = Task("test of stability", energy, sector.state, sector.number, "sector")
    return _by_lobpcg(energy, task, start, lambda change: sector(change) / scale, eased)[0]


def _by_lobpcg(
    energy: Functional,
    task: Task,
    start: Callable[[], Values],
    image: Callable[[Values], Values],
    eased: Callable[[Values], Values],
) -> tuple[float, Values]:
    """The least eigenvalue of `image`, and its vector. `eased` preconditions, and normalises."""

    def iterate() -> Iterate:
        return Iterate(basis, {"steps": steps})

    basis = list(task.resumed.fields) if task.resumed else [start()]
    steps = task.resumed.record["steps"] if task.resumed else 0
    images = list(map(image, basis))
    while True:
        curvature, basis, images = _lowest(energy, basis, images)
        residual = images[0] - curvature * basis[0]
        size = math.sqrt(energy.inner(residual, residual))
        if size < max(_CONVERGED, -_SURE * curvature) or steps == _MOST_ITERATIONS:
            break
        basis.append(eased(residual))
        images.append(image(basis[-1]))
        steps += 1
        task.stepped(size, _CONVERGED, len(basis) * len(basis[0]), iterate)
    del basis[1:]
    task.finish(iterate)
    return curvature, basis[0]


def _lowest(
    energy: Functional, basis: list[Values], images: list[Values]
) -> tuple[float, list[Values], list[Values]]:
    """The least curvature in their span; its direction, and the step to that from the first."""
    count = len(basis)
    rows, columns = np.triu_indices(count)
    pairs = [
        (basis[j], of[k]) for of in (basis, images) for j, k in zip(rows, columns, strict=True)
    ]
    gram, matrix = both = np.zeros((2, count, count))
    products = energy.products(*pairs).sum(axis=1).reshape(2, -1)
    both[:, rows, columns] = both[:, columns, rows] = products
    lengths = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    squares, axes = linalg.eigh(gram / lengths / lengths[:, None])
    independent = squares > _DEPENDENT
    frame = axes[:, independent] / np.sqrt(squares[independent]) / lengths[:, None]
    curvatures, mixes = linalg.eigh(frame.T @ matrix @ frame)
    curvature, mix = energy.grid.team.share((float(curvatures[0]), frame @ mixes[:, 0]))

    def combined(vectors: list[Values]) -> list[Values]:
        if count == 1:
            return [mix[0] * vectors[0]]
        step = np.asarray(sum(c * vector for c, vector in zip(mix[1:], vectors[1:], strict=True)))
        return [mix[0] * vectors[0] + step, step]

    return curvature, combined(basis), combined(images)
