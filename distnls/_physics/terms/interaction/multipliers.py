"""The Fourier multiplier of a kernel, on one rank's share of the wavenumbers.

In free space the density is padded to twice the box, and the multiplier is the transform of K cut
off at that doubled box. Then no image is felt, and the potential converges spectrally.

- Green's functions are sums of Gaussians, whose cut-off transforms are products of 1-D ones. So
  the shape of the box costs nothing.
- Any other radial K is cut off at the box's diameter, after Vico, Greengard and Ferrando,
  J. Comput. Phys. 323 (2016) 191–203.
- The rest are integrated by Gauss's rule, on panels that are graded towards 0.

Lengths are in units of ε, and arrays have their axes in the order z, y, x.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, special

from distnls._arrays import LARGE_SLAB, Complex, Real, open_mesh, slabs
from distnls._errors import InputError
from distnls._formulas.panels import Panels, gauss_rule, refined
from distnls._parallel.team import Team
from distnls._physics.profile import SPHERE
from distnls._physics.terms.interaction.kernel import KEY, Kernel, Window, radial_transform

_LOG_STEP = 0.14  # between the Gaussians' widths; the sum is then good to 1e-15
_MOST_NODES = 2e10  # of a tensor quadrature: beyond it the wait is too long
_WIDTH_RANGE = 1e16  # the Gaussians reach this far past the grid's scales: a float's digits
_FADE_WIDTH = 1.8  # of the box's side: the fade's transform is then about round-off at 2π/side
_TABLE_ERROR = 1e-13  # of the transform's largest value: a little over round-off
_LENGTH_ROUND_OFF = 1e-12  # relative: a reach that is the box's side may exceed it by this
_SMOOTH_RADIANS = 8  # of the transform's fastest wave: on a shorter panel a misfit is round-off
_MOST_TABLE_PANELS = 10**6  # only to bound the memory
_MOST_NODES_A_POINT = 500  # a large grid may have more than `_MOST_NODES`, as its run is long too
_SAMPLED_AT_ONCE = 2**19  # values of the kernel, to bound the memory
_LEAST_DEALT = 32  # planes in one exchange, over all ranks, so that its product is efficient


@dataclass(frozen=True)
class Lattice:
    """Of a box with these `sides` and `points`, which is doubled unless it is `periodic`."""

    sides: Real
    points: tuple[int, ...]
    periodic: bool
    indices: list[Any]  # this rank's, along each axis

    def count(self, axis: int) -> int:
        return self.points[axis] * (1 if self.periodic else 2)

    def signed(self, axis: int) -> Any:
        count = self.count(axis)
        return (self.indices[axis] + count // 2) % count - count // 2

    def along(self, axis: int, odd: bool = False) -> Real:
        """The wavenumbers. For an `odd` function the top one counts as 0, as it has no sign."""
        signed = self.signed(axis)
        if odd:
            signed = np.where(2 * np.abs(signed) == self.count(axis), 0, signed)
        return np.asarray(signed * (2 * self.tops[axis] / self.count(axis)))

    @property
    def tops(self) -> Real:
        return np.asarray(np.pi * np.array(self.points) / self.sides)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.indices[::-1]))

    def mesh(self, rows: slice, odd: bool = False) -> list[Real]:
        """k_x, k_y, k_z in some rows of the array."""
        last, *others = (self.along(axis, odd) for axis in reversed(range(len(self.points))))
        return list(open_mesh([last[rows], *others])[::-1])

    def of_modulus(self, function: Callable[[Real], Real]) -> Real:
        values = np.empty(self.shape)
        for rows in slabs(self.shape):
            with np.errstate(all="ignore"):
                values[rows] = function(np.sqrt(sum(k * k for k in self.mesh(rows))))
        return values


def multiplier_of(kernel: Kernel, modes: Lattice, team: Team) -> Any:
    """It is real, but for a kernel that is not even. Collective."""
    values: Any
    if kernel.name:
        values = _of_a_named_kernel(kernel, modes)
    elif not kernel.is_even:
        values = _of_an_uneven_kernel(kernel, modes, team)
    else:
        values = (_of_a_radial_kernel if kernel.is_radial else _by_quadrature)(kernel, modes, team)
    if modes.periodic and all(0 in own for own in modes.indices):
        values.flat[0] = 0  # the mean
    return values


def _of_a_named_kernel(kernel: Kernel, modes: Lattice) -> Real:
    dim = kernel.dim
    is_log = kernel.name == "poisson" and kernel.dim == 2
    factor = 1 / (4 * np.pi) if kernel.name == "poisson" and dim == 3 else 1.0
    if modes.periodic and kernel.name == "poisson":
        return modes.of_modulus(lambda k: k**-2)
    if modes.periodic:
        values = modes.of_modulus(lambda k: SPHERE[dim] * k ** (1 - dim))
    elif dim == 1:
        k = modes.along(0)
        is_odd = modes.signed(0) % 2
        mean = np.full(len(k), -(modes.sides[0] ** 2) / 2)
        return np.asarray(np.divide(2 * is_odd, k**2, out=mean, where=k != 0))
    else:
        # 1/r = (2/√π) ∫ exp(−t²r²) dt, and −log r = ∫ (exp(−t²r²) − exp(−t²)) dt/t.
        unit = 1 if is_log else 0  # the logarithm has a length of its own
        low = math.log(1 / _WIDTH_RANGE / max(modes.sides.max(), unit))
        high = math.log(_WIDTH_RANGE * max(modes.tops.max(), unit))
        t = np.exp(np.arange(low, high, _LOG_STEP))
        weights = _LOG_STEP * (
            np.full(len(t), 1 / (2 * np.pi)) if is_log else 2 * factor * t / np.pi**0.5
        )
        values = _of_gaussians(modes, t, weights)
        if is_log and all(0 in own for own in modes.indices):
            means = math.prod(_of_a_gaussian(t, np.zeros(1), side)[0] for side in modes.sides)
            values.flat[0] = weights @ (means - np.exp(-t * t) * np.prod(2 * modes.sides))
    if kernel.name == "dipolar":  # K = −(n·∇)²(1/r) − (4π/3) δ
        for rows in slabs(modes.shape):
            even, odd = (
                [n * k for n, k in zip(kernel.axis, modes.mesh(rows, odd), strict=True)]
                for odd in (False, True)
            )
            along = sum(odd) ** 2 + sum(a * a - b * b for a, b in zip(even, odd, strict=True))
            values[rows] = np.nan_to_num(values[rows], posinf=0) * along - 4 * np.pi / 3
    return values


def _of_gaussians(modes: Lattice, t: Real, weights: Real) -> Real:
    first, *others = (_of_a_gaussian(t, modes.along(a), side) for a, side in enumerate(modes.sides))
    values = np.empty(modes.shape)
    for rows in slabs(modes.shape):
        across = others[-1][rows] * weights
        values[rows] = (across[:, None] * others[0] if len(others) == 2 else across) @ first.T
    return values


def _of_a_gaussian(t: Real, k: Real, side: float) -> Real:
    """∫ exp(−t²x²) cos kx dx from −side to side, by k and t. There cos kx is ±1."""
    u = np.abs(k)[:, None] / (2 * t)
    v = t * side
    cut = np.exp(-v * v) * np.rint(np.cos(k * side))[:, None] * special.wofz(u + 1j * v).real
    return np.asarray(np.pi**0.5 / t * np.where(u > 0, np.exp(-u * u) - cut, special.erf(v)))


def _fading(modes: Lattice) -> tuple[float, Window]:
    """A radius, and a cut-off so gentle that it changes no wave of a periodic box but the mean."""
    width = _FADE_WIDTH * float(modes.sides.max())
    return 12 * width, lambda r: special.erfc(r / width - 6) / 2


def _tabulated(kernel: Kernel, modes: Lattice, odd: bool = False) -> tuple[Panels, float]:
    """What `radial_transform` gives, on the lattice's range of |k|."""
    top = float(np.linalg.norm(modes.tops))
    radius, window = _fading(modes) if modes.periodic else (math.hypot(*modes.sides), np.ones_like)
    transform, reach = radial_transform(kernel, radius, top, window, odd)

    def coarse(panels: Panels) -> Any:
        rough = panels.misfits > _TABLE_ERROR * np.abs(panels.series).max()
        return rough & ((panels.high - panels.low) * reach > _SMOOTH_RADIANS)

    least = min(2 * np.pi / modes.sides.max(), top / 2) if modes.periodic else 0.0
    return refined(transform, np.linspace(least, top, 3), coarse, _MOST_TABLE_PANELS), reach


