"""Warnings about a grid, and values for them to propose."""

import math
from collections.abc import Sequence

import numpy as np

from distnls._arrays import AXIS_NAMES, Flags, Real
from distnls._case.case import Case
from distnls._diagnostics.distributions import Distributions
from distnls._formulas.feature_finders import FeatureFinder
from distnls._grids.resolution import ResolutionErrors
from distnls._mesh import INTERIOR, Mesh, fast_size

COARSE_ARRAY = (
    "where the potential's array is too coarse to be interpolated, or beyond its box. Save it on "
    "more points or over a larger box, or smooth it."
)
_MOST_LINE_POINTS = 2**20  # for the estimate along one line, which must take no time
_ROOM = 1.25  # times the points that a field needs: it may narrow later
_SCATTERINGS = 12  # terms of Born's series
_USABLE_TAILS = (1e-16, 0.03)  # outside these, a tail says nothing of the spectrum's decay
_LEAST_RISE = 1.5  # of the points that are proposed
_BULK = 1e-3  # of the L² norm lies beyond the waves that scatter
_UNDER_THE_PACKET = 0.1  # of its height
_SMOOTHING = {1: 128, 2: 64, 3: 32}  # widths to a box


def with_room(points: Sequence[int]) -> list[int]:
    return [fast_size(_ROOM * n) for n in points]


def enough_points(
    found: Distributions,
    errors: ResolutionErrors,
    troubled: Flags,
    finder: FeatureFinder,
    origin: Real,
    times: tuple[float, float],
    epsilon: float,
    particle_mass: float,
    level: float,
) -> list[int]:
    """For a field that is not resolved at `times[0]`, and goes on until `times[1]`.

    It is the larger of two estimates: the spectrum's decay so far, carried on to `level`; and
    the wavenumbers that the potential can add, on a line through the trouble.
    """
    mesh = found.mesh
    (centre, widths) = found.centre_and_widths()
    place = centre + origin
    if errors.place is not None:
        place = np.where(np.isnan(errors.place), place, errors.place)
    tails = found.tails(found.total)
    points = list(mesh.points)
    reached = np.where(errors.aliased > 10 * tails, 2, 1)  # an alias comes from beyond the top
    tails = np.clip(np.maximum(tails, errors.aliased), *_USABLE_TAILS)
    for axis in np.flatnonzero(troubled):
        n = points[axis]
        length = mesh.lengths[axis]
        decayed = n * max(
            _LEAST_RISE, _ROOM * reached[axis] * math.log(level) / math.log(tails[axis])
        )
        count = min(fast_size(16 * max(n, errors.points[axis])), _MOST_LINE_POINTS)
        x = origin[axis] + np.linspace(*mesh.box[axis], count, endpoint=False)
        with np.errstate(all="ignore"):
            heights = finder([*(x if a == axis else q for a, q in enumerate(place)), times[0]])
        heights = np.real(np.where(np.isfinite(heights), heights, 0.0)) + 0 * x
        width = min(max(widths[axis], 4 * mesh.spacing[axis]), length / 16)
        middle = np.clip(place[axis], x[0] + 8 * width, x[-1] - 8 * width)
        packet = np.exp(-(((x - middle) / width) ** 2) / 2)
        # The equation times m is that of a unit mass, in the potential mV and the time t/m.
        duration = (times[1] - times[0]) / particle_mass
        gained = _gained(particle_mass * heights, packet, length, epsilon, level, duration)
        top = found.bandwidths(_BULK)[axis] + gained
        scattered = _ROOM * top * length / np.pi / INTERIOR
        points[axis] = fast_size(max(decayed, scattered, 2 * errors.points[axis]))
    return list(mesh.with_points(points).points)


def _gained(
    heights: Real, packet: Real, length: float, epsilon: float, level: float, duration: float
) -> float:
    """The wavenumber that a packet gains by falling, plus that of its Born series' tail."""
    k = 2 * np.pi * np.fft.rfftfreq(len(heights), length / len(heights))
    near = heights[packet > _UNDER_THE_PACKET]
    force = np.abs(np.diff(heights)).max() * len(heights) / length
    falling = min(math.sqrt(2 * (near.max() - heights.min())), force * duration) / epsilon
    relief = heights - near.min()
    relief = np.clip(relief, -10 * np.ptp(near), None) if np.ptp(near) else relief
    resolvent = 1 / (epsilon**2 * k**2 / 2 + np.ptp(near) + (epsilon * k[1]) ** 2)
    top = 0.0
    wave = packet
    norm = np.linalg.norm(np.fft.rfft(packet))
    for _ in range(_SCATTERINGS):
        spectrum = resolvent * np.fft.rfft(relief * wave)
        spectrum *= min(1, norm / (np.linalg.norm(spectrum) or 1))
        beyond = np.sqrt(np.cumsum(np.abs(spectrum[::-1]) ** 2))[::-1]
        top = max(top, k[beyond > level * norm].max(initial=0))
        wave = np.fft.irfft(spectrum, len(heights))
    return float(falling + top)


def smoothing_advice(mesh: Mesh, errors: ResolutionErrors) -> str:
    """With a width that a modest grid resolves."""
    length = mesh.lengths[np.argmax(errors.stuck)]
    width = float(f"{length / _SMOOTHING[mesh.live_dim]:.1g}")
    return (
        f"Smooth the potential: write (1 + tanh(u/{width:g}))/2 for heaviside(u), and "
        f"sqrt(u^2 + {width:g}^2) for abs(u) or a distance u. For a box trap, use grid.walls."
    )


def edge_warning(case: Case, edges: Real, t: float, other_way: str = "add an [absorber]") -> str:
    """`edges` has the boundary level of each axis."""
    axis = int(edges.argmax())
    name = "the radius" if axis in case.round_axes else AXIS_NAMES[axis]
    fate = "is reflected" if axis in case.round_axes else "wraps round"
    return (
        f"At t = {t:.4g} the field reaches the boundary along {name} ({edges.max():.1e} of its L² "
        f"norm), and {fate}. Enlarge grid.box, or {other_way}."
    )
