"""What collocation gets wrong in the pointwise terms, such as Vψ and f(ρ)ψ.

Each is formed on the grid, and on a copy of it that is shifted by part of a cell. Waves
that the grid resolves are the same in both. Aliased ones are not, wherever they have landed.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import fft

from distnls._arrays import Complex, Real, densities
from distnls._bases.straight import WalledBasis
from distnls._diagnostics.distributions import Distributions
from distnls._numbers import IRRATIONAL_SHARE
from distnls._parallel.sweeps import Fourier, Sweep, aligned_block
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.whole_field import FieldOperator

# Of a cell. It is irrational, so that no aliased wave agrees with its alias there; and under a
# half, so that no point passes a wall.
SHIFT = IRRATIONAL_SHARE
_ROUND_OFF = 4e-15  # of the product's norm
_OCCUPIED = 0.03  # the wavenumbers that hold all but this share of the L² norm

# The term's value on a block of a sweep's lines, which are shifted along it by that length.
Product = Callable[[Sweep, slice, Complex, float], Complex]
Formed = Callable[[float], Complex]  # the same for one block, from the shift alone


def aliasing_errors(
    defects: list[Real], found: Distributions, dispersion: Dispersion, horizon: float
) -> tuple[Real, Real]:
    """By component and axis, the L² error that aliasing causes if it goes on for `horizon`.

    A defect at a wavenumber that the field occupies adds up in time; that part comes second. One
    beyond them only oscillates, with an amplitude of the defect over its energy's distance from
    theirs.
    """
    *spectra, sizes = defects
    whole = np.zeros(sizes.shape)
    adding_up = np.zeros(sizes.shape)
    for j, part in enumerate(found.components):
        for axis, occupied in enumerate((part if part.total else found).bandwidths(_OCCUPIED)):
            defect = spectra[axis][j]
            if not defect.sum() > _ROUND_OFF**2 * sizes[j, axis]:
                continue
            k = part.mesh.wavenumbers(axis)
            beyond = np.abs(k) > occupied
            energies = dispersion.along(axis, j, k)
            beyond[np.argmin(np.abs(k))] = False
            own = energies[~beyond]
            rise = np.abs(energies - np.clip(energies, own.min(), own.max()))
            squares = defect / (dispersion.epsilon / horizon + rise) ** 2
            whole[j, axis] = squares.sum()
            adding_up[j, axis] = squares[~beyond].sum()
    return np.sqrt(whole) / 2, np.sqrt(adding_up) / 2  # the two grids' defects are near opposite


def local_defects(fourier: Fourier, field: Complex, product: Product) -> list[Real]:
    """For each axis, the difference's ∫|·|² by component and wavenumber.

    Last comes the product's own, by component and axis.
    """
    mesh = fourier.grid.mesh
    team = fourier.grid.team
    spectra = [np.zeros((len(field), n)) for n in mesh.shape]
    sizes = np.zeros((len(field), mesh.dim))
    for sweep in fourier.outward(field):
        axis = sweep.axis
        shift = SHIFT * float(mesh.spacing[axis])
        if axis not in mesh.live_axes:
            continue
        compared = _compared_with_images if mesh.walled[axis] else _compared
        if mesh.is_round[axis]:
            compared = _compared_along_the_ray
        with team.agreed(), np.errstate(all="ignore"):
            for lines, block in sweep.blocks(field, store=False):
                formed = partial(_formed, product, sweep, lines, block)
                for j, (defect, size) in enumerate(compared(sweep, formed, shift)):
                    spectra[axis][j] += defect
                    sizes[j, axis] += size
        spectra[axis] *= mesh.cell / sweep.n
        sizes[:, axis] *= mesh.cell / sweep.n
    return team.sum_each([*spectra, sizes])


def _formed(product: Product, sweep: Sweep, lines: slice, block: Complex, shift: float) -> Complex:
    if not shift:
        return sweep.weighted(product(sweep, lines, block, shift), lines)
    work = aligned_block(*block.shape)
    work[:] = block
    sweep.translate(work, shift)
    return sweep.weighted(product(sweep, lines, work, shift), lines)


def _compared(sweep: Sweep, formed: Formed, shift: float) -> Iterator[tuple[Real, float]]:
    """For each component, the squares of the difference by wavenumber, and the product's own."""
    back = np.exp(-1j * shift * sweep.wavenumbers)
    for shifted, plain in zip(formed(shift), formed(0.0), strict=True):
        defect = sweep.forward(shifted) * back
        spectrum = sweep.forward(plain)
        yield densities(defect - spectrum).sum(axis=0), float(densities(spectrum).sum())


def _compared_with_images(
    sweep: Sweep, formed: Formed, shift: float
) -> Iterator[tuple[Real, float]]:
    """The same between walls, where a shift of the image is the opposite one of the field."""
    basis = sweep.basis
    assert isinstance(basis, WalledBasis)
    back = np.exp(-1j * shift * basis.periodic.wavenumbers())
    for ahead, behind, plain in zip(formed(shift), formed(-shift), formed(0.0), strict=True):
        shifted = basis.extended(behind)
        shifted[:, : sweep.n] = ahead
        spectrum = fft.fft(basis.extended(plain)) / 2  # twice the points, and twice the mass
        squares = densities(fft.fft(shifted) * back / 2 - spectrum).sum(axis=0)
        by_mode = np.bincount(basis.nearest_modes(), squares).astype(float)
        yield by_mode, float(densities(spectrum).sum())


def _compared_along_the_ray(
    sweep: Sweep, formed: Formed, shift: float
) -> Iterator[tuple[Real, float]]:
    """Its modes do not shift, so the difference is taken between the nodes."""
    for j, (shifted, plain) in enumerate(zip(formed(shift), formed(0.0), strict=True)):
        own = sweep.of(j)
        size = float(densities(own.forward(plain)).sum())
        yield densities(own.forward(own.basis.translated(plain, shift) - shifted)).sum(axis=0), size


def nonlocal_defects(fourier: Fourier, field: Complex, operator: FieldOperator) -> list[Real]:
    """The same for a term that acts on the whole field."""
    grid = fourier.grid
    spectra = []
    product = grid.new_field(len(field))
    shifted = grid.new_field(len(field))
    for axis, shift in enumerate(SHIFT * grid.mesh.spacing):
        product[...] = shifted[...] = field
        operator.act(product)
        sizes = (
            np.array([np.vdot(own, grid.weighted(own)).real for own in product]) * grid.mesh.cell
        )
        if grid.mesh.is_round[axis]:  # a shift would break the symmetry
            spectra.append(np.zeros((len(field), grid.mesh.shape[axis])))
            continue
        for work in (product, shifted):
            fourier.translate(work, axis, shift)
        operator.act(shifted)
        product -= shifted
        spectra.append(fourier.local_spectra(product)[0][axis])
    return grid.team.sum_each([*spectra, np.outer(sizes, np.ones(grid.dim))])
