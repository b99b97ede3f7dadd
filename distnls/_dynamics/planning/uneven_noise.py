"""The points that a noise needs whose strength varies in space.

The modes gain their variances and covariances from the waves of |a|², as the grid samples it.
"""

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._formulas.feature_finders import formula_finder
from distnls._formulas.formula import Formula
from distnls._formulas.functions import variables_at
from distnls._mesh import Mesh, fast_size
from distnls._physics.equation import Equation
from distnls._physics.stochastic.cutoff import highest_mode

_LINES = 32  # at random, and as many at most through its tallest features
_FINE_POINTS = 2**14  # along each, or more: they stand for the truth
_MOST_GROWTH = 8  # of the whole grid
_FINER = 1.25  # times the points, at a time


def points_for_the_noise(
    equation: Equation, mesh: Mesh, duration: float, level: float, may_grow: bool
) -> tuple[tuple[int, ...], float]:
    """And the relative error that is left in the noise's power."""
    amplitudes = equation.noise.amplitudes if equation.noise else []
    points = list(mesh.points)
    worst = 0.0
    for amplitude in amplitudes:
        axes = [axis for axis in range(mesh.dim) if AXIS_NAMES[axis] in amplitude.names]
        anchors = _anchors(amplitude, mesh, duration) if axes else np.zeros(0)
        for axis in axes:
            assert equation.cutoff is not None
            top = 2 * highest_mode(mesh.straight(axis), equation.cutoff)
            most = mesh.points[axis] * _MOST_GROWTH ** (1 / len(axes)) * may_grow
            count = max(_FINE_POINTS, 4 * _MOST_GROWTH * mesh.points[axis])
            low, high = mesh.box[axis]
            cell = (high - low) / count
            fine = low + (anchors[axis, :, None] - low) % cell + cell * np.arange(count)
            exact = _waves(amplitude, anchors, axis, fine, top)
            while True:
                sampled = _waves(
                    amplitude, anchors, axis, mesh.with_points(points).coordinates(axis), top
                )
                gaps = np.abs(sampled - exact[:, : sampled.shape[1]]).max(axis=1)
                error = float(gaps.sum() / (exact[:, 0].sum() or 1.0))
                if not error > level or _FINER * points[axis] > most:
                    break
                points[axis] = fast_size(_FINER * points[axis])
            worst = max(worst, error)
    return tuple(points), worst


def _anchors(amplitude: Formula, mesh: Mesh, duration: float) -> Real:
    """Columns of x and t."""
    low, high = np.transpose([*mesh.box, (0, duration)])
    finder = formula_finder(amplitude, mesh.dim)
    features = finder.features(low, high, finder.switches(low, high))
    tallest = features.point[:, np.argsort(-features.height)[:_LINES]]
    return np.hstack([np.random.default_rng(0).uniform(low, high, (_LINES, len(low))).T, tallest])


def _waves(amplitude: Formula, anchors: Real, axis: int, x: Real, top: int) -> Real:
    """The sizes of those of |a|² up to the number `top`, on the line through each anchor."""
    *point, t = anchors[..., None]
    point[axis] = x
    with np.errstate(all="ignore"):
        power = np.abs(amplitude(variables_at(point, t))) ** 2 + 0 * x * t
    return np.asarray(np.abs(np.fft.rfft(power, norm="forward"))[:, : top + 1])
