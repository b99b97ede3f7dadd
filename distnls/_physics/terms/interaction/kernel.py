"""The kernel K of a nonlocal term, as a function of a separation in units of ε."""

import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from distnls._arrays import AXIS_NAMES, LARGE_SLAB, Real
from distnls._case.case import Case
from distnls._elementary.table import step, where
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas.feature_finders import formula_finder
from distnls._formulas.formula import ZERO, Formula, applied, total
from distnls._formulas.panels import Panels, for_integral, gauss_rule
from distnls._formulas.structure import factors_of
from distnls._numbers import IMAGINARY_ROUND_OFF
from distnls._physics.profile import SPHERE

KEY = "interaction.kernel"
Window = Callable[[Real], Any]  # a factor, by the distance
_GREEN = {1: "-r/2", 2: "-log(r)/(2*pi)", 3: "1/(4*pi*r)"}  # Green's function of −Δ
# Radii are probed in the kernel's `unit`.
_RADII = 1.013579 * np.geomspace(1e-6, 1e4, 201)  # none is a round number, where K may jump
_FELT = 30  # K must be finite out to here, which is past the far corner of a box
_CORE = 1e-25  # so near 0 that only the strongest singularity is left
_MILDEST = 0.15  # K may grow as r^(this − N) towards 0: what lies within 1e-60 is then 1e-9
_CORE_DECADES = 10  # below that, over which the singularity's power is measured
_FAR = np.array([1e8, 1e14])  # beyond every length of a kernel, where only its tail is left
_TAIL = np.geomspace(1e6, 1e12, 200)  # likewise, and close enough together to show oscillation
_STEADY_FALL = 0.995  # from each of those radii to the next: that of r^−0.07
_LOG_STEP = 0.02  # in log r, for the means between Gaussians, which need only be rough
_LINES = 96  # along which an axis is searched, at distances from 0 that fall geometrically
_LEAST_CROSS_SECTION = 1e-11  # of the box's: what lies round the nearest of those lines
_GRADED_CUTS = 0.25 ** np.arange(12)  # of the radius: the first panels shrink towards a pole at 0
_SEARCH_START = 1e-6  # of the radius: the search for features keeps off that pole
# Of the integral: the error that panels are cut to, and the tail that is dropped.
_RADIAL_ERROR = 1e-14
_RADIAL_NEGLIGIBLE = 1e-15  # under round-off
_AXIS_ERROR = 1e-11  # looser, as the axes' nodes multiply
_AXIS_NEGLIGIBLE = 1e-14  # likewise
_WORST_ERROR = 1e-8  # of the integral: panels that end with more are refused
_MOST_PANELS = 20_000  # along r: enough for many jumps and waves
_MOST_AXIS_PANELS = 80  # along an axis, where their number is raised to the dimension
_SAME_VALUE = 1e-7  # relative: a formula may lose half its digits to cancellation
_TAIL_ROUND_OFF = 1e-13  # of the largest value farther out: all that is left near a zero
_UNDERFLOW = 1e-250  # smaller values may have lost their digits on the way


