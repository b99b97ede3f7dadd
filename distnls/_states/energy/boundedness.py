"""Refuse the problems in which concentrating lowers the energy without end."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distnls._arrays import open_mesh
from distnls._errors import NoSuchState
from distnls._formulas.functions import Variables
from distnls._mesh import Box
from distnls._numbers import CRITICAL_POWER, SUPERCRITICAL_POWER
from distnls._physics.equation import Equation
from distnls._physics.profile import volume_weights
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._states.solitons.radial import unit_profile

_REFUSAL = "initial.ground_state: there is no minimiser, because the energy is unbounded below"
_METASTABLE = ' For a metastable state, give a guess, as in { mass = 1, guess = "exp(-r^2/2)" }.'
_NARROW = 1e-9  # of the box: a trial state so narrow that only the fastest-growing term counts
_DENSE = 1e3  # a state this many times narrower than the box is far denser than a trapped cloud
_DEGREE_TIE = 1e-9  # a term's degree this near the kinetic term's 2 is equal to it
_SAMPLES = {2: 258, 3: 66}  # of the potential along each axis, by dimension: quick to evaluate
_STRIDE = 8  # through the trial state's radii, which are far finer than a sign needs
_HEIGHT_ROUND_OFF = 1e-12  # of the potential's largest value


def require_bounded_energy(
    equation: Equation, masses: Sequence[float], at: Variables, length: float
) -> None:
    """`at` holds places in a box whose longest side is `length`."""
    law = equation.nonlinearity
    dim = equation.dim
    dense = sum(masses) * (_DENSE * equation.epsilon / length) ** dim
    for term in equation.terms.whole_field:
        if term.degree > 2 + _DEGREE_TIE and equation.is_overpulled(dense):
            raise NoSuchState(
                f"{_REFUSAL}: the {term.noun} makes the state collapse. Lower "
                f"|{term.strength_key}|, or add a repulsion to {law.key}.{_METASTABLE}"
            )
    if equation.dispersion.lowest_wavenumber() == np.inf:
        raise NoSuchState(
            f"{_REFUSAL}: {equation.dispersion.key} falls to −∞ for short waves. Add a higher "
            "power that bounds it, or give initial.stationary."
        )
    if not (isinstance(law, PowerLaw) and equation.dispersion.is_galilean):
        mixes = [np.array(masses), *np.diag(masses)[np.array(masses) > 0]]
        if not law.is_convex_beside(-_pull(equation)) and any(
            _sinks(equation, mix, at, length) for mix in mixes
        ):
            raise NoSuchState(
                f"{_REFUSAL}: the state collapses. Lower its mass, or "
                f"weaken the attraction in {law.key}.{_METASTABLE}"
            )
    elif law.g < 0 and dim * law.p > SUPERCRITICAL_POWER:
        raise NoSuchState(f"{_REFUSAL} for g < 0 and p > 2/N. Lower p, or make g ≥ 0.{_METASTABLE}")
    elif law.g < 0 and dim * law.p >= CRITICAL_POWER:
        strength = abs(law.g * equation.dispersion.masses[0])
        critical = unit_profile(dim, law.p).mass / strength ** (1 / law.p)
        if masses[0] >= critical:
            raise NoSuchState(
                f"{_REFUSAL} from the critical mass {critical:.8g} on. Lower mass or |g|."
            )


def _pull(equation: Equation) -> float:
    """What the best spinor takes from g."""
    spinor = equation.terms.spinor
    return float(np.max(spinor.pull_at(1.0, equation.nonlinearity.shares))) if spinor else 0.0


def _sinks(equation: Equation, masses: Any, at: Variables, length: float) -> bool:
    """Whether a state far too narrow for any grid has negative energy, in the best shape."""
    dim = equation.dim
    trial = unit_profile(equation.dim, 2 / equation.dim)
    values = trial.values[::_STRIDE]
    shape = values**2 / trial.mass
    weights = volume_weights(dim, len(values), _STRIDE * trial.spacing)
    kinetic = dim / 2 * np.sum(masses / equation.dispersion.masses)  # by Pohozaev's identity
    at = {name: np.reshape(x, (-1, 1)) for name, x in at.items()}
    width = _NARROW * length / equation.epsilon
    if not equation.dispersion.is_galilean:  # as if all its waves had their root mean square
        bends = equation.dispersion.bends(dim, 1 / (width * equation.epsilon)).sum(axis=0)
        kinetic = float(masses @ np.abs(bends)) * width**2
    with np.errstate(all="ignore"):
        own = equation.nonlinearity.energy_density(masses[:, None, None] * shape / width**dim, at)
    own = own - _pull(equation) / 2 * (masses.sum() * shape / width**dim) ** 2
    return bool(np.any(kinetic / width**2 + own @ weights * width**dim < 0))


def require_slow_rotation(equation: Equation, box: Box) -> None:
    """Refuse one under which the potential is as low on a side of the box as anywhere inside."""
    rotation = equation.terms.frame_rotation
    if not rotation:
        return
    point = open_mesh([np.linspace(low, high, _SAMPLES[len(box)]) for low, high in box])
    for potential in equation.distinct_potentials:
        with np.errstate(all="ignore"):
            given = np.real(potential.finder([*point, 0.0])) + 0 * sum(point)
        heights = given - potential.centrifugal / 2 * (point[0] ** 2 + point[1] ** 2)
        sides = min(np.nanmin(heights[[0, -1]]), np.nanmin(heights[:, [0, -1]]))
        if sides <= np.nanmin(heights) + _HEIGHT_ROUND_OFF * np.nanmax(np.abs(given)):
            raise NoSuchState(
                f"equation.rotation: {rotation:g} is too fast for the trap to "
                "hold a ground state: with the centrifugal force, the potential is least at the "
                "edge of grid.box. Lower it below the trap's frequencies, or add a quartic term."
            )
