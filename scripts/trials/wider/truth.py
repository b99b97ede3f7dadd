"""The wider equation as ordinary ones on a grid, for SciPy's DOP853. It shares no code of ours."""

from typing import Any

import numpy as np
from scipy import fft
from scipy.integrate import solve_ivp

from trials import plain
from trials.plain import Array
from trials.wider.cases import Drawn

_FUNCTIONS = "exp", "sqrt", "sin", "cos", "conj", "real", "imag", "pi"
_WIDER = 1.25  # than the case's box, which stands for free space


def value_of(formula: Any, names: dict[str, Any]) -> Any:
    known = {name: getattr(np, name) for name in _FUNCTIONS} | {"i": 1j}
    return eval(str(formula), known, names)


class WiderEquation:
    def __init__(self, drawn: Drawn, top: float) -> None:
        self._drawn = drawn
        self._table = drawn.tables["equation"]
        self._count = self._table["components"]
        self._epsilon = self._table["epsilon"]
        box = drawn.tables["grid"]["box"]
        half = box[0][1] * (1 if drawn.is_periodic else _WIDER)
        x, k = plain.periodic_axis(-half, half, fft.next_fast_len(int(2 * half * top / np.pi)))
        self.axes = [x] * len(box)
        self._space = tuple(range(1, 1 + len(box)))
        self._places = dict(zip("xyz", np.ix_(*self.axes), strict=False))
        self._places["r"] = np.sqrt(sum(own**2 for own in self._places.values()))
        momenta = np.ix_(*[self._epsilon * k] * len(box))
        self._momenta = dict(zip(("kx", "ky", "kz"), momenta, strict=False))
        self._momenta["k"] = np.sqrt(sum(own**2 for own in momenta))
        self._zero = np.zeros(self._places["r"].shape, dtype=complex)

    def solved(self, accuracy: float) -> Array:
        """φ at the end."""
        tables = self._drawn.tables
        first = self._each(tables["initial"]["formula"], self._places)

        def rates(t: float, flat: Array) -> Array:
            return (self._right_side(flat.reshape(first.shape), t) / (1j * self._epsilon)).ravel()

        span = 0, tables["time"]["end"]
        errors = {"rtol": accuracy, "atol": accuracy / 100}
        steps = solve_ivp(rates, span, first.ravel(), "DOP853", span[1:], **errors)
        return steps.y[:, -1].reshape(first.shape)

    def _right_side(self, phi: Array, t: float) -> Array:
        table = self._table
        rho = np.abs(phi) ** 2
        names = self._places | {"t": t, "rho": rho.sum(axis=0), "phi": phi[0]}
        for j in range(self._count):
            names |= {f"phi{j + 1}": phi[j], f"rho{j + 1}": rho[j]}
        nonlinear = (self._each(table["nonlinearity"], names) + self._delayed(names["rho"])) * phi
        slope = 1 - table.get("steepening", 0) * self._momenta["kx"]
        modes = self._dispersed(fft.fftn(phi, axes=self._space), t)
        side = fft.ifftn(modes + slope * fft.fftn(nonlinear, axes=self._space), axes=self._space)
        side += self._each(table["potential"], names) * phi + self._each(
            table.get("term", 0), names
        )
        if "coupling" in table:
            side += [(self._each(row, names) * phi).sum(axis=0) for row in table["coupling"]]
        decay = self._epsilon / 2 * self._each(table.get("loss", 0), names) * phi
        return (1 - 1j * table.get("damping", 0)) * side - 1j * decay

    def _dispersed(self, modes: Array, t: float) -> Array:
        masses = self._table.get("particle_mass", [1] * self._count)
        given = self._table.get("dispersion", [f"k**2*{0.5 / float(m)}" for m in masses])
        names = self._momenta | {"t": t}
        if isinstance(given[0], list):
            return np.array([(self._each(row, names) * modes).sum(axis=0) for row in given])
        return self._each(given, names) * modes

    def _delayed(self, rho: Array) -> Any:
        """exp(−ax) sin(bx), for x > 0, has the transform b/((a + ik)² + b²)."""
        if self._drawn.response is None:
            return 0.0
        decay, frequency = self._drawn.response
        transform = frequency / ((decay + 1j * self._momenta["kx"]) ** 2 + frequency**2)
        return (
            self._drawn.tables["interaction"]["strength"] * fft.ifft(transform * fft.fft(rho)).real
        )

    def _each(self, given: Any, names: dict[str, Any]) -> Array:
        formulas = given if isinstance(given, list) else [given] * self._count
        return np.array([value_of(formula, names) + self._zero for formula in formulas])