def round_multiplier(kernel: Kernel, sides: Real, tops: Real) -> tuple[Callable[..., Real], float]:
    """Of the wavenumbers along a ray and along z, for K cut off at the diagonal; and its reach."""
    if kernel.name is None or kernel.dim == 2:
        counts = tuple(np.ceil(sides * tops / np.pi).astype(int).tolist())
        table, reach = _tabulated(kernel, Lattice(sides, counts, False, []))
        return partial(_of_the_modulus, table), reach
    reach = math.hypot(*sides)
    return partial(_of_a_named_kernel_in_a_ball, kernel.name, reach), reach


def _of_the_modulus(table: Panels, along: Real, upwards: Real) -> Real:
    return np.asarray(table(np.hypot(along, upwards)))


def _of_a_named_kernel_in_a_ball(name: str, radius: float, along: Real, upwards: Real) -> Real:
    coulomb = 2 * np.pi * (radius * np.sinc(np.hypot(along, upwards) * radius / 2 / np.pi)) ** 2
    if name == "dipolar":
        return np.asarray(upwards**2 * coulomb - 4 * np.pi / 3)
    return np.asarray(coulomb / (4 * np.pi) if name == "poisson" else coulomb)


def _of_an_uneven_kernel(kernel: Kernel, modes: Lattice, team: Team) -> Complex:
    """From the cosine and sine transforms of its two halves. A real line's modes have k ≥ 0."""
    values = np.zeros(modes.shape, dtype=complex)
    for half, sign in (kernel, -1j), (kernel.mirrored, 1j):
        for odd, factor in (False, 1), (True, sign):
            table, _ = team.on_root(partial(_tabulated, half, modes, odd))
            values += factor / 2 * modes.of_modulus(table)
    return values


