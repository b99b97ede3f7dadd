"""The damping γ, which multiplies the right side by 1 − iγ, so that the energy falls."""

from typing import Self

from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._physics.interfaces.factor import FactorTerm


class Damping(FactorTerm):
    key = "equation.damping"
    noun = "damping"
    description = "damping"

    def __init__(self, gamma: float) -> None:
        if gamma < 0:
            raise InputError(
                f"{self.key}: is {gamma:g}, a gain that is the faster the shorter a wave is, so "
                "the problem is ill-posed. Give 0 or more; a gain is a negative equation.loss."
            )
        self.overall = complex(1, -gamma)

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        return None if case.equation.damping is None else cls(case.equation.damping)
