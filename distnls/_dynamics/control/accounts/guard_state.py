"""What a run's guards remember."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._bases.basis import MARGIN
from distnls._diagnostics.distributions import Distributions


@dataclass
class GuardState:
    """Plain values, for the checkpoint. Only `Guards` changes them."""

    total: float  # ∫|φ|² at the start
    spread: float  # of the wavenumbers at the start
    periodic: list[bool]  # the axes along which the field may cross the boundary
    energy: float = 0.0  # at the start
    energy_scale: float = 0.0
    worst_edge: float = 0.0
    worst_tail: float = 0.0
    warnings: dict[str, str] = field(default_factory=dict)
    advice: dict[str, str] = field(default_factory=dict)  # on why the run is slow
    searched: bool = False  # whether the steps so far knew of the potential's features
    work: float = 0.0  # that the potential had done by the last sample
    turnover: float = 0.0  # the energy that the potential has given and taken, both as positive
    worst_imbalance: float = 0.0  # of the energy against the work
    worst_shortfall: float = 0.0  # the level for which `wanted_points` were estimated
    wanted_points: list[int] = field(default_factory=list)
    peak: float = 1.0  # the largest density at the start
    attainable: float = 0.0  # the tolerance, once a jump in the potential has loosened it
    observable_errors: dict[str, float] = field(default_factory=dict)  # the worst that warned
    floors: dict[str, float] = field(default_factory=dict)  # of the last figures that are too small
    margins: list[float] = field(default_factory=list)  # the share of each axis that is its edge
    blow_up: list[float] = field(default_factory=list)  # its time and its rate, each with its error
    ripple_frequency: float = 0.0  # on a background that may be unstable
    growth_rate: float = 0.0  # of the ripple that grows fastest there
    growths: list[list[float]] = field(default_factory=list)  # see `points_at_this_pace`
    is_projected: bool = False  # so that no mode lies beyond the grid's

    def __post_init__(self) -> None:
        self.margins = self.margins or [MARGIN] * len(self.periodic)

    @classmethod
    def stored(cls, record: Mapping[str, Any]) -> "GuardState":
        """Without what only an earlier release had use for."""
        return cls(**{f.name: record[f.name] for f in fields(cls) if f.name in record})

    def handed_on(self, found: Distributions, peak: float) -> "GuardState":
        """For a new field. It shares the warnings."""
        spread = found.wavenumber_spread()
        return replace(self, total=found.total, spread=spread, peak=peak, growths=[])


class EdgesAndTails(NamedTuple):
    """Shares of each component's L² norm, by component and axis."""

    edges: Real  # 0 along a periodic axis
    tails: Real


def levels_of(found: Distributions, references: Real, guard_state: GuardState) -> EdgesAndTails:
    edges = np.where(
        guard_state.periodic, 0.0, found.component_edges(references, guard_state.margins)
    )
    tails = found.component_tails(references)
    return EdgesAndTails(edges, np.zeros_like(tails) if guard_state.is_projected else tails)
