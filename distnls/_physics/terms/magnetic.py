"""The vector potential and the rotation: (−iε∇ − A)²/2m_j − ΩL_z, with L = x × (−iε∇ − A).

That is (−iε∇ − A − m_jΩ(−y, x))²/2m_j, with the potential lowered by m_jΩ²(x² + y²)/2. So a
rotation is a vector potential for each particle mass. See `_physics/gauges.py` for their flow.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.feature_finders import FeatureFinder, formula_finder
from distnls._formulas.formula import ZERO, Formula
from distnls._formulas.functions import Variables
from distnls._formulas.vector_field import VectorField
from distnls._mesh import Box
from distnls._physics.interfaces.gauge import GaugeTerm

_ROTATION = "equation.rotation"
_PROBES = 512  # places at which opposite faces are compared: cheap, and hard to slip between
_NEGLIGIBLE = 1e-11  # radians of phase over the case's own length
_LONGEST_TURN = 1.5  # radians: the exact flow has a pole at half a cyclotron turn
_POLYNOMIAL = ("add_all", "multiply", "negative", "divide")
_PERIODIC = 1e-9  # of the potential's size: a smaller gap between the faces is round-off


class Magnetic(GaugeTerm):
    """`length` and `speed` are usual in the case."""

    noun = "magnetic field"
    description = "a magnetic field that is not uniform and along an axis"

    def __init__(
        self,
        key: str,
        given: Sequence[Formula],
        rotation: float,
        masses: Sequence[float],
        epsilon: float,
        length: float,
        speed: float,
    ) -> None:
        self.length = length
        self._speed = speed
        self._least_energy = _NEGLIGIBLE * speed * epsilon / length
        self.key = key
        self.frame_rotation = rotation
        self.epsilon = epsilon
        self._given = given
        self._masses = masses
        self.dim = len(given)
        turning = [-Formula("y"), Formula("x"), ZERO]
        self.fields = [
            VectorField(
                key,
                [a + r * (m * rotation) for a, r in zip(given, turning, strict=False)],
                length,
                epsilon / length,
            )
            for m in (masses if rotation and len(set(masses)) > 1 else masses[:1])
        ]
        self._spacings: dict[Box, float] = {}

    @classmethod
    def stated(cls, case: Case, own: StateTable | None, length: float) -> Self | None:
        name = "equation"
        given = case.equation.vector_potential
        if own and own.vector_potential is not None:
            name = case.state_key
            given = own.vector_potential
        rotation = own.rotation if own and own.rotation is not None else case.equation.rotation
        key = f"{name}.vector_potential"
        formulas = [ZERO] * case.dim if given is None else case.scope().vector(key, given)
        if any("t" in formula.names for formula in formulas):
            raise InputError(f"{key}: depends on t, but must be static. Remove t from it.")
        if all(formula == ZERO for formula in formulas):
            key = _ROTATION
            if not rotation:
                return None
        masses = case.each(case.equation.particle_mass)
        if np.inf in masses:
            raise InputError(f"{key}: needs a finite equation.particle_mass. Remove one of them.")
        epsilon = case.equation.epsilon
        speeds = [epsilon / min(masses) / length, length / (case.time.duration or np.inf)]
        speeds += [float(np.linalg.norm(soliton.velocity)) for soliton in case.soliton]
        return cls(key, formulas, rotation or 0.0, masses, epsilon, length, max(speeds))

    def require_usable(self, at: Variables) -> None:
        self.fields[0]([at[name] for name in AXIS_NAMES[: self.dim]])  # which refuses bad values

    def notes(self, has_solitons: bool) -> list[str]:
        if not self.frame_rotation or self.key == _ROTATION:
            return []
        return [
            "The rotation acts on the kinetic angular momentum, x × (−iε∇ − A), so that the gauge "
            "of A does not matter."
        ]

    @property
    def has_exact_flow(self) -> bool:
        return self.cyclotron is not None

    @property
    def longest_flow(self) -> float:
        fastest = float(np.abs(self.cyclotron[1]).max()) if self.cyclotron else 0.0
        return _LONGEST_TURN / fastest if fastest else math.inf

    @cached_property
    def is_uniform(self) -> bool:
        """It is if A is linear."""
        return all(_degree(formula) <= 1 for formula in self._given)

    @cached_property
    def cyclotron(self) -> tuple[tuple[int, int], Real] | None:
        """For a uniform B along an axis: the two axes across it, and each component's B/m."""
        if not self.is_uniform:
            return None
        curls = np.array(
            [field.curl(list(np.zeros((self.dim, 1))))[..., 0] for field in self.fields]
        )
        pairs = np.argwhere(np.triu(np.abs(curls).max(axis=0))).tolist() or [[0, 1]]
        (a, b), *others = pairs
        return None if others else ((a, b), curls[:, a, b] / self._masses)

    def flow_times(self, axis: int, durations: Real) -> Real:
        """With ω = B/m, the flow of both axes for a time h is exactly one's for tan(ωh/2)/ω, the
        other's for sin(ωh)/ω, and the first's again. Every axis but 0 acts in two halves.
        """
        times = durations[:, None] + np.zeros(len(self._masses))
        if self.cyclotron is None or axis not in self.cyclotron[0]:
            return times
        (inner, _), frequencies = self.cyclotron
        angles = times * frequencies * (2 if axis == inner > 0 else 1)
        return np.asarray(
            times * np.sinc(angles / np.pi) / (1 if axis == inner else np.cos(angles))
        )

    def finders(self, peaks: Real, dim: int) -> list[FeatureFinder]:
        return self._finders

    @cached_property
    def _finders(self) -> list[FeatureFinder]:
        """As energies, for a particle of the usual speed."""
        bent = [formula for formula in self._given if _degree(formula) > 1]
        return [formula_finder(formula * self._speed, self.dim) for formula in bent]

    def spacing_in(self, box: Box) -> float:
        if box not in self._spacings:
            low, high = np.transpose([*box, (0, 1)])
            tables = [finder.features(low, high, np.empty(0)) for finder in self._finders]
            spacings = [
                t.spacing[t.height > self._least_energy].min(initial=np.inf) for t in tables
            ]
            self._spacings[box] = float(min(spacings, default=np.inf))
        return self._spacings[box]

    def periodic_axes(self, box: Box) -> list[bool]:
        """Those along which A joins smoothly across the box's faces."""
        low, high = np.transpose(box)
        shares = np.random.default_rng(0).uniform(0, 1, (_PROBES, self.dim))
        size = max(np.abs(f(list((low + shares * (high - low)).T))).max() for f in self.fields)
        periodic = []
        for across in np.diag(high - low):
            near = low + np.where(across, (shares - 0.5) / 100, shares) * (high - low)
            try:
                gaps = [f(list((near + across).T)) - f(list(near.T)) for f in self.fields]
            except InputError:  # it has no value beyond the faces
                gaps = [np.array(np.inf)]
            periodic.append(bool(np.abs(gaps).max() <= _PERIODIC * size))
        return periodic


def _degree(formula: Formula) -> float:
    """As a polynomial. What is not a plain one has the degree ∞."""
    if not formula.arguments:
        return len(formula.names)
    name = getattr(formula.head, "__name__", "")
    degrees = list(map(_degree, formula.arguments))
    if name not in _POLYNOMIAL or (name == "divide" and degrees[1]):
        return np.inf if formula.names else 0
    return sum(degrees) if name == "multiply" else max(degrees)
