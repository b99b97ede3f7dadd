"""The figures of docs/output.md, each with what an error in the field can make of it.

An error δ changes ⟨φ, Aφ⟩ by at most 2‖Aφ‖‖δ‖ + ‖A‖‖δ‖². For any other figure, Aφ is its gradient.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from trials.crossed.equation import Cube, Equation, Expression, densities, variables_of
from trials.crossed.evolution import Evolution
from trials.plain import Array

_ROUND_OFF = 1e-13  # of the largest value that a figure could have at this mass
_COMPLEX_STEP = 1e-100  # which differentiates a formula with no cancellation
_PEAK_FINENESS = {1: 4, 2: 2, 3: 1}  # of the points on which maxima are first sought
_MOST_MAXIMA = 6  # that are then climbed
_NEWTON_STEPS = 5


class Figure(NamedTuple):
    """A relative error e in each component changes `value` by at most slope·e + curvature·e²."""

    value: Any
    slope: Any
    curvature: Any

    def error_behind(self, printed: Array) -> float:
        """The least e that could have given these values."""
        gap = np.maximum(np.abs(printed - self.value) - _ROUND_OFF * self.curvature, 0)
        root = np.sqrt(self.slope**2 + 4 * self.curvature * gap)
        errors = 2 * gap / (self.slope + root + np.finfo(float).tiny)
        return float(np.max(np.where(np.isfinite(printed), errors, np.inf)))


def figures_of(
    tables: dict[str, Any], equation: Equation, evolution: Evolution, times: Array
) -> dict[str, Figure]:
    """By their names in diagnostics.h5, with an axis of times first."""
    rows = [
        _Sample(equation, phi, scales, t).figures(tables.get("observables", {}))
        for phi, scales, t in zip(evolution.fields, evolution.scales, times, strict=True)
    ]
    figures = {name: _stacked([row[name] for row in rows]) for name in rows[0]}
    mass = figures["mass"]
    figures["absorbed_mass"] = Figure(
        mass.value[0] - mass.value, 2 * mass.curvature, mass.curvature
    )
    return figures


def _stacked(figures: list[Figure]) -> Figure:
    return Figure(*map(np.array, zip(*figures, strict=True)))


class _Sample:
    def __init__(self, equation: Equation, phi: Array, scales: Array, t: float) -> None:
        self._equation = equation
        self._cube = equation.cube
        self._phi = phi
        self._rho = densities(phi)
        self._scales = scales
        self._t = t
        self._unit = equation.epsilon**-equation.cube.dim

    def figures(self, observables: dict[str, str]) -> dict[str, Figure]:
        cube, equation, phi = self._cube, self._equation, self._phi
        axes = range(cube.dim)
        masses = self._unit * cube.integrals(self._rho)
        squares = self._unit * self._scales**2
        centres, widths = zip(*map(self._centre_and_width, axes), strict=True)
        fastest = equation.epsilon * cube.top
        figures = {
            "mass": self._mean_of(phi, 1.0),
            "energy": self._energy(),
            "center": _stacked(list(centres)),
            "width": _stacked(list(widths)),
            "momentum": _stacked([self._mean_of(equation.momentum(phi, a), fastest) for a in axes]),
        }
        if len(phi) > 1:
            figures["component_mass"] = Figure(masses, 2 * np.sqrt(masses * squares), squares)
        if cube.dim == 2:
            figures["angular_momentum"] = self._angular_momentum(0, 1)
        if cube.dim == 3:
            planes = (1, 2), (2, 0), (0, 1)
            figures["angular_momentum"] = _stacked([self._angular_momentum(*p) for p in planes])
        for name, text in observables.items():
            figures[f"observables/{name}"] = self._observable(text)
        return figures

    def _figure(self, value: float, gradient: Array, bound: float) -> Figure:
        """`bound` is ‖A‖."""
        slope = 2 * self._cube.norms(gradient) @ self._scales
        return Figure(value, slope, bound * self._scales @ self._scales)

    def _mean_of(self, action: Array, bound: float) -> Figure:
        value = self._unit * self._cube.cell * np.vdot(self._phi, action).real
        return self._figure(value, self._unit * action, self._unit * bound)

    def _energy(self) -> Figure:
        cube, equation, phi = self._cube, self._equation, self._phi
        kinetic = cube.backward(equation.kinetic * cube.forward(phi))
        value = cube.cell * np.vdot(phi, kinetic + equation.linear(phi, self._t)).real
        value += equation.nonlinear_energy(self._rho, self._t)
        gradient = kinetic + equation.conservative(phi, self._rho, self._t)
        bound = equation.kinetic.max()
        return self._figure(self._unit * value, self._unit * gradient, self._unit * bound)

    def _angular_momentum(self, a: int, b: int) -> Figure:
        """In a filled box, x_a jumps at the faces, so its integral is no plain sum."""
        cube, equation = self._cube, self._equation
        value = 0.0
        for along, across, sign in ((a, b, 1), (b, a, -1)):
            moving = _doubled(equation.momentum(self._phi, across), along)
            current = np.real(_doubled(self._phi, along).conj() * moving).sum(axis=0)
            value += sign * _moments(current, cube, along, -cube.half)[1]
        gradient = equation.angular_momentum(self._phi, a, b)
        bound = 2 * cube.half * equation.epsilon * cube.top
        return self._figure(self._unit * value, self._unit * gradient, self._unit * bound)

    def _centre_and_width(self, axis: int) -> tuple[Figure, Figure]:
        cube = self._cube
        rho = densities(_doubled(self._phi, axis)).sum(axis=0)
        mass, first, second = _moments(rho, cube, axis, -cube.half)
        centre = first / mass
        width = np.sqrt(second / mass - centre**2)
        shift = (cube.x[axis] - centre) / mass
        spread = ((cube.x[axis] - centre) ** 2 - width**2) / (2 * width * mass)
        return (
            self._figure(centre, shift * self._phi, np.abs(shift).max()),
            self._figure(width, spread * self._phi, np.abs(spread).max()),
        )

    def _observable(self, text: str) -> Figure:
        """A smooth formula, perhaps times (x > a)."""
        cube = self._cube
        stepped = re.fullmatch(r"(rho\d*)\*\(x > (.*)\)", text)
        smooth = Expression(stepped[1] if stepped else text, cube)
        if stepped:
            fine = smooth(variables_of(densities(_doubled(self._phi, 0)), self._t))
            value = _moments(fine, cube, 0, float(stepped[2]))[0]
        else:
            value = np.sum(smooth(variables_of(self._rho, self._t))) * cube.cell
        weights = np.zeros_like(self._rho)
        for j, weight in enumerate(weights):
            nudged = self._rho.astype(complex)
            nudged[j] += 1j * _COMPLEX_STEP
            weight[...] = np.imag(smooth(variables_of(nudged, self._t))) / _COMPLEX_STEP
        if stepped:  # with the cell that holds the step
            weights *= cube.x[0] > float(stepped[2]) - cube.spacing
        weights *= self._unit
        bounds = np.abs(weights).reshape(len(weights), -1).max(axis=1)
        slope = 2 * cube.norms(weights * self._phi) @ self._scales
        return Figure(self._unit * value, slope, bounds @ self._scales**2)


def _doubled(phi: Array, axis: int) -> Array:
    """On twice the points along an axis, which resolve its square."""
    return signal.resample(phi, 2 * phi.shape[1 + axis], axis=1 + axis)


def _moments(density: Array, cube: Cube, axis: int, low: float) -> list[float]:
    """∫ x^p density over x > `low` for p = 0, 1, 2, exactly for its Fourier series in x."""
    line = np.moveaxis(density, axis, 0).reshape(density.shape[axis], -1).sum(axis=1)
    modes = fft.fft(line) / len(line) * cube.spacing ** (cube.dim - 1)
    ik = 2j * np.pi * fft.fftfreq(len(line), 2 * cube.half / len(line))[1:]
    at_low = np.exp(ik * (low + cube.half))
    moments = []
    integrals = np.zeros_like(ik)
    for p in range(3):  # by parts
        integrals = (cube.half**p - low**p * at_low - p * integrals) / ik
        mean = (cube.half ** (p + 1) - low ** (p + 1)) / (p + 1)
        moments.append(float(np.real(modes[0] * mean + modes[1:] @ integrals)))
    return moments


def peak_of(phi: Array, cube: Cube) -> float:
    """The largest √ρ of the Fourier series."""
    fineness = _PEAK_FINENESS[cube.dim]
    fine = phi
    for axis in range(1, phi.ndim):
        fine = signal.resample(fine, fineness * cube.points, axis=axis)
    rho = densities(fine).sum(axis=0)
    is_maximum = (rho == ndimage.maximum_filter(rho, 3, mode="wrap")) & (rho > rho.max() / 2)
    places = np.argwhere(is_maximum)[np.argsort(-rho[is_maximum])[:_MOST_MAXIMA]]
    modes = cube.forward(phi) / np.sqrt(phi[0].size)
    return float(np.sqrt(max(_climbed(modes, cube, p * cube.spacing / fineness) for p in places)))


def _climbed(modes: Array, cube: Cube, place: Array) -> float:
    """The largest ρ that Newton's method meets from a place, counted from the box's corner."""
    ik = 1j * cube.wavenumbers
    units = np.eye(cube.dim, dtype=int)
    best = 0.0
    for _ in range(_NEWTON_STEPS):
        jets = modes  # they end as (component, order along x, order along y, …)
        for x in place:
            jets = np.tensordot(jets, np.exp(ik * x) * [ik**0, ik, ik**2], axes=(1, 1))
        value = jets[:, *[0] * cube.dim]
        slopes = np.array([jets[:, *a] for a in units])
        bends = np.array([[jets[:, *(a + b)] for b in units] for a in units])
        best = max(best, float(densities(value).sum()))
        hessian = np.real(bends @ value.conj() + slopes @ slopes.conj().T)
        step = np.linalg.lstsq(hessian, -np.real(slopes @ value.conj()), rcond=1e-12)[0]
        place = place + np.clip(step, -cube.spacing, cube.spacing)
    return best
