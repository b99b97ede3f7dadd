"""A formula: a tree of NumPy functions, with arithmetic that builds larger ones."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

from distnls._elementary.special import OF_ORDER
from distnls._elementary.table import add_all, entry_of, power
from distnls._errors import InputError
from distnls._formulas.field_names import is_complex_name


class Formula:
    """A number, a variable's name, or a function of other formulas. It never changes.

    Equal formulas are one object, so a part that stands many times is compared and worked out once.
    """

    head: Any
    arguments: tuple["Formula", ...]
    names: frozenset[str]
    size: int
    depth: int
    smooth: bool
    _made: ClassVar["WeakValueDictionary[Any, Formula]"] = WeakValueDictionary()
    _making: ClassVar = threading.RLock()

    def __new__(cls, head: Any, arguments: tuple["Formula", ...] = ()) -> "Formula":
        key = type(head), head, arguments
        with cls._making:  # or another thread could take it half made, or make a second
            self = cls._made.get(key)
            if self is None:
                self = cls._made[key] = super().__new__(cls)
                self.head = head
                self.arguments = arguments
                own = [head] if isinstance(head, str) else []
                self.names = frozenset(own).union(*(argument.names for argument in arguments))
                self.size = 1 + sum(argument.size for argument in arguments)
                self.depth = 1 + max((argument.depth for argument in arguments), default=0)
                self.smooth = entry_of(head).smooth and all(a.smooth for a in arguments)
        return self

    def __call__(self, variables: Mapping[str, Any]) -> Any:
        if self.arguments:
            return self.of([argument(variables) for argument in self.arguments])
        return variables[self.head] if isinstance(self.head, str) else self.head

    def of(self, values: Sequence[Any]) -> Any:
        """Its value, from those of its arguments."""
        return power(*values) if self.head is np.power else self.head(*values)

    def __add__(self, other: "Formula | float") -> "Formula":
        return total([term for term in (self, as_formula(other)) if term != ZERO])

    def __neg__(self) -> "Formula":
        return applied(np.negative, self)

    def __sub__(self, other: "Formula | float") -> "Formula":
        return self + -as_formula(other)

    def __mul__(self, other: "Formula | float") -> "Formula":
        factors = [factor for factor in (self, as_formula(other)) if factor != ONE] or [ONE]
        if ZERO in factors:
            return ZERO
        return factors[0] if len(factors) == 1 else applied(np.multiply, *factors)

    def __truediv__(self, other: "Formula | float") -> "Formula":
        return self if self == ZERO else applied(np.divide, self, other)

    def substituted(self, values: Mapping[str, "Formula"]) -> "Formula":
        done = {Formula(name): value for name, value in values.items()}
        for node in in_order([self], lambda node: node.names.isdisjoint(values)):
            if node.arguments and not node.names.isdisjoint(values):
                done[node] = applied(node.head, *(done.get(a, a) for a in node.arguments))
        return done.get(self, self)

    def terms(self, space: frozenset[str]) -> Iterator["Formula"]:
        """The summands, after multiplying out the factors that hold no name in `space`."""
        if self.head is add_all:
            for argument in self.arguments:
                yield from argument.terms(space)
        elif self.head is np.negative:
            yield from (Formula(self.head, (term,)) for term in self.arguments[0].terms(space))
        elif self.head in (np.multiply, np.divide) and not self.arguments[1].names & space:
            left, right = self.arguments
            yield from (Formula(self.head, (term, right)) for term in left.terms(space))
        elif self.head is np.multiply and not self.arguments[0].names & space:
            yield from Formula(self.head, self.arguments[::-1]).terms(space)
        else:
            yield self

    def separated(self, names: frozenset[str]) -> tuple["Formula", "Formula"]:
        """The sum of its terms that hold none of the `names`, and that of the others."""
        terms = list(self.terms(names))
        free = [term for term in terms if term.names.isdisjoint(names)]
        if not free:
            return ZERO, self
        if len(free) == len(terms):
            return self, ZERO
        return total(free), total(term for term in terms if term not in free)

    def factors(self, space: frozenset[str]) -> tuple["Formula", "Formula"]:
        """Two factors whose product it is. The first holds no name in `space`."""
        if not self.names & space:
            return self, ONE
        if self.head is np.negative:
            outer, inner = self.arguments[0].factors(space)
            return Formula(self.head, (outer,)), inner
        if self.head not in (np.multiply, np.divide):
            return ONE, self
        outers, inners = zip(*(argument.factors(space) for argument in self.arguments), strict=True)
        return Formula(self.head, outers), Formula(self.head, inners)


ZERO = Formula(np.float64(0))  # sums drop it
ONE = Formula(np.float64(1))  # products drop it


def as_formula(value: Formula | complex) -> Formula:
    """Every number is a float, so that 9^9^9^9 overflows at once."""
    if isinstance(value, Formula):
        return value
    if not np.isfinite(complex(value)):
        raise InputError(
            "a constant in the formula is not real and finite: it overflows, divides by zero or "
            "leaves a function's domain. Correct it."
        )
    return Formula(np.complex128(value) if np.iscomplexobj(value) else np.float64(value.real))


def total(terms: Iterable[Formula]) -> Formula:
    summands = list(terms) or [ZERO]
    return applied(add_all, *summands) if len(summands) > 1 else summands[0]


def difference(first: Formula, second: Formula, space: frozenset[str]) -> Formula:
    """Without the terms that they share, so it may hold no name in `space` though both do."""
    ours = Counter(first.terms(space))
    theirs = Counter(second.terms(space))
    return total((ours - theirs).elements()) - total((theirs - ours).elements())


def applied(function: Callable[..., Any], *arguments: Formula | float) -> Formula:
    """Constants are worked out. So are even powers of a radius, which are smooth and it is not."""
    formula = Formula(function, tuple(map(as_formula, arguments)))
    if len(arguments) == 2 and (faster := OF_ORDER.get((function, formula.arguments[0].head))):
        return applied(faster, arguments[1])
    if formula.names:
        simpler = _without_root(*formula.arguments) if function is np.power else None
        return simpler or formula
    try:
        with np.errstate(all="ignore"):
            return as_formula(formula({}))
    except TypeError:
        raise InputError("a function of real numbers is given a complex one. Correct it.") from None


def _without_root(base: Formula, exponent: Formula) -> Formula | None:
    if exponent.names or exponent.head.imag or exponent.head.real % 2:
        return None
    if base.head is np.sqrt:
        return (
            base.arguments[0]
            if exponent.head == 2
            else applied(np.power, *base.arguments, exponent / 2)
        )
    if base.head is not np.abs:
        return None
    (inner,) = base.arguments
    is_distance = not inner.arguments and not is_complex_name(inner.head)
    return applied(np.power, inner, exponent) if is_distance else None


def in_order(
    formulas: Iterable[Formula], is_leaf: Callable[[Formula], bool] = lambda _node: False
) -> list[Formula]:
    """Each distinct part once, after its own parts. The parts of a leaf are left out."""
    order: dict[Formula, None] = {}
    stack = [(formula, False) for formula in reversed(list(formulas))]
    while stack:
        node, opened = stack.pop()
        if opened or not node.arguments or is_leaf(node):
            order[node] = None
        elif node not in order:
            stack += [(node, True), *((argument, False) for argument in reversed(node.arguments))]
    return list(order)
