"""What the slopes ∂f_j/∂ρ_k of a nonlinearity, probed at many densities, say of its energy."""

from dataclasses import dataclass

import numpy as np

from distnls._arrays import Real
from distnls._physics.interfaces.local import surer

_UNEQUAL = 1e-7  # of two slopes: the differences that give them are good to this
_CLEAR = 1e4  # a slope this many times its round-off gives a weight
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

    def weights(self) -> Real | None:
        """Positive w_j that make them so, if there are any. The first is 1."""
        count = len(self.slopes)
        weights = np.ones(count)
        if self.are_symmetric(weights):
            return weights
        unknown = list(range(count))
        while unknown:
            linked = [unknown.pop(0)]
            for j in linked:
                for k in list(unknown):
                    if ratio := self._ratio(j, k):
                        weights[k] = float(f"{weights[j] * ratio:.{_WEIGHT_DIGITS}g}")
                        unknown.remove(k)
                        linked.append(k)
        return weights if np.all(weights > 0) and self.are_symmetric(weights) else None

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

    def _ratio(self, j: int, k: int) -> float | None:
        """Of ∂f_j/∂ρ_k to ∂f_k/∂ρ_j, where both are clear of their round-off."""
        pair = [j, k], [k, j]
        clear = np.all(np.abs(self.slopes[pair]) > _CLEAR * self.round_off[pair], axis=0)
        if not clear.any():
            return None
        return float(np.median(self.slopes[j, k, clear] / self.slopes[k, j, clear]))
