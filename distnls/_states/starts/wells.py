"""Where a focusing state could settle: the local minima of a Gaussian's energy.

A Gaussian of width σ at x has the energy (V ∗ G_σ)(x), plus kinetic and nonlinear terms in σ alone.
So one convolution for each σ ranks every place at once, be it a well, a site or a whole lattice.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from distnls._arrays import Flags, Real, open_mesh
from distnls._bases.straight import NEUMANN
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional

_MOST_KEPT = 256  # on each rank, for each width
_NO_ENERGY = 1e200  # stands where f has no value: above all others, yet safe to sum
_DIGITS = 1e9  # energies that agree this far are equal, whatever the round-off
_WIDTHS_PER_OCTAVE = 2  # a descent mends a width that is off by less
_TILTS = (0.031, 0.043, 0.057)  # of a bump's width, along each axis: small, and unrelated
_OFFSET_DIGITS = 12  # so that mirror images tie, whatever the round-off
_WALL_CAP = 10  # times the mean potential and the kinetic energy: above all that could win
_OPEN_SIDED = 1  # marks of a point, in a field's imaginary part. The larger one prevails
_UNDERCUT = 2  # likewise


class Well(NamedTuple):
    energy: float  # of the Gaussian, per unit mass
    offset: float  # squared, from the middle of the box and in its sides; it settles ties
    centre: tuple[float, ...]
    width: float  # the standard deviation of |u|²
    walled: bool  # whether the energy rises all round it, and not only fails to fall


def wells_of(energy: Functional) -> list[Well]:
    """The most promising first. Collective."""
    mesh = energy.grid.mesh
    octaves = math.log2(mesh.lengths.max() / 4 / mesh.spacing.min())
    rungs = np.arange(-_WIDTHS_PER_OCTAVE, _WIDTHS_PER_OCTAVE * octaves)
    widths = mesh.spacing.min() * 2 ** (rungs / _WIDTHS_PER_OCTAVE)
    unit = (energy.typical or _confinement(energy, mesh.lengths.max())) / _DIGITS
    narrower: Real | float = math.inf
    wells = []
    here = _gaussian_energies(energy, widths[0])
    for width, following in zip(widths, [*widths[1:], None], strict=True):
        wider = _gaussian_energies(energy, following) if following else here + math.inf
        rounded = np.round(here / unit) * unit
        undercut, open_sided = neighbours(energy, rounded, width)
        lowest = ~undercut & (here <= narrower) & (here < wider)
        indices = np.nonzero(lowest)
        places = np.transpose([x[i] for x, i in zip(energy.grid.axes, indices, strict=True)])
        apart = (places - np.mean(mesh.box, axis=1)) / mesh.lengths.max()
        offsets = np.round(np.sum(apart**2, axis=1), _OFFSET_DIGITS)
        best = np.lexsort((offsets, rounded[lowest]))
        heights = rounded[lowest] + energy.lowest
        walled = ~open_sided[lowest]
        # A plain has a candidate at every point, which must not crowd the true wells out.
        best = np.append(best[walled[best]][:_MOST_KEPT], best[~walled[best]][:_MOST_KEPT])
        wells += [
            Well(heights[j], offsets[j], tuple(places[j].tolist()), width, walled[j]) for j in best
        ]
        narrower = here
        here = wider
    return sorted(well for own in energy.grid.team.collect(wells) for well in own)


def bump_in(energy: Functional, well: Well) -> Real:
    """It is a little lopsided, so that no symmetry can hold it on a saddle."""
    mesh = energy.grid.mesh
    widths = np.maximum(well.width, mesh.spacing / 2)
    scaled = zip(open_mesh(energy.grid.axes), well.centre, widths, strict=True)
    exponent = sum(
        ((x - c) / w - tilt) ** 2 for (x, c, w), tilt in zip(scaled, _TILTS, strict=False)
    )
    bump = np.exp(-exponent / 4) * energy.envelope()
    return np.asarray(bump * energy.at_rest(np.array(well.centre)))


def starts_at_walls(energy: Functional, state: Values) -> Iterator[Real]:
    """A bump binds to its image in Neumann's walls, and to three of them in a corner."""
    mesh = energy.grid.mesh
    if NEUMANN not in mesh.walls:
        return
    centre, widths, _ = energy.shape_of(state)
    sides = zip(centre.tolist(), mesh.box, mesh.walls, strict=True)
    places = [(own, *ends) if wall == NEUMANN else (own,) for own, ends, wall in sides]
    for place in itertools.islice(itertools.product(*places), 1, None):
        yield bump_in(energy, Well(0.0, 0.0, place, float(widths.min()), walled=True))


