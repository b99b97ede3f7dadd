"""The terms that shape a [[soliton]]: the nonlinearity, and those on the whole field."""

from collections.abc import Iterable
from functools import cached_property

from distnls._arrays import Flags, Real
from distnls._case.case import Case
from distnls._physics.equation import further_terms, nonlinearity_of
from distnls._physics.interfaces.term import Term
from distnls._physics.interfaces.term_sum import TermSum
from distnls._physics.interfaces.whole_field import FieldTerm
from distnls._physics.terms.nonlinearity.general import Nonlinearity
from distnls._physics.weights import joint_weights


class FreeTerms:
    """Of the `further` terms, it keeps those on the whole field, as they are at the start."""

    def __init__(self, law: Nonlinearity, further: Iterable[Term]) -> None:
        self.law = law
        self.others = TermSum(term.at(0.0) for term in further if isinstance(term, FieldTerm))

    @cached_property
    def weights(self) -> Real | None:
        """See `joint_weights`."""
        return joint_weights(self.law, self.others)

    @cached_property
    def rescaled(self) -> "FreeTerms":
        """Those of the √w_j φ_j."""
        assert self.weights is not None
        further = [term.rescaled_by(self.weights) for term in self.others.whole_field]
        return FreeTerms(self.law.rescaled_by(self.weights), further)

    def among(self, present: Flags) -> list[FieldTerm]:
        """Those on the whole field that act in a soliton of these components."""
        return TermSum(term.among(present) for term in self.others.whole_field).whole_field


def free_terms_of(case: Case) -> FreeTerms:
    return FreeTerms(nonlinearity_of(case), further_terms(case, kinds=(FieldTerm,)).stated)
