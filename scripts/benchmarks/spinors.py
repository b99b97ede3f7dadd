"""A trapped spin-1 gas in 2-D, by PyGPE and by distnls."""

import time
from typing import Any

import numpy as np
from pygpe import spinone
from pygpe.shared.grid import Grid
from trials.wider.truth import value_of

import distnls

POINTS, HALF, END = 128, 8, 1.0
G, EXCHANGE, LINEAR, QUADRATIC = 10, -2, 0.3, 0.4
FORMULAS = ["exp(-r**2/2 + x/2)/2", "exp(-r**2/2 + i*y/2)", "(x + i*y)*exp(-r**2/2)/3"]


def by_pygpe(steps: int) -> tuple[float, np.ndarray]:
    """The seconds, and φ at the end."""
    start = time.perf_counter()
    grid = Grid((POINTS,) * 2, (2 * HALF / POINTS,) * 2)
    x = np.linspace(-HALF, HALF, POINTS, endpoint=False)
    at = {"x": x[:, None], "y": x, "r": np.hypot(x[:, None], x)}
    wave = spinone.SpinOneWavefunction(grid)
    wave.set_wavefunction(*(value_of(formula, at) + 0j for formula in FORMULAS))
    wave.fft()
    terms = {"c0": G, "c2": EXCHANGE, "p": LINEAR, "q": QUADRATIC, "trap": at["r"] ** 2 / 2}
    for _ in range(steps):
        spinone.step_wavefunction(wave, terms | {"dt": END / steps})
    wave.ifft()
    phi = np.array([wave.plus_component, wave.zero_component, wave.minus_component])
    return time.perf_counter() - start, phi


def ours(**control: Any) -> tuple[float, np.ndarray]:
    case = distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": G, "potential": "r^2/2"},
        spin={
            "total": 1,
            "exchange": EXCHANGE,
            "linear_zeeman": LINEAR,
            "quadratic_zeeman": QUADRATIC,
        },
        initial={"formula": FORMULAS},
        grid={"box": [[-HALF, HALF]] * 2, "points": [POINTS] * 2},
        time={"end": END, **control},
        output={"samples": 1, "snapshots": 0},
    )
    start = time.perf_counter()
    *_, state = distnls.evolve(case)
    return time.perf_counter() - start, state.phi