def _confinement(energy: Functional, width: float) -> float:
    """ε²/(m·width²), as a mean over the components."""
    mobility = np.sum(energy.masses.shares / energy.equation.dispersion.masses)
    return float((energy.epsilon / width) ** 2 * mobility)


def _gaussian_energies(energy: Functional, width: float) -> Real:
    dim = energy.grid.dim
    epsilon = energy.epsilon
    masses = energy.masses
    peaks = masses.total * masses.shares * (epsilon / (math.sqrt(2 * math.pi) * width)) ** dim
    kinetic = dim / 8 * _confinement(energy, width)
    with energy.grid.team.agreed():
        own = np.nan_to_num(
            energy.equation.nonlinearity.gaussian_energy(peaks, energy.at), nan=_NO_ENERGY
        )
    for term in energy.equation.terms.whole_field:
        own = own + term.gaussian_energies(width / epsilon, masses.total * masses.shares)[0]
    mean = np.sum(energy.column(masses.shares) * energy.potential, axis=0, keepdims=True)
    # Walls are capped: a state bends away from them, as a Gaussian cannot.
    capped = np.minimum(mean, _WALL_CAP * (energy.typical + _confinement(energy, width)))
    if energy.equation.terms.spatial:
        capped = capped + own
        own = np.zeros(())
    return np.asarray(_blurred(energy, capped, width) + (kinetic + own))


def _blurred(energy: Functional, heights: Real, width: float) -> Real:
    blur = partial(_blur, width=width, energy=energy)
    grid = energy.grid
    if not (grid.mesh.walls or grid.mesh.symmetry):
        return np.asarray(energy.filtered(heights, blur)[0])
    # At a rim the modes vanish, which must make no well there.
    rim = float(grid.team.max(heights.max(initial=-np.inf))) if grid.mesh.symmetry else 0.0
    work = grid.new_field(1)
    work[...] = heights - rim
    energy.fourier.for_any_field.filter(work, blur)
    return np.asarray(work[0].real + rim)


def _blur(k2: Real, width: float, energy: Functional) -> Real:
    """The Gaussian's transform. Under a cell wide, it would ring."""
    narrow = width < energy.grid.mesh.spacing.min()
    return np.ones_like(k2) if narrow else np.asarray(np.exp(-k2 * width**2 / 2))


def neighbours(energy: Functional, values: Real, width: float) -> tuple[Flags, Flags]:
    """Which points have a lower one next to them, and which have no higher one a width away."""
    marked = energy.grid.new_field(1)
    marked[...] = values
    for sweep in energy.fourier.plain.there_and_back(marked):
        if sweep.n == 1:
            continue
        cells = math.ceil(min(width / energy.grid.mesh.spacing[sweep.axis], sweep.n / 4))
        for _, block in sweep.blocks(marked):
            line = block.real
            near, far = (
                np.minimum(np.roll(line, shift, axis=2), np.roll(line, -shift, axis=2))
                for shift in (1, cells + 1)
            )
            marks = np.select([near < line, far <= line], [_UNDERCUT, _OPEN_SIDED])
            block.imag = np.maximum(block.imag, marks)
    return marked[0].imag == _UNDERCUT, marked[0].imag == _OPEN_SIDED
