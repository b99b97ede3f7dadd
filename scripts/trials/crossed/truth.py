"""A case's truth: solutions on finer grids with shorter steps, until two in a row agree.

Data that do not fill the box, with no absorber, are solved in a larger box, which stands for free
space. If TRIAL_TRUTHS names a folder, truths are kept there from one run to the next.
"""

import hashlib
import math
import os
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from trials import plain
from trials.crossed.cases import Draw
from trials.crossed.equation import Cube, Equation, densities
from trials.crossed.evolution import Budget, Evolution, TooDearError, evolve
from trials.crossed.figures import Figure, figures_of, peak_of
from trials.plain import Array

# These are in tolerances.
_AGREEMENT = 0.5  # between two solutions, of which the finer is much the better
_NEGLIGIBLE = 0.1  # at a grid's rim or in its tail
_FIRST_STEP_ERROR = 0.01

_TIGHTENING = 15  # of a step's error, from one solution to the next: the steps fall by 1.4
_LEAST_STEP_ERROR = 1e-15
_MOST_SOLUTIONS = 7
_WORK = 1.5e8  # for one truth, in the budget's units: some 15 seconds
_FIRST_MARGIN = 1.15  # of the free-space box over the case's
_LEAST_REFINEMENT = 1.15  # of the spacing, so that no two grids are alike
_GROWTH = 1.45  # of a box or a top wavenumber that has proved too small
_ROUND_OFF = 2e-16  # of the data
_LAYER_SHARE = 1e-6  # of the mass: the most that a good layer takes at the start, or returns
_LAYER_LOOKS = 24  # times at which what it returns is measured
_LAYER_STEP_ERROR = 1e-6  # enough to see a norm of √_LAYER_SHARE


@dataclass(frozen=True)
class Truth:
    cube: Cube
    last: Array  # φ at the end
    scales: Array  # (times, components), as in `Evolution`
    figures: dict[str, Figure]
    peaks: Array
    doubt: float  # the last field's relative distance from the solution before it
    round_off: float  # what the data's grows to; 0 where two solutions agree, which bounds it
    stays: bool  # in its box, to a tolerance; or with an absorber, whether that does its job


@dataclass(frozen=True)
class _Solution:
    equation: Equation
    errors: Array  # that a step could make
    evolution: Evolution
    figures: dict[str, Figure]


def truth_of(draw: Draw) -> Truth | None:
    """None if it will not converge, and round-off is not the reason."""
    folder = os.environ.get("TRIAL_TRUTHS")
    if not folder:
        return _worked_out(draw)
    sources = [Path(__file__).with_stem(name) for name in ("equation", "evolution", "figures")]
    key = repr(draw).encode() + b"".join(p.read_bytes() for p in [*sources, Path(__file__)])
    path = Path(folder) / f"{hashlib.sha256(key).hexdigest()[:20]}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(_worked_out(draw)))
        partial.replace(path)
    truth: Truth | None = pickle.loads(path.read_bytes())
    return truth


def gaps(phi: Array, lines: Sequence[Array], exact: Array, cube: Cube) -> Array:
    """‖φ − exact‖ for each component, with φ its Fourier series in its own box, and 0 beyond."""
    return cube.norms(_placed(phi, lines, cube) - exact)


def _placed(phi: Array, lines: Sequence[Array], cube: Cube) -> Array:
    slack = 1e-9 * cube.spacing
    inside = [
        np.flatnonzero((cube.line > x[0] - slack) & (cube.line < 2 * x[-1] - x[-2] - slack))
        for x in lines
    ]
    placed = np.zeros((len(phi), *cube.shape), complex)
    for own, values in zip(placed, phi, strict=True):
        own[np.ix_(*inside)] = plain.series_at(values, lines, [cube.line[i] for i in inside])
    return placed


def _worked_out(draw: Draw) -> Truth | None:
    tolerance = draw.tables["time"]["tolerance"]
    solutions: list[_Solution] = []
    budget = Budget(_WORK)
    try:
        with np.errstate(all="ignore"):
            while len(solutions) < _MOST_SOLUTIONS and not _has_stalled(solutions, tolerance):
                solutions.append(_next_solution(draw, solutions, budget))
                if len(solutions) > 1 and _agree(*solutions[-2:], tolerance):
                    doubt = _distance(solutions[-2].evolution, solutions[-1].evolution)
                    return _truth(draw, solutions[-1], doubt, round_off=0.0)
    except TooDearError:
        pass
    if not solutions or solutions[-1].evolution.tail > tolerance:
        return None
    try:
        round_off = _grown_round_off(draw, solutions[-1])
        return _truth(draw, solutions[-1], math.inf, round_off) if round_off > tolerance else None
    except TooDearError:
        return None


def _truth(draw: Draw, solution: _Solution, doubt: float, round_off: float) -> Truth:
    evolution = solution.evolution
    if "absorber" in draw.tables:
        stays = _layer_does_its_job(draw, solution)
    else:
        stays = evolution.outside < draw.tables["time"]["tolerance"]
    peaks = np.array([peak_of(phi, evolution.cube) for phi in evolution.fields])
    return Truth(
        evolution.cube,
        evolution.fields[-1],
        evolution.scales,
        solution.figures,
        peaks,
        doubt,
        round_off,
        stays,
    )


def _half(draw: Draw) -> float:
    return float(draw.tables["grid"]["box"][0][1])


def _times(draw: Draw) -> Array:
    return np.linspace(0, draw.tables["time"]["end"], draw.tables["output"]["samples"] + 1)


