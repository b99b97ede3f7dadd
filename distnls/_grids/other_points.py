"""A finer, larger mesh that shares no points with a given one, and so none of its aliasing."""

import math
from typing import Any

from scipy.fft import next_fast_len

from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._case.guess_case import case_of_the_guess
from distnls._case.keys import holds_data
from distnls._grids.data_files import is_bare_array
from distnls._mesh import Mesh, fast_size
from distnls._physics.equation import further_terms

_MARGINS = (0.1272, 0.1309)  # of the box, on each side; no small fraction is near them
_FINER = 1.2  # in the spacing: a spectral error then falls by orders
_NEARBY = 1.25  # times the least size


def other_mesh(case: Case, mesh: Mesh, periodic: list[bool], least: list[int]) -> tuple[Case, Mesh]:
    """The case comes back with its arrays tied to their boxes, as the grid's is about to change.

    The box stays along `periodic` axes. The spacing is at most that of `least` points, if given.
    """
    initial = case.initial
    anchors = dict[str, Any]()
    periodic = [True] * case.dim if further_terms(case).is_periodic else periodic
    for key, potential in case.array_files().items():
        if not holds_data(key):
            anchors[f"{key}.box"] = potential.box or case.grid.box
            periodic = [True] * case.dim  # the potential is unknown outside its box
    if initial and initial.file and is_bare_array(case):
        anchors["initial.box"] = initial.box or case.grid.box
    guess = case.array_files().get(f"{case.state_key}.guess")
    if guess and is_bare_array(case_of_the_guess(case)):
        anchors[f"{case.state_key}.guess.box"] = guess.box or case.grid.box
    box = []
    points = []
    for (a, b), n, fixed, wanted in zip(
        mesh.box, mesh.points, periodic, least or mesh.points, strict=True
    ):
        before, after = (0, 0) if fixed else _MARGINS
        box.append((a - before * (b - a), b + after * (b - a)))
        count = max(_FINER * n, wanted) * (1 + before + after)
        points.append(_coprime_size(count, n) if fixed else fast_size(count))
    return changed(case, anchors), Mesh.of(box, points)


def _coprime_size(least: float, n: int) -> int:
    """A size that is quick to transform, and shares as few factors with n as one nearby can."""
    sizes = [next_fast_len(math.ceil(least))]
    while sizes[-1] < _NEARBY * least:
        sizes.append(next_fast_len(sizes[-1] + 1))
    return int(min(sizes, key=lambda size: math.gcd(size, n)))
