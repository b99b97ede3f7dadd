"""Exact gradients of anything written with NumPy's elementary functions, by dual numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

DIFFERENCE_WEIGHTS = (4 / 5, -1 / 5, 4 / 105, -1 / 280)  # in their place: central, of order 8

# For each function, its partial derivatives from (result, *arguments).
_PARTIALS: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda f, a, b: 1.0, lambda f, a, b: 1.0),
    np.subtract: (lambda f, a, b: 1.0, lambda f, a, b: -1.0),
    np.multiply: (lambda f, a, b: b, lambda f, a, b: a),
    np.divide: (lambda f, a, b: 1 / b, lambda f, a, b: -f / b),
    np.power: (lambda f, a, b: b * a ** (b - (b != 0)), lambda f, a, b: f * np.log(a)),
    np.maximum: (lambda f, a, b: a >= b, lambda f, a, b: a < b),
    np.minimum: (lambda f, a, b: a <= b, lambda f, a, b: a > b),
    np.heaviside: (lambda f, a, b: 0.0, lambda f, a, b: 0.0),
    np.hypot: (lambda f, a, b: a / f, lambda f, a, b: b / f),
    np.arctan2: (lambda f, a, b: b / (a * a + b * b), lambda f, a, b: -a / (a * a + b * b)),
    np.negative: (lambda f, a: -1.0,),
    np.positive: (lambda f, a: 1.0,),
    np.square: (lambda f, a: 2 * a,),
    np.sqrt: (lambda f, a: 0.5 / f,),
    np.exp: (lambda f, a: f,),
    np.log: (lambda f, a: 1 / a,),
    np.sin: (lambda f, a: np.cos(a),),
    np.cos: (lambda f, a: -np.sin(a),),
    np.tan: (lambda f, a: 1 + f * f,),
    np.sinh: (lambda f, a: np.cosh(a),),
    np.cosh: (lambda f, a: np.sinh(a),),
    np.tanh: (lambda f, a: 1 - f * f,),
    np.arcsin: (lambda f, a: 1 / np.sqrt(1 - a * a),),
    np.arccos: (lambda f, a: -1 / np.sqrt(1 - a * a),),
    np.arctan: (lambda f, a: 1 / (1 + a * a),),
    np.absolute: (lambda f, a: np.sign(a),),
    np.sign: (lambda f, a: 0.0,),
    np.floor: (lambda f, a: 0.0,),
    np.mod: (lambda f, a, b: 1.0, lambda f, a, b: -np.floor(a / b)),
    special.erf: (lambda f, a: 2 / np.sqrt(np.pi) * np.exp(-a * a),),
}


class Dual(NDArrayOperatorsMixin):
    """Real values with their gradients. Any operation not listed above raises TypeError."""

    def __init__(self, value: Any, gradient: Any) -> None:
        self.value = value
        self.gradient = gradient

    @staticmethod
    def where(*arguments: Any) -> "Dual":
        condition, yes, no = (x if isinstance(x, Dual) else Dual(x, 0.0) for x in arguments)
        holds = condition.value != 0
        return Dual(
            np.where(holds, yes.value, no.value), np.where(holds, yes.gradient, no.gradient)
        )

    def __array__(self, *_args: Any, **_kwargs: Any) -> Any:
        raise TypeError("a dual number is not an array")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _PARTIALS:
            return NotImplemented
        values = [item.value if isinstance(item, Dual) else item for item in inputs]
        result = ufunc(*values)
        if result.dtype.kind == "c":
            return NotImplemented
        gradient: Any = 0.0
        for partial, item in zip(_PARTIALS[ufunc], inputs, strict=True):
            if isinstance(item, Dual):
                gradient = gradient + partial(result, *values) * item.gradient
        return Dual(result, gradient)
