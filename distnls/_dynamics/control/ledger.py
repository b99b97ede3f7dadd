"""A run's account of its errors."""

from dataclasses import dataclass

from distnls._arrays import Real
from distnls._dynamics.control.attempts import Attempt
from distnls._dynamics.control.collapse import Focusing
from distnls._dynamics.control.disturbances import GridErrors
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
        for members in equation.terms.groups:
            for j in members:
                groups[j] = members[0]
        references = References.of(groups, totals)
        if attempt.shares:
            references.assumed = attempt.shares
        references.follow(totals, 0.0)
        grid_errors = GridErrors.none(equation.components, equation.dim)
        return cls(attempt, references, grid_errors, Focusing(), Returns.none(equation.components))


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
