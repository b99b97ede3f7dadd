"""A term that turns the momentum −iε∇ into −iε∇ − A. It acts within the kinetic flows."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from distnls._arrays import Real
from distnls._formulas.vector_field import VectorField
from distnls._mesh import Box
from distnls._physics.interfaces.motions import Motions, relative_rates
from distnls._physics.interfaces.term import Term


class GaugeTerm(Term):
    """An equation has one at most. `_physics/gauges.py` has the phases that take it away."""

    fields: Sequence[VectorField]  # the whole A of each component, or one for all
    frame_rotation: float  # the Ω of which A holds mΩ(−y, x)
    epsilon: float
    length: float  # that is usual in the case

    is_real_potential = False
    keeps_mass = True
    has_energy = True
    is_complex = True
    is_analytic = True
    least_stiffness = 0.0

    def takes_walls(self, axis: int) -> bool:
        return False

    def symmetry_obstacle(self, has_axis: bool) -> str | None:
        return "cannot act on Bessel's functions, though on one charge it may be a mere potential"

    @property
    @abstractmethod
    def is_uniform(self) -> bool:
        """Whether B is."""

    @property
    @abstractmethod
    def has_exact_flow(self) -> bool:
        """If not, the kinetic flow is split by axes."""

    @abstractmethod
    def flow_times(self, axis: int, durations: Real) -> Real:
        """How long an axis's flow acts in place of each of the `durations`, by component."""

    @abstractmethod
    def spacing_in(self, box: Box) -> float:
        """Samples this close see every feature there."""

    @property
    def longest_flow(self) -> float:
        """For which `flow_times` is safe."""
        return math.inf

    @property
    def keeps_nystrom_order(self) -> bool:
        return self.has_exact_flow

    def variations(self, motions: Motions) -> Iterator[Real]:
        for field in self.fields:
            turned = np.einsum("gca,cbn->gabn", motions.turns, field.curl(list(motions.points)))
            added = turned - turned.swapaxes(1, 2)
            yield relative_rates(field.curl, motions.points, motions.moves, added)
