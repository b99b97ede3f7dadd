"""Exact gradients of anything written with NumPy's elementary functions, by dual numbers."""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from distnls._elementary.special import STAND_INS
from distnls._elementary.table import entry_of

DIFFERENCE_WEIGHTS = (4 / 5, -1 / 5, 4 / 105, -1 / 280)  # in their place: central, of order 8


class Dual(NDArrayOperatorsMixin):
    """Real values with their gradients. What has no partials in the table raises TypeError."""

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
        if ufunc in STAND_INS and method == "__call__" and not options:
            return STAND_INS[ufunc](*inputs)
        partials = entry_of(ufunc).partials
        if method != "__call__" or options or not partials:
            return NotImplemented
        values = [item.value if isinstance(item, Dual) else item for item in inputs]
        result = ufunc(*values)
        if result.dtype.kind == "c":
            return NotImplemented
        gradient: Any = 0.0
        for partial, item in zip(partials, inputs, strict=True):
            if isinstance(item, Dual):
                gradient = gradient + partial(result, *values) * item.gradient
        return Dual(result, gradient)
