"""The modes of a state with a symmetry: those that keep it, and those that break it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._diagnostics.distributions import Distributions
from distnls._mesh import Mesh
from distnls._modes.davidson import Modes, lowest_modes
from distnls._states.energy.hessian import Hessian
from distnls._states.energy.sectors import MOST_NUMBER, SectorHessian, last_doubtful_number


class SectorOfMode(NamedTuple):
    """Of a mode: its angular number, and the meshes that have the charges of its u and its v."""

    number: int
    u: Mesh
    v: Mesh


class _Mode(NamedTuple):
    growth: float
    frequency: float
    signature: float
    residual: float
    u: Complex
    v: Complex
    sector: SectorOfMode


def modes_of_all_sectors(
    hessian: Hessian,
    found: Distributions,
    count: int,
    symmetries: Callable[[int], int],
    scale: float,
) -> tuple[Modes, list[SectorOfMode], int]:
    """Each stands once for each of its angular functions. Last is the number of all `symmetries`,
    which are given for each ℓ. Collective.
    """
    mesh = found.mesh
    expected = symmetries(0)
    whole = lowest_modes(hessian, count, expected, scale)
    listed = _listed(whole, hessian, mesh, 0)
    doubtful = last_doubtful_number(hessian, found)
    for number in range(1, MOST_NUMBER + 1):
        sector = SectorHessian(hessian, number)
        broken = symmetries(number) * len(sector.u) // len(hessian.u)
        own = lowest_modes(sector, math.ceil(count / sector.copies), broken, scale)
        listed += _listed(own, sector, mesh, number) * sector.copies
        listed.sort(key=lambda mode: (-mode.growth, mode.frequency))
        expected += sector.copies * broken
        whole = replace(
            whole,
            zero_modes=whole.zero_modes + sector.copies * own.zero_modes,
            symmetric=whole.symmetric + sector.copies * own.symmetric,
            floor=max(whole.floor, own.floor),
            complete=whole.complete and own.complete,
        )
        last = listed[:count][-1]
        is_past = last.growth > 0 or own.frequency[0] >= last.frequency
        if number >= doubtful and own.is_positive and is_past:
            break
    else:
        whole = replace(whole, complete=False)
    del listed[max(count, sum(mode.growth > 0 for mode in listed)) :]
    growth, frequency, signature, residual = np.array([mode[:4] for mode in listed]).T
    whole = replace(
        whole, growth=growth, frequency=frequency, signature=signature, residual=residual
    )
    whole = replace(whole, u=[mode.u for mode in listed], v=[mode.v for mode in listed])
    return whole, [mode.sector for mode in listed], expected


def _listed(modes: Modes, hessian: Hessian, mesh: Mesh, number: int) -> list[_Mode]:
    assert mesh.symmetry is not None
    charges = np.array(mesh.symmetry.charges)
    listed = []
    for j, (u, v) in enumerate(zip(modes.u, modes.v, strict=True)):
        signed = number
        if len(u) > len(charges):
            signed, u, v = _turning_one_way(hessian, number, u, v)
        if len(mesh.round_axes) == 3:  # its harmonic is Legendre's polynomial
            u, v = (part * math.sqrt(2 * number + 1) for part in (u, v))
            meshes = [mesh.with_charges([number] * len(u))] * 2
        else:
            meshes = [mesh.with_charges((signed + sign * charges).tolist()) for sign in (1, -1)]
        figures = modes.growth[j], modes.frequency[j], modes.signature[j], modes.residual[j]
        listed.append(_Mode(*figures, u, v, SectorOfMode(signed, *meshes)))
    return listed


def _turning_one_way(
    hessian: Hessian, number: int, u: Complex, v: Complex
) -> tuple[int, Complex, Complex]:
    """The part with ℓ or that with −ℓ, whichever is larger. Each is a mode by itself."""
    (u_up, u_down), (v_down, v_up) = np.split(u, 2), np.split(v, 2)
    ways = (number, u_up, v_up), (-number, u_down, v_down)
    sizes = [hessian.energy.inner(a, a) + hessian.energy.inner(b, b) for _, a, b in ways]
    signed, a, b = ways[int(np.argmax(sizes))]
    factor = math.sqrt(sum(sizes) / max(sizes))
    return signed, factor * a, factor * b
