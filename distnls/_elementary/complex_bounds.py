"""Bounds on functions of z = a + ib and w = c + id, from those on real functions."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from distnls._elementary.bounds import Bound

_SATURATED = 20.0  # a larger real part changes nothing in tanh, and could overflow


def add(z: "Bound", w: "Bound") -> "Bound":
    a, b = z.parts()
    c, d = w.parts()
    return z.joined(a + c, b + d)


def multiply(z: "Bound", w: "Bound") -> "Bound":
    a, b = z.parts()
    c, d = w.parts()
    return z.joined(a * c - b * d, a * d + b * c)


def reciprocal(z: "Bound") -> Any:
    if z.second is None:
        return np.reciprocal(z)
    a, b = z.parts()
    return z.joined(a, -b) * np.reciprocal(a**2 + b**2)


def exp(z: "Bound") -> Any:
    a, b = z.parts()
    return z.joined(np.cos(b), np.sin(b)) * np.exp(a)


def log(z: "Bound") -> "Bound":
    a, b = z.parts()
    return z.joined(np.log(a**2 + b**2) / 2, np.arctan2(b, a))


def power(z: "Bound", w: "Bound") -> Any:
    n = w.first
    if w.enclosures or w.second is not None or n % 1:
        return np.exp(w * (np.log(z) if z.second is None else log(z)))
    if n < 0:
        return reciprocal(power(z, z.of(-n)))
    if n <= 1:
        return z if n else z.of(1.0)
    half = power(z, z.of(n // 2))
    return half * half * z if n % 2 else half * half


def tanh(z: "Bound") -> Any:
    a, b = z.parts()
    a = np.minimum(np.maximum(a, -_SATURATED), _SATURATED)
    return z.joined(np.sinh(2 * a), np.sin(2 * b)) / (np.cosh(2 * a) + np.cos(2 * b))