def _of_a_radial_kernel(kernel: Kernel, modes: Lattice, team: Team) -> Real:
    table, reach = team.on_root(partial(_tabulated, kernel, modes))
    if modes.periodic or reach <= modes.sides.min() * (1 + _LENGTH_ROUND_OFF):
        return modes.of_modulus(table)
    # In a box larger by `reach` no image is felt. The kernel on the doubled grid is read off there.
    nodes = []
    matrices = []
    for top_k, side, n in zip(modes.tops, modes.sides, modes.points, strict=True):
        half = max(math.ceil(n * (1 + reach / side) / 2), n)
        nodes.append(top_k * np.arange(half + 1) / half)
        matrices.append(partial(_restriction, n, half))
    return _contracted(
        lambda k: table(np.sqrt(sum(c * c for c in k))), nodes, matrices, modes, team
    )


def _restriction(n: int, half: int, signed: Any) -> Real:
    """From an even spectrum of 2·half points to these modes of its 2n points nearest to 0."""
    waves = np.cos(np.pi / n * (np.outer(signed, np.arange(n + 1)) % (2 * n)))
    waves[:, n] /= 1 if half == n else 2
    matrix = fft.dct(waves, 1, n=half + 1) / half
    matrix[:, [0, -1]] /= 2
    return np.asarray(matrix)