@dataclass(frozen=True)
class Kernel:
    """`name` is None for a user's formula. The dipoles' `axis` has length 1.

    `unit` is a separation that is usual in the case.
    """

    dim: int
    formula: Formula
    name: str | None = None
    axis: tuple[float, ...] = ()
    unit: float = 1.0

    def __call__(self, point: Sequence[Any]) -> Real:
        with np.errstate(all="ignore"):
            values = self.formula(dict(zip(AXIS_NAMES, point, strict=False)))
        return np.broadcast_to(np.real(values), np.broadcast(*point).shape)

    def radial(self, r: Real) -> Real:
        return self([r, *[0.0] * (self.dim - 1)])

    @cached_property
    def is_radial(self) -> bool:
        if self.dim == 1:
            return self.is_even
        return _alike(self._on_rays(_RADII), self.radial(self.unit * _RADII))

    @cached_property
    def is_even(self) -> bool:
        """Only in 1-D need it not be, as a delayed response is not."""
        radii = _RADII
        if self.dim == 1 and not self.name and self.formula != self.mirrored.formula:
            halves = self.formula, self.mirrored.formula  # a narrow echo lies between any probes
            found = Features.joined((_features(half, _FELT * self.unit) for half in halves), 2)
            places = np.unique((found.low[0] + found.high[0]) / 2)
            smooth = found[~found.rough]
            between = (places[1:] + places[:-1]) / 2  # as between two jumps
            middles = np.append((smooth.low[0] + smooth.high[0]) / 2, between)
            radii = np.sort(np.append(radii, middles / self.unit))
        return _alike(self._on_rays(radii, -np.ones(self.dim)), self._on_rays(radii))

    @property
    def mirrored(self) -> "Kernel":
        """K(−x), in 1-D."""
        return replace(self, formula=self.formula.substituted({"x": -Formula("x")}))

    @cached_property
    def is_even_in_each_axis(self) -> bool:
        flips = 1 - 2 * np.eye(self.dim)
        return all(_alike(self._on_rays(_RADII, signs), self._on_rays(_RADII)) for signs in flips)

    @cached_property
    def singularity(self) -> float:
        """The α for which |K| grows as r^−α towards 0."""
        if self.name == "dipolar":
            return 3.0
        near, nearer = np.abs(self._on_rays(_CORE * np.array([1, 10.0**-_CORE_DECADES]))).max(
            axis=0
        )
        return float(np.log10(nearer / near) / _CORE_DECADES) if near else 0.0

    @property
    def dies_out(self) -> bool:
        far, farther = np.abs(self._on_rays(_FAR)).max(axis=0)
        return bool(farther <= far / 2)

    @cached_property
    def size(self) -> float:
        """Roughly, ∫|K| over a box: the most that a unit density adds to a potential."""
        radius = _FELT * self.unit
        if self.is_radial:
            r, weights = gauss_rule(self.radial_edges(radius))
        else:
            r, weights = gauss_rule(np.sort(radius * _GRADED_CUTS))
        means = np.nan_to_num(np.abs(self._on_rays(r / self.unit))).mean(axis=0)
        return float(SPHERE[self.dim] * np.sum(means * r ** (self.dim - 1) * weights))

    def least_symbol(self, strength: float) -> float:
        """A bound from below on the transform of strength·K. It is −∞ where none is known."""
        if self.name == "dipolar":
            return 4 * math.pi / 3 * min(-strength, 2 * strength)
        return 0.0 if self.name and strength > 0 else -math.inf

    def core(self) -> Real:
        """K r^α at 0, in some directions."""
        values = self._on_rays(np.array([_CORE]))[:, 0]
        return np.asarray(values * (_CORE * self.unit) ** self.singularity)

    def gaussian_means(self, widths: Real) -> Real:
        """Roughly, the mean of K between two Gaussians with each of these standard deviations."""
        if self.name == "dipolar":
            return np.zeros_like(widths)
        r = np.exp(np.arange(math.log(widths.min()) - 12, math.log(widths.max()) + 3, _LOG_STEP))
        scaled = r / widths[:, None]
        weights = scaled**self.dim * np.exp(-(scaled**2) / 4)
        means = np.nan_to_num(self._on_rays(r / self.unit).mean(axis=0))
        return np.asarray(weights @ means / weights.sum(1))

    def require_usable(self, periodic: bool) -> None:
        if self.name:
            return
        with np.errstate(all="ignore"):
            rays = _directions(self.dim).T[..., None] * self.unit * _RADII[_RADII < _FELT]
            values = self.formula(dict(zip(AXIS_NAMES, rays, strict=False)))
            too_singular = not self.singularity < self.dim - _MILDEST
        is_real = np.abs(np.imag(values)) <= IMAGINARY_ROUND_OFF * np.abs(values)
        if not np.all(np.isfinite(values) & is_real):
            raise InputError(f"{KEY}: must be real and finite everywhere but at 0. Change it.")
        if self.dim > 1 and not self.is_even:
            raise InputError(
                f"{KEY}: is not even: K(−x) differs from K(x), as it may in 1-D only. Make them "
                "equal."
            )
        if too_singular:
            raise InputError(
                f"{KEY}: is not integrable at 0, or too nearly so: it may grow there as "
                f"r^−{self.dim - _MILDEST:g} at most. Soften it, as in 1/sqrt(r^2 + 0.01)"
                + (', or for dipoles write kernel = "dipolar"' if self.dim == 3 else "")
                + "."
            )
        if periodic and not self._has_a_periodic_sum():
            raise InputError(
                f"{KEY}: is not integrable: it does not die out, so it has no sum over the images "
                "of a periodic box. Remove interaction.periodic, or use a named kernel."
            )

    def radial_edges(self, radius: float, window: Window = np.ones_like) -> Real:
        """Of panels on which it is smooth, as far as it matters within the radius."""
        cuts = [0.0, *radius * _GRADED_CUTS]
        if not self.name:
            found = _features(self.formula.substituted({"y": ZERO, "z": ZERO}), radius)
            smooth = found[~found.rough]
            cuts += [*smooth.low[0], *smooth.high[0]]

        def weighted(r: Real) -> Real:
            return np.asarray(self.radial(r) * window(r) * r ** (self.dim - 1))

        panels = for_integral(weighted, np.unique(cuts), _RADIAL_ERROR, _MOST_PANELS)
        _require_converged(panels, "Soften it there")
        return panels.edges(_RADIAL_NEGLIGIBLE)

    def axis_edges(self, axis: int, ends: Real, window: Window = np.ones_like) -> Real:
        """The same along one axis of a box about 0, from many lines through that."""
        shares = np.geomspace(_LEAST_CROSS_SECTION ** (1 / (self.dim - 1)), 1, _LINES)
        offsets = np.random.default_rng(0).uniform(-1, 1, (self.dim, _LINES)) * shares
        offsets *= ends[:, None]
        offsets[axis] = 0

        def weighted(x: Real) -> Real:
            point = [x[..., None] if a == axis else offsets[a] for a in range(self.dim)]
            distance = np.sqrt(sum(c * c for c in point))
            return np.asarray(self(point) * window(distance) * shares ** (self.dim - 1))

        panels = for_integral(weighted, np.array([0, ends[axis]]), _AXIS_ERROR, _MOST_AXIS_PANELS)
        _require_converged(panels, "Only a kernel that depends on r alone may jump. Smooth it")
        return panels.edges(_AXIS_NEGLIGIBLE)

    def _on_rays(self, r: Real, signs: Any = 1) -> Real:
        """At radii in its `unit`."""
        return self(list((_directions(self.dim) * signs).T[..., None] * (self.unit * r)))

    def _has_a_periodic_sum(self) -> bool:
        """It is integrable far away, or falls steadily to 0 there as 1/r does."""
        far = np.abs(self._on_rays(_TAIL))
        shells = (far * _TAIL**self.dim).max(axis=0)
        steady = np.all(far[:, 1:] < _STEADY_FALL * far[:, :-1])
        return bool(steady or shells[-20:].max() <= shells[:20].max() / 2)


