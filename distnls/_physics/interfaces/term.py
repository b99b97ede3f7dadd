"""What every term declares. Schemes, guards and solvers ask this, and never which term it is.

A term is of one of five kinds, by how it acts: `LocalTerm`, `FieldTerm`, `GaugeTerm`, `LayerTerm`
or `FactorTerm`. Three declarations have no default. The others default to the cautious answer, or
to that of a term which has no such effect.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple, Self

from numpy.typing import NDArray

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._formulas.feature_finders import FeatureFinder
from distnls._formulas.functions import Variables
from distnls._mesh import Box
from distnls._physics.interfaces.motions import Motions

Values = NDArray[Any]  # real or complex, with an axis of components first


class Linearisation(NamedTuple):
    """Of a term's action about a state u: a change δ gives `heights`·δ + `rest`(δ)."""

    rest: Callable[[Values], Values]
    heights: Real | float = 0.0  # the part that is a real potential
    stiffness: Real | float = 0.0  # about the size of the rest, for a preconditioner
    is_hermitian: bool = False  # on this rank's points: as for a term that is linear in φ


class Term(ABC):
    """One summand on the right side of iε ∂tφ = …"""

    key: str  # in the case, for messages
    noun: str  # likewise, as in "without its loss"

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        """The term as the case gives it, or None. It calls no function of the user's.

        `own` is the table of a state, whose keys then come first. `length` is usual in the case.
        """
        return None

    @property
    @abstractmethod
    def is_real_potential(self) -> bool:
        """Whether it only multiplies each φ_j by a real function of x, t and the densities."""

    @property
    @abstractmethod
    def keeps_mass(self) -> bool:
        """The total. A state is that of the equation without the terms that do not."""

    @property
    @abstractmethod
    def has_energy(self) -> bool:
        """Whether its action is the derivative of a real energy by φ̄."""

    @property
    def is_zero(self) -> bool:
        """Then only the solver's choices and the columns of the output know of it."""
        return False

    @property
    def only_takes(self) -> bool:
        """Whether it lowers the mass of any field, so that by itself it allows no steady state."""
        return False

    @property
    def time_dependent(self) -> bool:
        return False

    @property
    def links(self) -> Collection[tuple[int, int]]:
        """The pairs of components between which it moves mass."""
        return ()

    @property
    def is_complex(self) -> bool:
        """Whether its action on a real field may be complex, beyond what its `entries` show."""
        return False

    @property
    def is_analytic(self) -> bool:
        """Whether a smooth field stays so under it, as it need not under |φ|^(2p) where φ = 0."""
        return False

    @property
    def least_stiffness(self) -> float:
        """The greatest g for which its energy less gρ²/2 is known to be convex in the densities."""
        return -math.inf

    @property
    def has_flow(self) -> bool:
        """Whether a splitting can take it. An exponential scheme takes any term."""
        return True

    @property
    def is_galilean(self) -> bool:
        """Whether it lets a field be set in motion by a plane wave, as a [[soliton]] is."""
        return True

    @property
    def keeps_nystrom_order(self) -> bool:
        return self.is_real_potential

    @property
    def description(self) -> str:
        """Of what it is about the term that a scheme may refuse."""
        return self.key

    def pull_at(self, density: float, shares: Real) -> Real | float:
        """About how deep a well it digs under a narrow state, if that can beat the dispersion.

        Each column of `shares` is a way to share the density among the components.
        """
        return 0.0

    def arrests_collapse(self, peak: float) -> bool:
        """Far above the density `peak`."""
        return False

    @property
    def frees_the_faces(self) -> bool:
        """Whether the box is a part of the problem, so that the field may reach its faces."""
        return False

    def takes_walls(self, axis: int) -> bool:
        """Whether it acts alike on a field and on its mirror image along that axis."""
        return True

    def symmetry_obstacle(self, has_axis: bool) -> str | None:
        """Why it cannot act on a round grid, or on a cylinder. A `LocalTerm` is probed too."""
        return None

    def periodic_axes(self, box: Box) -> list[bool]:
        """Those along which the field may cross the faces, for all that this term cares."""
        return [True] * len(box)

    def not_periodic_text(self, axis: str) -> str:
        """The refusal of data that fill the box along another axis."""
        return (
            f"{self.key}: is not periodic along {axis}, but the initial data fill the box along "
            "it. Confine the data, or enlarge grid.box."
        )

    def finders(self, peaks: Real, dim: int) -> list[FeatureFinder]:
        """What it is made of, as energies at these densities, to be searched for features."""
        return []

    def variations(self, motions: Motions) -> Iterator[Real]:
        """How it changes under each motion, unless a `LocalTerm`'s coefficients show that."""
        return iter(())

    def require_usable(self, at: Variables) -> None:
        """Refuse a term that is not as it must be, from its values at some places and times."""
        return

    def choices(self) -> dict[str, Any]:
        """Its keys that the user may leave out, with their values."""
        return {}

    def notes(self, has_solitons: bool) -> list[str]:
        return []

    def warnings(self) -> dict[str, str]:
        """By their kind."""
        return {}
