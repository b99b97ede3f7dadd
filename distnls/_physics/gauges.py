"""The phases that take a vector potential away, one axis at a time.

With ∂_a χ_a = A_a, the operator −iε∂_a − A_a is exp(iχ_a/ε) (−iε∂_a) exp(−iχ_a/ε). So each axis's
kinetic term is that of a plain Fourier series, of the field times exp(−iχ_a/ε). A change of gauge
cancels in that product at every point, and the grid need only resolve the kinetic momentum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Real
from distnls._formulas.functions import Point
from distnls._formulas.vector_field import placed
from distnls._mesh import Box, Twist
from distnls._physics.interfaces.gauge import GaugeTerm

_ROUNDING = 0.481966  # not ½, which round fluxes would meet
_NO_TWIST = 1e-13  # radians across the box: less is the round-off of whole turns


@dataclass(frozen=True)
class LabGauge:
    """The user's own. `wraps` marks the axes along which the field may cross the boundary."""

    term: GaugeTerm
    box: Box
    wraps: Sequence[bool]

    def twist(self, axis: int, axes: Sequence[Real]) -> Twist:
        corner = np.array(self.box)[None, :, 0]
        length = float(np.ptp(self.box[axis]))
        offsets = [x - low for x, low in zip(axes, corner[0], strict=True)]
        along = offsets[axis]
        offsets[axis] = np.append(offsets[axis], length)
        spacing = self.term.spacing_in(self.box)
        integrals = [f.along_axis(axis, corner, offsets, spacing) for f in self.term.fields]
        angles, whole = np.split(np.concatenate(integrals) / -self.term.epsilon, [-1], 1 + axis)
        if not self.wraps[axis]:
            return Twist(angles, None)
        # The phase must close round the box. What that leaves over shifts the wavenumbers.
        shifts = (whole - 2 * np.pi * np.floor(whole / (2 * np.pi) + _ROUNDING)) / length
        angles = angles - shifts * along.reshape(-1, *[1] * (len(axes) - axis - 1))
        return Twist(angles, shifts if np.abs(shifts).max(initial=0) * length > _NO_TWIST else None)

    def about(self, centre: Real, axes: Sequence[Real]) -> Real:
        """By component, the phase of a packet at rest at `centre`: ∫A·dl/ε along straight lines."""
        offsets = [x - c for x, c in zip(axes, centre, strict=True)]
        spacing = self.term.spacing_in(self.box)
        rays = [field.along_rays(centre, offsets, spacing) for field in self.term.fields]
        return np.array(rays) / self.term.epsilon


@dataclass(frozen=True)
class MovingGauge:
    """That of the co-moving frame, at each of some `origins`; `box` is all that it ever covers.

    The frame's phase has ∫A·dl from its origin along x, then y, then z. What that leaves of A
    depends on B alone, is as small as the window, and is 0 along the last axis.
    """

    term: GaugeTerm
    box: Box
    origins: Real

    def twist(self, axis: int, axes: Sequence[Real]) -> Twist:
        if axis == len(axes) - 1:
            return Twist(None, None)
        field = self.term.fields[0]
        spacing = self.term.spacing_in(self.box)
        own = field.along_axis(axis, self.origins, axes, spacing) / self.term.epsilon
        return Twist(self.phase(axes) - own, None)

    def phase(self, axes: Sequence[Real]) -> Real:
        field = self.term.fields[0]
        spacing = self.term.spacing_in(self.box)
        return field.along_axes(self.origins, axes, spacing) / self.term.epsilon

    def about(self, centre: Real, axes: Sequence[Real]) -> Real:
        origin = self.origins[0]
        lab = LabGauge(self.term, self.box, ())
        places = [x + q for x, q in zip(axes, origin, strict=True)]
        return lab.about(centre + origin, places) - self.phase(axes)

    def drift_potential(self, velocities: Real, axes: Sequence[Real]) -> Real:
        """Of the force q' × (B − B(q)), which an uneven field exerts in the moving frame."""
        field = self.term.fields[0]
        spacing = self.term.spacing_in(self.box)
        speeds = np.reshape(velocities.T, (len(axes), -1, *[1] * len(axes)))
        on_the_orbit = field.curl(placed(self.origins, [np.zeros(1)] * len(axes)))

        # Over this time a force gives a momentum, which the field's integrals can judge.
        crossing = self.term.length / (np.abs(velocities).max() or 1)

        def impulse(axis: int, point: Point) -> Real:
            force = np.sum((field.curl(point)[axis] - on_the_orbit[axis]) * speeds, 0)
            return np.asarray(force * crossing)

        return -field.along_axes(self.origins, axes, spacing, impulse) / crossing


def lab_gauge(term: GaugeTerm | None, box: Box) -> LabGauge | None:
    return LabGauge(term, box, term.periodic_axes(box)) if term else None
