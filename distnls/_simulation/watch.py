"""What a run's guards remember."""

from dataclasses import dataclass, field


@dataclass
class Watch:
    """Plain values, for the checkpoint."""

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
    left: float = 1.0  # the share of `total` that the loss has left, or that the gain has made

    @property
    def reference(self) -> float:
        """The ∫|φ|² against which errors count."""
        return self.total * self.left
