"""A finer, larger mesh that shares no points with a given one, and so none of its aliasing."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from distnls._case.arrays import StoredArray
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._case.guess_case import case_of_the_guess
from distnls._case.keys import holds_data
from distnls._grids.data_files import is_bare_array
from distnls._kernels.convolution import radices
from distnls._mesh import Mesh
from distnls._physics.equation import further_terms

_FOLDED_UNIT = 32  # points: four in each of eight lanes
_FINER_AT_WALLS = 1.8  # where the error may fall only as the spacing squared
_NEARBY = 1.25  # times the least size


class Enlargement(NamedTuple):
    margins: tuple[float, float]  # of the box, on each side; no small fraction is near them
    finer: float  # in the spacing


FOR_STATES = Enlargement((0.1272, 0.1309), 1.2)  # a spectral error then falls by orders
# One of 1e-6 falls about fivefold. That measures it, and a run's points are dearer than a state's.
FOR_RUNS = Enlargement((0.0872, 0.0897), 1.12)


def other_mesh(
    case: Case, mesh: Mesh, periodic: list[bool], least: list[int], by: Enlargement = FOR_STATES
) -> tuple[Case, Mesh]:
    """The case comes back with its arrays tied to their boxes, as the grid's is about to change.

    The box stays along `periodic` axes. The spacing is at most that of `least` points, if given.
    """
    is_bounded = any(not holds_data(key) for key in case.array_files())
    if further_terms(case).is_periodic or is_bounded:  # a potential is unknown outside its box
        periodic = [True] * case.dim
    box = []
    points = []
    finer = np.where(mesh.walled, _FINER_AT_WALLS, by.finer).tolist()
    for (a, b), n, fixed, factor, wanted in zip(
        mesh.box, mesh.points, mesh.walled | periodic, finer, least or mesh.points, strict=True
    ):
        before, after = (0, 0) if fixed else by.margins
        box.append((a - before * (b - a), b + after * (b - a)))
        count = max(factor * n, wanted) * (1 + before + after)
        points.append(_coprime_size(count, n) if fixed else _least_quick_size(count, mesh.dim))
    return changed(case, _anchors(case)), mesh.with_box(box, points)


def _anchors(case: Case) -> dict[str, Any]:
    """The keys that give each array its own box and points. Our own files hold theirs."""
    anchors: dict[str, Any] = {}
    for key, source in case.array_files().items():
        data = case if key == "initial.file" or not holds_data(key) else case_of_the_guess(case)
        if holds_data(key) and not is_bare_array(data):
            continue
        own = StoredArray(key, source, data, real=not holds_data(key)).mesh()
        table = key.removesuffix(".file")
        anchors |= {f"{table}.box": own.box, f"{table}.points": own.points}
    return anchors


def _least_quick_size(least: float, dim: int) -> int:
    """Tiles take more sizes than those at which FFTW is quick. A single line must fold."""
    unit = _FOLDED_UNIT if dim == 1 else 1
    sizes = itertools.count(unit * math.ceil(least / unit), unit)
    return next(n for n in sizes if radices(n))


def _coprime_size(least: float, n: int) -> int:
    """A size that is quick to transform, and shares as few factors with n as one nearby can."""
    sizes = [next_fast_len(math.ceil(least))]
    while sizes[-1] < _NEARBY * least:
        sizes.append(next_fast_len(sizes[-1] + 1))
    return int(min(sizes, key=lambda size: math.gcd(size, n)))
