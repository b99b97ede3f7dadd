"""A run's account of its errors."""

import copy
from dataclasses import dataclass

from distnls._arrays import Real
from distnls._dynamics.control.accounts.attempts import Attempt
from distnls._dynamics.control.accounts.disturbances import GridErrors
from distnls._dynamics.control.collapse import Focusing
from distnls._dynamics.stepping.references import References
from distnls._physics.equation import Equation
from distnls._physics.interfaces.layer import Returns
from distnls._storage.checkpoint import Checkpoint


@dataclass(frozen=True)
class Ledger:
    """Each part keeps itself. A checkpoint holds them all."""

    attempt: Attempt
    references: References
    grid_errors: GridErrors
    focusing: Focusing
    returns: Returns

    @classmethod
    def opened(cls, equation: Equation, totals: Real, attempt: Attempt) -> "Ledger":
        """For a field whose components have these ∫|φ|²."""
        groups = list(range(equation.components))
        for members in equation.groups:
            for j in members:
                groups[j] = members[0]
        references = References.of(groups, totals)
        if attempt.shares:
            references.assumed = attempt.shares
        references.follow(totals, 0.0)
        grid_errors = GridErrors.none(equation.components, equation.dim)
        return cls(attempt, references, grid_errors, Focusing(), Returns.none(equation.components))

    def handed_on(self, totals: Real, whole: Real, dropped: float) -> "Ledger":
        """For a new field with these ∫|φ|², which has left behind the share `dropped` of its mass.

        It may be a part of a φ whose components have the ∫|φ|² `whole`.
        """
        grid_errors = copy.deepcopy(self.grid_errors)
        grid_errors.hand_on(dropped)
        references = self.references.handed_on(totals, whole)
        returns = copy.deepcopy(self.returns)
        return Ledger(copy.deepcopy(self.attempt), references, grid_errors, Focusing(), returns)


def ledger_of(checkpoint: Checkpoint, equation: Equation) -> Ledger:
    """For a checkpoint without one, it begins there, and the run cannot start again."""
    record = checkpoint.record.get("ledger")
    if record is None:
        rows = checkpoint.diagnostics
        masses = rows.get("component_mass", rows["mass"][:, None])[0]
        return Ledger.opened(equation, masses * equation.epsilon**equation.dim, Attempt())
    return Ledger(
        Attempt(**record["attempt"]),
        References(**record["references"]),
        GridErrors(**record["grid_errors"]),
        Focusing(**record["focusing"]),
        Returns(**record["returns"]),
    )