@lru_cache(maxsize=8)  # each finer grid asks again
def _features(formula: Formula, radius: float) -> Features:
    low = np.array([_SEARCH_START * radius, 0])
    return formula_finder(formula, 1).features(low, np.array([radius, 1]), np.empty(0))


def dipoles_axis(case: Case) -> tuple[float, ...]:
    """Of length 1; or empty, for any other kernel."""
    if case.interaction is None or case.interaction.name != "dipolar":
        return ()
    direction = np.array(case.interaction.axis or (0, 0, 1.0))
    direction /= np.abs(direction).max()
    return tuple((direction / np.linalg.norm(direction)).tolist())


def kernel_formula(case: Case) -> Formula:
    """A Python function takes the coordinates, or else the distance."""
    assert case.interaction is not None
    scope = case.scope()
    name = case.interaction.name
    given = case.interaction.kernel
    if name == "dipolar":
        given = "(1 - 3*({!r}*x + {!r}*y + {!r}*z)^2/r^2)/r^3".format(*dipoles_axis(case))
    elif name:
        given = "1/r" if name == "coulomb" else _GREEN[case.dim]
    elif callable(given):
        try:
            names = list(inspect.signature(given).parameters)
        except ValueError:  # a compiled function
            names = []
        if names[:1] == ["r"] or (len(names) == 1 and case.dim > 1):
            return scope.function_of(KEY, given, ["r"])
    formula = scope.formula(KEY, given)
    return _zero_where_switched_off(formula) if case.dim == 1 else formula