def _by_quadrature(kernel: Kernel, modes: Lattice, team: Team) -> Real:
    """On one orthant, for each way in which a part of K can be odd along two axes or none."""
    dim = kernel.dim
    radius, window = _fading(modes) if modes.periodic else (0.0, np.ones_like)
    ends = np.full(dim, radius) if modes.periodic else modes.sides
    edges = team.on_root(lambda: [kernel.axis_edges(axis, ends, window) for axis in range(dim)])
    nodes, weights = zip(*map(gauss_rule, edges, modes.tops), strict=True)
    if modes.periodic and math.prod(map(len, nodes)) > max(
        _MOST_NODES, _MOST_NODES_A_POINT * math.prod(modes.points)
    ):
        raise InputError(
            f"{KEY}: reaches over too many images of the periodic box. Make it die out sooner, or "
            "depend on r alone; or remove interaction.periodic."
        )
    flips = [(1, *signs) for signs in itertools.product((1, -1), repeat=dim - 1)]
    parities = [odd for odd in itertools.product((0, 1), repeat=dim) if sum(odd) % 2 == 0]
    if kernel.is_even_in_each_axis:
        flips = flips[:1]
        parities = parities[:1]

    def part(odd: tuple[int, ...], point: Sequence[Real]) -> Real:
        values = sum(
            np.prod(np.power(signs, odd))
            * kernel([s * x for s, x in zip(signs, point, strict=True)])
            for signs in flips
        )
        faded = window(np.sqrt(sum(x * x for x in point))) if modes.periodic else 1
        return np.asarray(values * (faded * (-1) ** (sum(odd) // 2) / len(flips)))

    def waves(axis: int, odd: int, signed: Any) -> Real:
        phases = np.outer(signed * (2 * modes.tops[axis] / modes.count(axis)), nodes[axis])
        has_sign = 2 * np.abs(signed)[:, None] != modes.count(axis)
        return np.asarray(
            2 * weights[axis] * (np.sin(phases) * has_sign if odd else np.cos(phases))
        )

    values = np.zeros(modes.shape)
    for odd in parities:
        matrices = [partial(waves, axis, odd[axis]) for axis in range(dim)]
        values += _contracted(partial(part, odd), nodes, matrices, modes, team)
    return values


def _contracted(
    function: Callable[[Sequence[Real]], Real],
    nodes: Sequence[Real],
    matrices: Sequence[Callable[[Any], Real]],
    modes: Lattice,
    team: Team,
) -> Real:
    """Σ function(nodes) times each axis's matrix, which is given by its rows for any modes.

    The ranks take turns at the planes of the first axis, and deal out what each makes of them.
    """
    dim = len(nodes)
    everyones = team.collect([modes.signed(a) for a in range(1, len(nodes))])
    wanted = [np.unique(np.concatenate(shares)) for shares in zip(*everyones, strict=True)]
    places: list[Any] = [np.ix_(*map(np.searchsorted, wanted, shares)) for shares in everyones]
    first, *others = (m(rows) for m, rows in zip(matrices, [modes.signed(0), *wanted], strict=True))
    values = np.zeros(modes.shape)
    planes = max(_SAMPLED_AT_ONCE // math.prod(map(len, nodes[1:])), 1)
    batch = max(planes, _LEAST_DEALT // team.size)
    for start in range(0, len(nodes[0]), batch * team.size):
        own = nodes[0][start + batch * team.rank :][:batch]
        reduced = np.empty((len(own), *map(len, wanted)))
        with team.agreed():
            for j in range(0, len(own), planes):
                samples = function(open_mesh([own[j : j + planes], *nodes[1:]])) @ others[-1].T
                reduced[j : j + planes] = others[0] @ samples if dim == 3 else samples
        dealt = np.concatenate(team.deal([reduced[:, *place] for place in places])).T
        for rows in slabs(modes.shape, LARGE_SLAB):
            values[rows] += dealt[rows] @ first[:, start : start + dealt.shape[-1]].T
    return values
