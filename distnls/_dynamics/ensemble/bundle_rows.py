"""The diagnostics of all the paths in a bundle at once. Each equals that of a path by itself."""

import numpy as np
from scipy import fft

from distnls._arrays import Complex, Real, densities, quotient
from distnls._diagnostics.observables.moment import Moment
from distnls._diagnostics.observables.observable import Observable, values_of
from distnls._dynamics.control.workspace import Workspace
from distnls._dynamics.ensemble.tally import Figures
from distnls._dynamics.planning.plan import Plan
from distnls._formulas.field_names import field_name
from distnls._formulas.functions import Variables, density_names, variables_at
from distnls._physics.interfaces.local import LEAST_DENSITY
from distnls._storage.folder import OBSERVABLES

_FINER = 8  # times the points, among which the peak is sought. A quartic then places it to 1e-7
_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True))  # from five values


def has_bundle_rows(plan: Plan) -> bool:
    """Otherwise each path of a bundle is measured by itself."""
    dispersion = plan.equation.dispersion
    return not (plan.solitons or plan.case.walls or dispersion.links)


class BundleRows:
    """Of a field at one time. Each figure has an axis of paths first."""

    def __init__(self, plan: Plan, space: Workspace, field: Complex, t: float) -> None:
        self._plan = plan
        self._space = space
        self._mesh = space.grid.mesh
        self._field = field
        self._t = t
        self._modes = fft.fft(field, norm="forward")
        self._epsilon = plan.equation.epsilon
        self.density = densities(field)
        self.masses = densities(self._modes) * self._mesh.lengths[0] / self._epsilon  # by mode

    def figures(self, is_periodic: bool) -> Figures:
        mesh = self._mesh
        by_component = self.masses.sum(axis=-1).T
        line = self.density.sum(axis=0)
        shares = quotient(line, line.sum(axis=-1, keepdims=True))
        middle = np.mean(mesh.box[0])
        offsets = [(mesh.coordinates(0) - middle) ** power for power in (1, 2)]
        if is_periodic:
            offsets = [mesh.straight(0).offsets(power) for power in (1, 2)]
        mean, square = (shares @ own for own in offsets)
        figures = {
            "mass": by_component.sum(axis=1),
            "energy": self._energies(),
            "center": (middle + mean)[:, None],
            "width": np.sqrt(np.maximum(square - mean**2, 0))[:, None],
            "momentum": self._epsilon * self.masses.sum(axis=0) @ mesh.wavenumbers(0)[:, None],
            "peak": self._peaks(),
        }
        if projections := self._plan.case.projections:
            figures["magnetisation"] = quotient(by_component @ projections, figures["mass"])
        return figures | ({"component_mass": by_component} if len(self._field) > 1 else {})

    def observables(self, moment: Moment) -> Figures:
        """Those that need no search and no refinement. `moment` is that of any one path."""
        figures = {}
        for name, observable in self._plan.observables.items():
            values = None
            if observable.kind == "spectrum":
                values = self._over_the_modes(observable)
            elif observable.kind == "integral":
                values = self._integral(observable, moment)
            if values is not None:
                figures[OBSERVABLES + name] = values
        return figures

    def _energies(self) -> Real:
        equation = self._plan.equation
        x = self._mesh.coordinates(0)
        at = variables_at([x], self._t)
        symbol = np.real(equation.dispersion.symbol([self._mesh.wavenumbers(0)], self._t))
        heights = [
            v.piece(0, x, self._t) + (v.rest([x], self._t) if v.has_rest else 0)
            for v in equation.potentials
        ]
        sums = np.einsum("jpx,jx->p", self.density, heights)
        for term in equation.terms.local:
            sums += [term.energy(path, at) for path in self._field.swapaxes(0, 1)]
        kinetic = np.einsum("jpk,jk->p", self.masses, symbol)
        return np.asarray(kinetic + sums * self._mesh.cell / self._epsilon)

    def _peaks(self) -> Real:
        rho = densities(self._finer(self._modes, _FINER)).sum(axis=0)
        near = (rho.argmax(axis=-1)[:, None] + np.arange(-2, 3)) % rho.shape[-1]
        series = _QUARTIC @ np.take_along_axis(rho, near, axis=-1).T
        place = np.clip(quotient(series[1], -2 * series[2]), -1, 1)
        return np.asarray(np.sqrt(np.polynomial.polynomial.polyval(place, series, tensor=False)))

    def _finer(self, modes: Complex, factor: int) -> Complex:
        n = modes.shape[-1]
        padded = np.zeros((*modes.shape[:-1], factor * n), dtype=complex)
        padded[..., np.fft.fftfreq(n, 1 / n).round().astype(int)] = modes
        return np.asarray(fft.ifft(padded, norm="forward", overwrite_x=True))

    def _over_the_modes(self, observable: Observable) -> Real:
        at: Variables = {"kx": self._epsilon * self._mesh.wavenumbers(0), "t": self._t}
        at |= zip(density_names(len(self.masses)), self.masses + LEAST_DENSITY, strict=True)
        return np.asarray(values_of(observable.formula, at).real.sum(axis=-1))

    def _integral(self, observable: Observable, moment: Moment) -> Real | None:
        """On twice the points, which hold a product of four fields."""
        summands = self._space.observer.integrals.plain_summands(observable, moment)
        if summands is None:
            return None
        mesh = self._mesh
        at = variables_at([mesh.with_points([2 * mesh.size]).coordinates(0)], self._t)
        for j, modes in enumerate(self._modes):
            at[field_name(j)] = self._finer(modes, 2)
            at[density_names(len(self._modes))[j]] = densities(at[field_name(j)]) + LEAST_DENSITY
            if field_name(j, 0) in observable.formula.names:
                at[field_name(j, 0)] = self._finer(1j * mesh.wavenumbers(0) * modes, 2)
        sums = [
            (values_of(rest, at).real * weights.get(0, 1)).sum(axis=-1)
            for rest, weights in summands
        ]
        return np.asarray(np.sum(sums, axis=0) * mesh.cell / 2 / self._epsilon)
