"""Bessel's and Airy's functions on arrays, as objects that other arithmetics can take over."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_FAR = 1e5  # what decays has underflowed here; much farther out, SciPy gives NaN


class SpecialFunction:
    """It is called as a ufunc with `nin` arguments is, also on dual numbers, bounds and tracers."""

    def __init__(self, on_arrays: Callable[..., Any], nin: int = 1) -> None:
        self._on_arrays = on_arrays
        self.nin = nin

    def __call__(self, *arguments: Any) -> Any:
        for x in arguments:
            if hasattr(x, "__array_ufunc__") and not isinstance(x, np.ndarray):
                result = x.__array_ufunc__(self, "__call__", *arguments)
                if result is NotImplemented:
                    raise TypeError("the function has no rule for these arguments")
                return result
        return self._on_arrays(*arguments)


def _not_too_far(x: Any) -> Any:
    return x if np.iscomplexobj(x) else np.minimum(x, _FAR)


def _of_order(general: Callable[..., Any], order: int, of_reals: np.ufunc) -> SpecialFunction:
    """SciPy's function of one order is several times as fast, but takes no complex number."""
    return SpecialFunction(lambda x: general(order, x) if np.iscomplexobj(x) else of_reals(x))


def _airy(index: int, overflows: bool) -> SpecialFunction:
    def on_arrays(x: Any) -> Any:
        values = special.airy(_not_too_far(x))[index]
        if overflows and not np.iscomplexobj(x):  # for which SciPy gives NaN
            return np.where(np.isnan(values) & (x > 0), np.inf, values)[()]
        return values

    return SpecialFunction(on_arrays)


bessel_j = special.jv
bessel_y = special.yv
bessel_i = special.iv
bessel_k = SpecialFunction(lambda order, x: special.kv(order, _not_too_far(x)), nin=2)
ai = _airy(0, overflows=False)
ai_slope = _airy(1, overflows=False)
bi = _airy(2, overflows=True)
bi_slope = _airy(3, overflows=True)
AIRY = ai, ai_slope, bi, bi_slope  # in the order of SciPy's results, and of MATLAB's airy(k, x)

_OF_REALS = {
    (bessel_j, 0): special.j0,
    (bessel_j, 1): special.j1,
    (bessel_y, 0): special.y0,
    (bessel_y, 1): special.y1,
    (bessel_i, 0): special.i0,
    (bessel_i, 1): special.i1,
    (bessel_k, 0): special.k0,
    (bessel_k, 1): special.k1,
}
OF_ORDER = {key: _of_order(*key, ufunc) for key, ufunc in _OF_REALS.items()}

# What stands for one of SciPy's ufuncs, where a user's Python function calls that.
STAND_INS: dict[Any, Callable[..., Any]] = {
    **{ufunc: OF_ORDER[key] for key, ufunc in _OF_REALS.items()},
    special.kv: bessel_k,
    special.airy: lambda x: tuple(function(x) for function in AIRY),
}
