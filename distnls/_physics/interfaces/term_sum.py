"""Several terms as one: sorted by their kinds, with what follows from their declarations."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from distnls._arrays import AXIS_NAMES, Flags, Real
from distnls._errors import InputError
from distnls._formulas.complex_parts import Pair
from distnls._formulas.formula import ZERO
from distnls._formulas.functions import Variables, density_names
from distnls._mesh import Box
from distnls._physics.interfaces.factor import FactorTerm
from distnls._physics.interfaces.gauge import GaugeTerm
from distnls._physics.interfaces.layer import LayerTerm
from distnls._physics.interfaces.local import LocalTerm
from distnls._physics.interfaces.term import Term, Values
from distnls._physics.interfaces.whole_field import FieldTerm

Kind = TypeVar("Kind", bound=Term)


class TermSum:
    """It yields those of the `stated` terms that are not zero."""

    def __init__(self, stated: Iterable[Term]) -> None:
        self.stated = tuple(stated)
        self._terms = [term for term in self.stated if not term.is_zero]
        self.local = [term for term in self if isinstance(term, LocalTerm)]
        self.whole_field = [term for term in self if isinstance(term, FieldTerm)]
        self.gauge_term = _only([term for term in self if isinstance(term, GaugeTerm)])
        self.layer = _only([term for term in self if isinstance(term, LayerTerm)])
        self.factors = [term for term in self if isinstance(term, FactorTerm)]
        self.spinor = _only([term for term in self.local if term.projections])
        self.spatial = [term for term in self.local if term.names & set(AXIS_NAMES)]

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms)

    @property
    def keeps_mass(self) -> bool:
        return all(term.keeps_mass for term in self)

    @property
    def has_energy(self) -> bool:
        return all(term.has_energy for term in self)

    @property
    def changing_mass(self) -> list[LocalTerm]:
        """The local terms that do."""
        return [term for term in self.local if not term.keeps_mass]

    @property
    def are_real_potentials(self) -> bool:
        """Whether the local terms are."""
        return all(term.is_real_potential for term in self.local)

    @property
    def are_homogeneous(self) -> bool:
        """Whether a field may be shifted as it stands, for all that they care."""
        uneven = [term for term in self.whole_field if not term.is_homogeneous]
        return not (self.spatial or self.gauge_term or uneven)

    @property
    def overall_factor(self) -> complex:
        return math.prod((term.overall for term in self.factors), start=complex(1))

    @property
    def nonlinear_slope(self) -> float:
        return sum(term.slope for term in self.factors)

    @property
    def frame_rotation(self) -> float:
        return self.gauge_term.frame_rotation if self.gauge_term else 0.0

    @property
    def frees_the_faces(self) -> bool:
        return any(term.frees_the_faces for term in self.stated)

    @property
    def is_periodic(self) -> bool:
        """Whether a term makes the problem so, whatever the data."""
        return any(t.frees_the_faces for t in self.stated if not isinstance(t, LayerTerm))

    @property
    def is_in_free_space(self) -> bool:
        """Whether a term reaches across the box, and feels no images of it."""
        return any(not term.frees_the_faces for term in self.whole_field)

    def open_axes(self, box: Box, dim: int) -> Flags:
        """Those along which the field may reach the faces, whatever its data."""
        if self.layer or not self.frees_the_faces:
            return np.full(dim, self.layer is not None)
        return np.asarray(np.all([term.periodic_axes(box) for term in self.stated], axis=0))

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        return sorted({pair for term in self for pair in term.links})

    @cached_property
    def groups(self) -> list[list[int]]:
        """Of the components that the local terms' matrix joins."""
        links = [(term, pair) for term in self.local for pair in term.links]
        return linked_groups(pair for term, pair in links if term.entry(*pair) != Pair(ZERO, ZERO))

    def tell_apart(self, j: int, k: int) -> bool:
        """Whether a term on the whole field does."""
        return any(term.tells_apart(j, k) for term in self.whole_field)

    def entries(self, at: Variables) -> dict[tuple[int, int], Any]:
        """Of the local terms' matrix: those that are not zero, on the diagonal and above it."""
        total: dict[tuple[int, int], Any] = {}
        for term in self.local:
            for pair, value in term.entries(at).items():
                total[pair] = total.get(pair, 0) + value
        return total

    def action(self, phi: Values, at: Variables) -> Values:
        """Of the local terms, as are the next two."""
        return sum((term.action(phi, at) for term in self.local), np.zeros_like(phi))

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        return sum((term.linearised(phi, change, at) for term in self.local), np.zeros_like(phi))

    def slopes(self, rho: Real, at: Variables) -> Real:
        """∂(height of j)/∂ρ_k, on the first two axes."""
        nonlinear = [term for term in self.local if term.names & set(density_names(len(rho)))]
        zeros = np.zeros((len(rho), *rho.shape))
        return sum((np.real(term.slopes(rho, at)) for term in nonlinear), zeros)


def linked_groups(links: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The sets of two or more components that are linked, directly or through others."""
    groups: list[set[int]] = []
    for pair in links:
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [group for group in groups if group.isdisjoint(pair)] + [joined]
    return sorted(sorted(group) for group in groups)


def _only(terms: list[Kind]) -> Kind | None:
    if len(terms) > 1:
        raise InputError(f"{terms[0].key} and {terms[1].key} exclude each other. Give one of them.")
    return terms[0] if terms else None
