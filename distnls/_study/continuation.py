"""Reach a member of a branch from the one before, and say whether the state jumps on the way."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._errors import InputError, NoStateNearby, NumericalError
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._states.record import record_of, solved_state
from distnls._study.branch_table import JUMP
from distnls._study.members import changes_for

_SHORTER_STEPS = 4  # between two members, if one step loses the state
_ON_THE_BRANCH = 0.9  # an overlap
_SHORTEST_SHARE = 2.0**-12  # of the way: a change within so little of it is a jump

Figures = dict[str, Any]


class Neighbour(NamedTuple):
    value: Any  # of the key that varies
    state: Path
    figures: Figures


class Continuation:
    """Of one member, whose `key` has that `value`. Every method is collective."""

    def __init__(self, case: Case, key: str, value: Any, folder: Path, team: Team) -> None:
        self._case = case
        self._key = key
        self._value = value
        self._passing = folder / "passing.h5"
        self._team = team

    def reached(
        self, compute: Callable[[Path | None], Figures], neighbour: Neighbour | None
    ) -> Figures:
        """From the neighbour, in shorter steps if need be; or else from the case's own guess."""
        if neighbour is None:
            return compute(None)
        try:
            figures = self._in_one_step(compute, neighbour)
            return figures or self._in_shorter_steps(compute, neighbour)
        finally:
            self._team.on_root(lambda: self._passing.unlink(missing_ok=True))

    def _in_one_step(
        self, compute: Callable[[Path | None], Figures], neighbour: Neighbour
    ) -> Figures | None:
        """None if that loses the state. A ground state is searched for, and so is never lost."""
        try:
            figures = compute(neighbour.state)
        except NoStateNearby:
            return None
        overlap = figures["overlap"]
        initial = self._case.initial
        if initial and initial.state and initial.state.guess and overlap <= _ON_THE_BRANCH:
            return None
        # Other vortices are another branch, and lattices are dear to search for.
        counts = [len(own.get("vortices", ())) for own in (figures, neighbour.figures)]
        if overlap < JUMP and counts[0] == counts[1] and self._has_values_between(neighbour):
            overlap = self._least_overlap_on_the_way(neighbour)
        return figures | {"overlap_with_neighbour": overlap}

    def _in_shorter_steps(
        self, compute: Callable[[Path | None], Figures], neighbour: Neighbour
    ) -> Figures:
        steps = _SHORTER_STEPS if self._has_values_between(neighbour) else 1
        start = neighbour.state
        overlaps = []
        try:
            for share in np.arange(1, steps) / steps:
                overlaps.append(self._step(neighbour, float(share), start))
                start = self._passing
            figures = compute(start)
        except NoStateNearby:
            return compute(None) | {"overlap_with_neighbour": 0.0}
        return figures | {"overlap_with_neighbour": min([*overlaps, figures["overlap"]])}

    def _least_overlap_on_the_way(self, neighbour: Neighbour) -> float:
        """Steps are halved, which leaves a jump as large and makes a steady change small."""
        start = neighbour.state
        reached = 0.0
        targets = [1.0, 0.5]
        overlaps: list[float] = []
        while targets:
            step = targets[-1] - reached
            try:
                overlap = self._step(neighbour, targets[-1], start, least=JUMP)
            except (InputError, NumericalError):  # no state joins the two
                return 0.0
            if overlap >= JUMP:
                start = self._passing
                reached = targets.pop()
                overlaps.append(overlap)
            elif step <= _SHORTEST_SHARE:
                return overlap
            else:
                targets.append(reached + step / 2)
        return min(overlaps)

    def _step(self, neighbour: Neighbour, share: float, start: Path, least: float = 0.0) -> float:
        """To that share of the way. Its overlap with `start`; from `least` up, it is stored."""
        value = neighbour.value + share * (self._value - neighbour.value)
        case = changed(self._case, changes_for(self._case, self._key, value))
        state = solved_state(case, self._team, start)
        overlap = state.overlap or 0.0
        if overlap >= least:
            record_of(case, state, self._team, Reporter(), self._passing, False)
        return overlap

    def _has_values_between(self, neighbour: Neighbour) -> bool:
        are_numbers = all(isinstance(own, float | int) for own in (neighbour.value, self._value))
        return are_numbers and not self._key.startswith(("grid.", "output.", "equation.comp"))
