"""Whether a field that focuses is seen to blow up, and when.

Its scale L = peak^(−2/N) then falls as (T − t)^α, with α ≤ 1. A focus that dispersion or a
repulsion will arrest slows down first, which shows as α > 1.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import scipy

from distnls._mesh import Mesh
from distnls._physics.equation import Equation
from distnls._states.solitons.radial import unit_profile

FOCUSED = 2.0  # times the first peak density: from here on the peak is followed
RESOLVED = 1e-4  # a spectral tail with which the peak is sure enough to fit
_SPACING = 1.15  # of L, between the points of a fit
_FITS = 3  # overlapping, which must all show it
_LEAST_FOCUS = 4.0  # the fall of L from the start
_STEADY = 1.02  # an α that is 1 but for the errors of the peak
_SPEEDING_UP = 0.9  # an α under this leaves no doubt
_DOUBT = 0.03  # of the time that is left: α drifts, as by the log log law, where fits cannot see
_WELL_KNOWN = 7e-4  # of the time of a blow-up: with this error, it is followed no further
_WELL_KNOWN_ON_A_RAY = 5e-5  # the same where points are cheap, so that α has settled too
_BESSEL_NODES = 800  # a step costs their square, and the steps grow as that too
_FAR_ABOVE = 1e12  # times the peak density
_CRITICAL = 1 - 1e-6  # of the critical mass: what data that are meant to have it may have
# The points beyond which a blow-up is not followed, by dimension.
_POINTS_IF_SURE = {1: 2**13, 2: 2**16, 3: 2**20}
_POINTS_IF_STEADY = {1: 2**15, 2: 2**18, 3: 2**22}  # such a focus may yet be arrested


class BlowUp(NamedTuple):
    time: float
    error: float
    power: float  # the largest α of the fits
    latest_power: float
    power_error: float  # from its drift among the fits, were that to go on for as long again

    def is_followed_far_enough(self, mesh: Mesh) -> bool:
        if self.error < (_WELL_KNOWN_ON_A_RAY if mesh.symmetry else _WELL_KNOWN) * self.time:
            return True
        if len(mesh.round_axes) == 2 and mesh.radial.count > _BESSEL_NODES:
            return True
        limits = _POINTS_IF_SURE if self.power < _SPEEDING_UP else _POINTS_IF_STEADY
        return mesh.size > limits[mesh.live_dim]


@dataclass
class Focusing:
    """Since the peak last fell. Plain values, for the checkpoint."""

    times: list[float] = field(default_factory=list)
    scales: list[float] = field(default_factory=list)  # L over its value at the start
    # Under 1 near a focus, which so gets a like share of the tolerance for each halving of L.
    haste: float = 1.0

    def note(self, t: float, scale: float) -> None:
        if self.scales and scale > self.scales[-1]:
            self.clear()
        self.times.append(t)
        self.scales.append(scale)

    def clear(self) -> None:
        self.times = []
        self.scales = []

    @property
    def goes_on(self) -> bool:
        return len(self.times) > 1

    def blow_up(self) -> BlowUp | None:
        """None unless the last fits all show one."""
        points: list[tuple[float, float]] = []
        for t, scale in zip(self.times[::-1], self.scales[::-1], strict=True):
            if not points or scale > _SPACING * points[-1][1]:
                points.append((t, scale))
        if len(points) < _FITS + 2 or points[0][1] * _LEAST_FOCUS > 1:
            return None
        times, powers = zip(*(_fit(*points[j : j + 3]) for j in range(_FITS)), strict=True)
        if max(powers) > _STEADY:
            return None
        scatter = max(abs(time - times[0]) for time in times)
        error = 2 * scatter + _DOUBT * (times[0] - points[0][0])
        spans = math.log(points[0][1]) / math.log(points[0][1] / points[_FITS - 1][1])
        drift = (max(powers) - min(powers)) * spans
        return BlowUp(times[0], error, max(powers), powers[0], drift)


def _fit(*points: tuple[float, float]) -> tuple[float, float]:
    """T and α, through three points of which the latest is first. Both are ∞ if none fit."""
    (t0, scale0), (t1, scale1), (t2, scale2) = points
    falls = math.log(scale1 / scale0), math.log(scale2 / scale1)

    def closings(left: float) -> tuple[float, float]:
        return math.log1p((t0 - t1) / left), math.log1p((t1 - t2) / (left + t0 - t1))

    def misfit(log_left: float) -> float:
        late, early = closings((t0 - t2) * math.exp(log_left))
        return late / early - falls[0] / falls[1]

    if misfit(-10) * misfit(10) >= 0:
        return math.inf, math.inf
    left = (t0 - t2) * math.exp(scipy.optimize.brentq(misfit, -10, 10))
    return t0 + left, falls[0] / closings(left)[0]


def could_blow_up(equation: Equation, peak: float, mass: float) -> bool:
    """Whether the attraction lasts at every density, and the mass is not under the critical one."""
    density = _FAR_ABOVE * peak
    dim = equation.dim
    if not equation.can_collapse(density):
        return False
    if equation.is_overpulled(density):
        return True
    # Weinstein's bound, for f = −strength·ρ^(2/N).
    strength = -equation.nonlinearity.least_height(density) / density ** (2 / dim)
    scaled = mass * (max(strength, 0.0) * max(equation.dispersion.masses)) ** (dim / 2)
    return bool(scaled >= _CRITICAL * unit_profile(dim, 2 / dim).mass)
