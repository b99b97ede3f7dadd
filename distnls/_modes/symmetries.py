"""The continuous symmetries of an equation that change a state. Each gives it a zero mode."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import expm

from distnls._arrays import Flags, Real, densities, open_mesh, quotient
from distnls._formulas.formula import Formula
from distnls._formulas.functions import variables_at
from distnls._mesh import Mesh
from distnls._parallel.spectral.transform import times
from distnls._physics.equation import Equation
from distnls._physics.interfaces.local import probed
from distnls._physics.interfaces.motions import PROBES, Motions, probes_of, relative_rates
from distnls._physics.interfaces.term import Values
from distnls._physics.interfaces.term_sum import TermSum
from distnls._physics.potential import Potential
from distnls._states.energy.functional import Functional

_UNCHANGED = 1e-7  # a relative rate that is the error of its differences
_UNMIXED = 1e-9  # likewise of a mix of the components, which takes no differences
_LEAST_JUMP = 1e-5  # of a function's spread
_GRAM_ROUND_OFF = 1e-12  # of its trace: a mix that moves the state by less leaves it as it is
_PROBED_WIDTHS = 3  # the probes' spread, in the state's widths: they cover its tails
_BLUR_MARGIN = 100  # a motion counts if it changes the density by this times the state's error,
_LEAST_CHANGE = 1e-4  # and by this at least, which is well above the solvers' residuals;
_SURE_CHANGE = 1e-2  # and this much counts on any grid


def _null_space(rows: Real, unchanged: float = _UNCHANGED) -> Real:
    """As rows. The matrix's entries are of order 1, or round-off."""
    padded = np.vstack([np.nan_to_num(rows, posinf=0, neginf=0), np.zeros((rows.shape[1],) * 2)])
    _, sizes, combinations = np.linalg.svd(padded, full_matrices=False)
    return np.asarray(combinations[sizes < unchanged * np.sqrt(PROBES)])


def kinds_of(particle_masses: Any, terms: TermSum) -> list[int]:
    """For each component, the first one of its mass that no term on the whole field tells apart."""
    pairs = list(enumerate(particle_masses))
    return [
        next(k for k, other in pairs if other == mass and not terms.tell_apart(j, k))
        for j, mass in pairs
    ]


def internal_symmetries(
    action: Callable[[Values], Values], kinds: list[int], gram: Any, peaks: Real
) -> int:
    """How many unitary mixes of the components keep the energy and change the state.

    Only those of equal `kinds` can mix. `action` is that of the local terms and the potentials,
    less μ, on `PROBES` values. `peaks` are the densities of the components' groups, and `gram` is
    ∫ u_j ū_k with each u_j over the root of its peak.
    """
    count = len(gram)
    random = np.random.default_rng(0)
    units = np.eye(count * count).reshape(-1, count, count)
    mixes = (units + units.swapaxes(1, 2)) / 2 + 0.5j * (units - units.swapaxes(1, 2))
    is_empty = peaks <= 0
    fixed = np.not_equal.outer(kinds, kinds) | is_empty | is_empty[:, None]
    mixes = mixes[~fixed.ravel()]
    amplitudes = np.sqrt(peaks)[:, None]
    phi = random.normal(size=(count, PROBES, 2)) @ [1, 1j] / 2 * ~is_empty[:, None]
    force = quotient(action(amplitudes * phi), amplitudes)
    changes = np.einsum("jn,gjk,kn->ng", force.conj(), mixes, phi).imag
    size = np.nanmean(np.abs(force * phi)) or 1.0
    kept = np.tensordot(_null_space(changes / size, _UNMIXED), mixes, 1)
    moved = np.einsum("ajk,bjl,lk->ab", kept.conj(), kept, gram).real
    return int(np.count_nonzero(np.linalg.eigvalsh(moved) > _GRAM_ROUND_OFF * np.trace(gram).real))


