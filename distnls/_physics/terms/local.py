"""What the solvers and the diagnostics ask of a term that acts at each point by itself."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from distnls._formulas.functions import Variables

Values = NDArray[Any]  # real or complex, with an axis of components first


class LocalTerm(ABC):
    """`at` holds the coordinates and the time, which broadcast against one component."""

    @abstractmethod
    def action(self, phi: Values, at: Variables) -> Values:
        """Its part of iε ∂tφ."""

    @abstractmethod
    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        """The derivative of the action along `change`."""

    @abstractmethod
    def energy(self, phi: Values, at: Variables) -> float:
        """Its energy density, summed over the points."""