def _cube(draw: Draw, half: float, top: float) -> Cube:
    points = 2 * fft.next_fast_len(math.ceil(half * top / math.pi))
    return Cube(len(draw.tables["grid"]["box"]), half, points)


def _is_free(draw: Draw) -> bool:
    return not draw.periodic and "absorber" not in draw.tables


def _next_solution(draw: Draw, before: list[_Solution], budget: Budget) -> _Solution:
    tolerance = draw.tables["time"]["tolerance"]
    if before:
        last = before[-1].evolution
        widens = _is_free(draw) and last.rim > _NEGLIGIBLE * tolerance
        refinement = _GROWTH if last.tail > _NEGLIGIBLE * tolerance else _LEAST_REFINEMENT
        half = last.cube.half * (_GROWTH if widens else 1)
        equation = Equation(draw.tables, _cube(draw, half, last.cube.top * refinement))
        scales = last.scales.min(axis=0)
    else:
        equation = _resolving_the_data(draw)
        norms = equation.cube.norms(equation.data())
        scales = np.where(equation.is_fed, norms.max(), norms)
    share = _FIRST_STEP_ERROR * tolerance / _TIGHTENING ** len(before)
    errors = max(share, _LEAST_STEP_ERROR) * scales
    times = _times(draw)
    evolution = evolve(equation, equation.data(), times, draw.marks, errors, _half(draw), budget)
    return _Solution(
        equation, errors, evolution, figures_of(draw.tables, equation, evolution, times)
    )


def _resolving_the_data(draw: Draw) -> Equation:
    """With some room for the wavenumbers that the terms will add, which is dear beyond 1-D."""
    tolerance = draw.tables["time"]["tolerance"]
    dim = len(draw.tables["grid"]["box"])
    half = _half(draw) * (_FIRST_MARGIN if _is_free(draw) else 1)
    probe = Equation(draw.tables, _cube(draw, half, {1: 40, 2: 16, 3: 10}[dim]))
    cube = probe.cube
    spectra = densities(cube.forward(probe.data())).reshape(probe.count, -1)
    present = np.any(spectra > tolerance**2 * spectra.max(axis=1, keepdims=True), axis=0)
    wavenumbers = np.max(np.abs(np.broadcast_arrays(*cube.k)), axis=0).ravel()
    room = -math.log10(tolerance) * (1.5 if dim == 1 else 0.6)
    return Equation(draw.tables, _cube(draw, half, wavenumbers[present].max() + room))


def _distance(coarse: Evolution, fine: Evolution) -> float:
    lines = [coarse.cube.line] * coarse.cube.dim
    return float(
        np.max(gaps(coarse.fields[-1], lines, fine.fields[-1], fine.cube) / fine.scales[-1])
    )


def _agree(coarse: _Solution, fine: _Solution, tolerance: float) -> bool:
    errors = [own.error_behind(coarse.figures[name].value) for name, own in fine.figures.items()]
    errors.append(_distance(coarse.evolution, fine.evolution))
    return all(error < _AGREEMENT * tolerance for error in errors)


def _has_stalled(solutions: list[_Solution], tolerance: float) -> bool:
    """Whether the last three come no closer, though the last two are on grids that will do."""
    last = [solution.evolution for solution in solutions[-3:]]
    if len(last) < 3 or last[1].tail > _NEGLIGIBLE * tolerance:
        return False
    if last[0].cube.half != last[2].cube.half:
        return False
    return _distance(last[1], last[2]) > max(_distance(last[0], last[1]) / 2, tolerance)


def _grown_round_off(draw: Draw, solution: _Solution) -> float:
    equation = solution.equation
    data = equation.data()
    data *= 1 + _ROUND_OFF * np.random.default_rng(0).normal(size=data.shape)
    with np.errstate(all="ignore"):
        twin = evolve(
            equation, data, _times(draw), draw.marks, solution.errors, _half(draw), Budget(_WORK)
        )
    return _distance(twin, solution.evolution)


def _layer_does_its_job(draw: Draw, solution: _Solution) -> bool:
    """What it returns is the difference, between the layers, from a layer far wider and further."""
    equation = solution.equation
    cube = equation.cube
    end = draw.tables["time"]["end"]
    absorber = draw.tables["absorber"]
    rho = densities(equation.data())
    taken = cube.integrals(-np.expm1(-2 * equation.layer * end) * rho)
    if np.any(taken > _LAYER_SHARE * solution.evolution.scales[0] ** 2):
        return False

    # On the same points and as many again, so that the fields can be compared as they are.
    own = _resolving_the_data(draw)
    added = own.cube.points // 2
    wide = Cube(cube.dim, 2 * cube.half, 2 * own.cube.points)
    distant = Equation(draw.tables | {"absorber": absorber | {"width": cube.half}}, wide)
    times = np.linspace(0, end, _LAYER_LOOKS + 1)
    errors = _LAYER_STEP_ERROR * solution.evolution.scales.min(axis=0)
    near, far = (
        evolve(each, each.data(), times, draw.marks, errors, cube.half, Budget(_WORK))
        for each in (own, distant)
    )
    shared = (slice(added, added + own.cube.points),) * cube.dim
    between = ~own.cube.beyond(cube.half - absorber["width"])
    return all(
        np.all(own.cube.norms((phi - ideal[:, *shared]) * between) ** 2 < _LAYER_SHARE * scales**2)
        for phi, ideal, scales in zip(near.fields, far.fields, near.scales, strict=True)
    )