def symmetries_of(
    energy: Functional, u: Values, mu: Real, filled: Flags, blur: float, number: int = 0
) -> int:
    """Collective. The state reaches the faces along the `filled` axes, and is good to `blur`.

    On a round grid they are those with that angular `number`, for one of its harmonics.
    """
    if number > 1:
        return 0
    equation = energy.equation
    grid = energy.grid
    dim = energy.grid.dim
    centre, widths, _ = energy.shape_of(u)
    low, high = np.transpose(grid.mesh.box)[..., None]
    points = np.clip(centre[:, None] + _PROBED_WIDTHS * widths[:, None] * probes_of(dim), low, high)
    peaks = energy.masses.pooled(grid.team.max([rho.max(initial=0) for rho in densities(u)]))
    peak = float(peaks.max())
    width = float(widths.min())
    u = quotient(u, energy.column(np.sqrt(peaks)))  # so that a faint component counts
    flat = u.reshape(len(u), -1).astype(complex)
    rho = densities(u)
    gram = grid.team.sum((grid.weighted(u).reshape(len(u), -1) @ flat.conj().T).view(float)).view(
        complex
    )

    wavenumbers = probes_of(dim) / width

    def action(phi: Values) -> Values:
        heights = np.array([_heights(v, points) for v in equation.potentials])
        own = equation.terms.action(phi, variables_at(list(points), 0.0))
        if not equation.dispersion.is_galilean:
            own = own + times(equation.dispersion.symbol(list(wavenumbers), 0.0), phi)
        return np.asarray(own + (heights - mu[:, None] - energy.lowest) * phi)

    planes = [p for p in itertools.combinations(range(dim), 2) if not filled[list(p)].any()]
    # Each motion is x → x + turn·(x − centre) + shift, as the matrix (turn, shift).
    motions = np.zeros((dim + len(planes), dim, dim + 1))
    motions[range(dim), range(dim), -1] = width
    for motion, (a, b) in zip(motions[dim:], planes, strict=True):
        motion[a, b] = -1
        motion[b, a] = 1

    def sought() -> tuple[int, Real]:
        rows = np.vstack(list(_variations(equation, Motions(motions, points, centre, width), peak)))
        if not equation.dispersion.is_galilean:
            symbol = partial(equation.dispersion.symbol, t=0.0)
            turned = motions[..., :-1] @ wavenumbers
            rows = np.vstack([rows, relative_rates(symbol, wavenumbers, turned)])
        rows = np.vstack([rows, np.eye(dim, len(motions))[grid.mesh.walled]])  # walls stay put
        kept = _null_space(rows)
        holds = partial(_keeps_values, equation, points, centre, peak, low, high)
        if not all(map(holds, np.tensordot(kept, motions, 1))):  # slopes do not see a jump
            kept = _null_space(np.vstack([rows, np.diag([not holds(m) for m in motions])]))
        felt = TermSum(term.among(peaks > 0) for term in equation.terms.whole_field)
        kinds = kinds_of(equation.dispersion.masses, felt)
        return internal_symmetries(action, kinds, gram, peaks), kept

    internal, kept = grid.team.on_root(sought)
    if grid.mesh.symmetry:
        internal *= number == 0
        motions = motions * _in_the_sector(grid.mesh, number)
    offsets = [*(x - c for x, c in zip(open_mesh(grid.axes), centre, strict=True)), 1.0]
    rises = [np.real(u.conj() * energy.derivative(u, axis)) for axis in range(dim)]
    changes: list[Any] = [
        sum(motion[a, b] * offsets[b] * rises[a] for a, b in np.ndindex(motion.shape))
        for motion in np.tensordot(kept, motions, 1)
    ]
    overlaps = np.reshape([energy.inner(a, b) for a in changes for b in changes], (len(kept),) * 2)
    least_change = min(max(_LEAST_CHANGE, _BLUR_MARGIN * blur), _SURE_CHANGE)
    least = least_change**2 * energy.inner(rho, rho)
    return internal + int(np.count_nonzero(np.linalg.eigvalsh(overlaps) > least))


def _in_the_sector(mesh: Mesh, number: int) -> Flags:
    """The entries of a motion. Those that move points along the ray, or by it, have ℓ = 1."""
    ray = mesh.round_axes[-1]
    rows, columns = np.indices((mesh.dim, mesh.dim + 1))
    is_live = (rows >= ray) & (columns >= ray)
    return np.asarray(is_live & (((rows == ray) | (columns == ray)) == number))


def _heights(potential: Potential, points: Real) -> Real:
    with np.errstate(all="ignore"):
        given = np.real(potential.finder([*points, 0.0]))
    return np.asarray(given - potential.centrifugal / 2 * np.sum(points[:2] ** 2, axis=0))


def _scalars(equation: Equation, peak: float) -> list[Callable[[Real], Any]]:
    """The potentials, and the other terms' coefficients, as functions of the probes' places."""
    rho = peak * np.abs(probes_of(equation.components))

    def coefficient(formula: Formula, x: Real) -> Any:
        return probed([formula], rho, variables_at(list(x), 0.0))[0]

    formulas = [f for term in equation.terms.spatial for f in term.coefficients]
    heights = [partial(_heights, potential) for potential in equation.distinct_potentials]
    return [*heights, *(partial(coefficient, formula) for formula in formulas)]


def _keeps_values(
    equation: Equation, points: Real, centre: Real, peak: float, low: Real, high: Real, motion: Real
) -> bool:
    """Whether the scalars stay as they are under a whole step of the motion."""
    # The shift is taken in units of the box, as a large one would swamp the turn.
    units = np.append(np.ones(len(centre)), np.max(high - low))
    step = expm(np.vstack([motion / units, np.zeros(len(units))]))[:-1] * units
    moved = centre[:, None] + step[:, :-1] @ (points - centre[:, None]) + step[:, -1:]
    inside = np.all((low <= moved) & (moved <= high), axis=0)
    for function in _scalars(equation, peak):
        here = function(points)
        there = function(np.where(inside, moved, points))
        size = np.nanstd(here) + _UNCHANGED * np.nanmean(np.abs(here))
        if np.any(np.abs(there - here) > _LEAST_JUMP * size):
            return False
    return True


def _variations(equation: Equation, motions: Motions, peak: float) -> Iterator[Real]:
    """For each part of the equation, how it changes at each point under each motion."""
    for function in _scalars(equation, peak):
        yield relative_rates(function, motions.points, motions.moves)
    for term in equation.terms:
        yield from term.variations(motions)
