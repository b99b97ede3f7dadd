"""φ on one mesh in the lab, from the windows that hold it."""

from collections.abc import Sequence

import numpy as np

from distnls._arrays import Complex, Real
from distnls._errors import InputError
from distnls._mesh import Mesh

_MOST_POINTS = 2**26  # a gigabyte for each component


def lab_mesh_over(meshes: Sequence[Mesh], carriers: Sequence[Real]) -> Mesh:
    """It covers windows with these meshes in the lab, and resolves their carriers."""
    boxes = np.array([mesh.box for mesh in meshes])
    low = boxes[..., 0].min(axis=0)
    high = boxes[..., 1].max(axis=0)
    top = np.max([mesh.top_wavenumbers for mesh in meshes] + np.abs(carriers), axis=0)
    return Mesh.of(np.transpose([low, high]), np.ceil((high - low) * top / np.pi))


def require_one_mesh(mesh: Mesh, has_gauge: bool) -> None:
    if has_gauge or mesh.size > _MOST_POINTS:
        cause = "has a vector potential" if has_gauge else f"would take {list(mesh.points)} points"
        raise InputError(
            f"phi: lies in several windows, and on one grid it {cause}. Take it from each of the "
            "`windows`."
        )


def add_window(whole: Complex, mesh: Mesh, phi: Complex, own: Mesh, carrier: Real) -> None:
    """Sum the Fourier series of a window with the mesh `own`, at the points of `mesh` inside it."""
    places = []
    for axis, wavenumber in enumerate(carrier):
        low, high = own.box[axis]
        x = mesh.coordinates(axis)
        inside = slice(*np.searchsorted(x, [low, high]))
        plain = np.moveaxis(phi, 1 + axis, -1) * np.exp(-1j * wavenumber * own.coordinates(axis))
        waves = np.exp(1j * np.outer(own.wavenumbers(axis), x[inside] - low))
        summed = np.fft.fft(plain, norm="forward") @ waves * np.exp(1j * wavenumber * x[inside])
        phi = np.moveaxis(summed, -1, 1 + axis)
        places.append(inside)
    whole[:, *places] += phi
