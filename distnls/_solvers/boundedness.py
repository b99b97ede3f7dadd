"""Refuse the problems in which concentrating lowers the energy without end."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distnls._errors import InputError
from distnls._formulas.functions import Variables
from distnls._physics.equation import Equation
from distnls._physics.profile import volume_weights
from distnls._physics.terms.power_law import PowerLaw
from distnls._solvers.radial import unit_profile

_REFUSAL = "initial.ground_state: there is no minimiser, because the energy is unbounded below"
_NARROW = 1e-9  # of the box
_STRIDE = 8  # through the trial state's radii


def require_bounded_energy(
    equation: Equation, masses: Sequence[float], at: Variables, length: float
) -> None:
    """`at` holds places in a box whose sides are about `length`."""
    law, dim = equation.nonlinearity, equation.dim
    if not isinstance(law, PowerLaw):
        mixes = [np.array(masses), *np.diag(masses)[np.array(masses) > 0]]
        if not law.convex and any(_sinks(equation, mix, at, length) for mix in mixes):
            raise InputError(
                f"{_REFUSAL}: the state collapses. Lower its mass, or "
                f"weaken the attraction in {law.key}."
            )
    elif law.g < 0 and dim * law.p > 2 + 1e-12:
        raise InputError(f"{_REFUSAL} for g < 0 and p > 2/N. Lower p, or make g ≥ 0.")
    elif law.g < 0 and dim * law.p >= 2 - 1e-12:
        critical = unit_profile(dim, law.p).mass / abs(law.g * equation.kinetic.masses[0]) ** (
            1 / law.p
        )
        if masses[0] >= critical:
            raise InputError(
                f"{_REFUSAL} from the critical mass {critical:.8g} on. Lower mass or |g|."
            )


def _sinks(equation: Equation, masses: Any, at: Variables, length: float) -> bool:
    """Whether a state far too narrow for any grid has negative energy, in the best shape."""
    dim, trial = equation.dim, unit_profile(equation.dim, 2 / equation.dim)
    values = trial.values[::_STRIDE]
    shape = values**2 / trial.mass
    weights = volume_weights(dim, len(values), _STRIDE * trial.spacing)
    kinetic = dim / 2 * np.sum(masses / equation.kinetic.masses)  # by Pohozaev's identity
    at = {name: np.reshape(x, (-1, 1)) for name, x in at.items()}
    width = _NARROW * length / equation.epsilon
    with np.errstate(all="ignore"):
        own = equation.nonlinearity.energy_density(masses[:, None, None] * shape / width**dim, at)
    return bool(np.any(kinetic / width**2 + own @ weights * width**dim < 0))
