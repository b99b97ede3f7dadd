"""The built-in supercontinuum by gnlse, in an environment of its own.

Usage: python with_gnlse.py METHOD TOLERANCE FILE. It prints the seconds, and saves φ at the end.
"""

import sys
import time

import gnlse
import numpy as np

POINTS = 10240
BETAS = [
    -1.183e-2,
    8.1038e-5,
    -9.5205e-8,
    2.0737e-10,
    -5.3943e-13,
    1.3486e-15,
    -2.5495e-18,
    3.0524e-21,
    -1.714e-24,
]


def main(method: str, tolerance: str, file: str) -> None:
    setup = gnlse.GNLSESetup()
    setup.resolution = POINTS
    setup.time_window = 8
    setup.wavelength = 835
    setup.fiber_length = 0.05
    setup.z_saves = 2
    setup.nonlinearity = 0.11
    setup.self_steepening = True
    setup.raman_model = gnlse.raman_blowwood
    setup.dispersion_model = gnlse.DispersionFiberFromTaylor(0, BETAS)
    setup.pulse_model = 100 / np.cosh((np.linspace(-4, 4, POINTS) + 1) / 0.0284)
    setup.method = method
    setup.rtol = float(tolerance)
    setup.atol = setup.rtol / 100
    solver = gnlse.GNLSE(setup)
    start = time.perf_counter()
    phi = solver.run().At[-1]
    print(time.perf_counter() - start)
    np.save(file, phi)


if __name__ == "__main__":
    main(*sys.argv[1:])
