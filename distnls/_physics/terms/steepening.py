"""Self-steepening: the nonlinear terms are multiplied by 1 + isε∂x, which is 1 − s·kx."""

from typing import Self

from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._physics.interfaces.factor import FactorTerm


class Steepening(FactorTerm):
    key = "equation.steepening"
    noun = "steepening"
    description = "steepening"

    def __init__(self, slope: float) -> None:
        self.slope = slope

    def takes_walls(self, axis: int) -> bool:
        return axis > 0

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        return None if case.equation.steepening is None else cls(case.equation.steepening)
