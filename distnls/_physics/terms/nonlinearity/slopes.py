"""What the slopes ∂f_j/∂ρ_k of a nonlinearity, probed at many densities, say of its energy."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Flags, Real
from distnls._physics.interfaces.local import surer

_UNEQUAL = 1e-7  # of two slopes: the differences that give them are good to this
_CLEAR = 1e4  # a slope this many times its round-off gives a weight
_CLEAR_ENOUGH = 1e7  # this many times: its term is a hundredth of f, and no better probe is sought
_NEARLY_AS_CLEAR = 10  # probes within this factor of the clearest share in the median
_DECADES = range(0, 100, 3)  # between two densities; the probes' own spread fills the gaps
_ABSENT = 1e-100  # a factor that takes a third component out of f
_WEIGHT_DIGITS = 11  # the rest of a ratio of two slopes is round-off


@dataclass(frozen=True)
class ProbedSlopes:
    """The probes run along the last axis. A slope is NaN where f has no value."""

    densities: Real
    slopes: Real
    round_off: Real  # of each slope

    def are_symmetric(self, weights: Real) -> bool:
        """Whether the w_j f_j are a gradient."""
        with np.errstate(all="ignore"):
            slopes = weights[:, None, None] * self.slopes
            allowed = _UNEQUAL * np.abs(slopes) + weights[:, None, None] * self.round_off
            gaps = np.abs(slopes - slopes.swapaxes(0, 1))
            return not np.any(gaps > allowed + allowed.swapaxes(0, 1))

    def are_convex_beside(self, g: float) -> bool:
        """Whether F + gρ²/2 is. Relative changes of density are compared, so a faint one counts."""
        rho = self.densities
        roots = np.sqrt(self.densities)
        with np.errstate(all="ignore"):
            curvature = surer(self.slopes + g, rho) * roots * roots[:, None]
        if not np.isfinite(curvature).all():
            return False
        noise = np.sum(surer(self.round_off, rho) * roots * roots[:, None], axis=(0, 1))
        curvatures = np.linalg.eigvalsh(np.moveaxis(curvature, -1, 0))
        return bool(np.all(curvatures[:, 0] >= -_UNEQUAL * curvatures[:, -1] - noise))

    def clarities(self, j: int, k: int) -> Real:
        """At each probe, the lesser of ∂f_j/∂ρ_k and ∂f_k/∂ρ_j, each over its round-off."""
        pair = [j, k], [k, j]
        with np.errstate(all="ignore"):
            both = np.abs(self.slopes[pair]) / self.round_off[pair]
        return np.asarray(np.nan_to_num(both, posinf=0).min(axis=0))


Prober = Callable[[Real], ProbedSlopes]  # at given densities


def weights_of(probe: Prober, densities: Real, depends: Flags) -> Real | None:
    """Positive w_j that make the w_j f_j a gradient, if there are any. The first is 1.

    `depends` says which f_j name which ρ_k.
    """
    count = len(densities)
    weights = np.ones(count)
    usual = probe(densities)
    if usual.are_symmetric(weights):
        return weights
    unknown = list(range(count))
    while unknown:
        linked = [unknown.pop(0)]
        for j in linked:
            for k in list(unknown):
                if depends[j, k] and depends[k, j] and (ratio := _ratio(probe, densities, j, k)):
                    weights[k] = float(f"{weights[j] * ratio:.{_WEIGHT_DIGITS}g}")
                    unknown.remove(k)
                    linked.append(k)
    if not (np.all(weights > 0) and usual.are_symmetric(weights)):
        return None
    # A slope that the usual densities drown is clear where the w_j ρ_j are alike.
    alike = probe(densities * (weights.max() / weights)[:, None])
    return weights if alike.are_symmetric(weights) else None


def _ratio(probe: Prober, densities: Real, j: int, k: int) -> float | None:
    """Of ∂f_j/∂ρ_k to ∂f_k/∂ρ_j, where both are clearest of their round-off."""
    ratio = None
    best = _CLEAR
    for factors in _proportions(len(densities), j, k):
        found = probe(densities * factors[:, None])
        clarities = found.clarities(j, k)
        if clarities.max() > best:
            best = clarities.max()
            clear = clarities > best / _NEARLY_AS_CLEAR
            ratio = float(np.median(found.slopes[j, k, clear] / found.slopes[k, j, clear]))
        if best > _CLEAR_ENOUGH:
            break
    return ratio


def _proportions(count: int, j: int, k: int) -> Iterator[Real]:
    """Factors on the densities. One of the two sinks ever further, until it drowns no slope."""
    yield np.ones(count)
    for decades, lowered, others in itertools.product(_DECADES, (j, k), (1.0, _ABSENT)):
        factors = np.full(count, others)
        factors[[j, k]] = 1
        factors[lowered] = 10.0**-decades
        yield factors