def _zero_where_switched_off(formula: Formula) -> Formula:
    """In heaviside(x)·exp(−x/τ) the second factor overflows where the first is 0."""
    terms = list(formula.terms(frozenset("x")))
    guarded = []
    for term in terms:
        switches = [factor for factor in factors_of(term) if factor.head in (step, np.heaviside)]
        guarded.append(applied(where, switches[0], term, 0) if switches else term)
    return formula if guarded == terms else total(guarded)


def _directions(dim: int) -> Real:
    """In pairs of opposites."""
    some = np.random.default_rng(0).normal(size=(12, dim))
    return np.asarray(np.vstack([some, -some]) / np.tile(np.linalg.norm(some, axis=1), 2)[:, None])


def _alike(first: Real, second: Real) -> bool:
    """At `_RADII`, but for round-off."""
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(first), posinf=0)
        farther_out = np.maximum.accumulate(sizes.max(axis=0)[::-1])[::-1]
        floor = _TAIL_ROUND_OFF * farther_out + _UNDERFLOW
        return not np.any(np.abs(first - second) > _SAME_VALUE * sizes + floor)


def _require_converged(panels: Panels, remedy: str) -> None:
    errors = np.nan_to_num(panels.errors, nan=np.inf, posinf=np.inf)
    if not errors.sum() <= _WORST_ERROR * panels.sizes.sum() < np.inf:
        raise InputError(
            f"{KEY}: is not integrable, or not finite, at a distance of about "
            f"{panels.high[np.argmax(errors)]:.4g}. {remedy}."
        )


def spherical_waves(dim: int, phases: Real) -> Real:
    """The mean of cos(k·x) over the directions of k, from |k||x|."""
    return np.asarray({1: np.cos, 2: special.j0, 3: lambda z: np.sinc(z / np.pi)}[dim](phases))


def radial_transform(
    kernel: Kernel, radius: float, top: float, window: Window = np.ones_like, odd: bool = False
) -> tuple[Callable[[Real], Real], float]:
    """The Fourier transform of K within a radius, for |k| up to `top`; and how far K reaches.

    If `odd`, it is the sine transform, in 1-D.
    """
    edges = kernel.radial_edges(radius, window)
    r, weights = gauss_rule(edges, top)
    weights = weights * SPHERE[kernel.dim] * r ** (kernel.dim - 1) * kernel.radial(r) * window(r)
    waves = np.sin if odd else partial(spherical_waves, kernel.dim)
    return partial(_summed_waves, waves, r, weights), float(edges[-1])


def _summed_waves(waves: Callable[[Real], Real], r: Real, weights: Real, k: Real) -> Real:
    cuts = [*range(0, k.size, 1 + LARGE_SLAB // len(r)), k.size]
    parts = (np.outer(k.ravel()[a:b], r) for a, b in itertools.pairwise(cuts))
    return np.concatenate([waves(part) @ weights for part in parts]).reshape(k.shape)
