"""The literal schemes and the definitions, on whole arrays with NumPy."""

import numpy as np


def wavenumbers(point):
    axes = [x.ravel() for x in point]
    return np.ix_(
        *[2 * np.pi * np.fft.fftfreq(len(x), (x[-1] - x[0]) / (len(x) - 1)) for x in axes]
    )


def split_steps(phi, point, potential, equation, step, count, kinetic=(0.5, 0.5), rotation=(1,)):
    """By default the paper's three stages: half a kinetic step, a rotation, half a kinetic step."""
    epsilon, squares = equation.epsilon, sum(k**2 for k in wavenumbers(point))
    t = 0.0
    for _ in range(count):
        for a, b in zip(kinetic, (*rotation, 0), strict=True):
            phi = np.fft.ifftn(np.exp(-0.5j * epsilon * a * step * squares) * np.fft.fftn(phi))
            t += a * step
            height = potential(*point, t) + equation.g * np.abs(phi) ** (2 * equation.p)
            phi = phi * np.exp(-1j * b * step / epsilon * height)
    return phi


def gradient(u, point):
    return [np.fft.ifftn(1j * k * np.fft.fftn(u)) for k in wavenumbers(point)]


def integral(values, point, epsilon):
    """ε^−N ∫."""
    return values.sum() * np.prod([(x.ravel()[1] - x.ravel()[0]) / epsilon for x in point])


def norm(u, point, epsilon):
    density = np.abs(u) ** 2 + epsilon**2 * sum(np.abs(d) ** 2 for d in gradient(u, point))
    return np.sqrt(integral(density, point, epsilon))


def sech_soliton(y, p, eigenvalue):
    return ((p + 1) * eigenvalue) ** (0.5 / p) / np.cosh(p * np.sqrt(2 * eigenvalue) * y) ** (1 / p)
