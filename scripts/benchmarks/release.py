"""Time one problem with whichever distnls is in the working folder. It prints the seconds.

Usage: python release.py NAME [THREADS]. Only names that every release has are used.
"""

import logging
import sys
import time

from mpi4py import MPI

import distnls


def stepped(n: int, dim: int, steps: int, frame: str = "lab") -> distnls.Case:
    half, potential = (24, "x^4 + x^2 + y^2") if frame == "comoving" else (0.8, "x^2 + y^2")
    return distnls.Case(
        equation={"epsilon": 0.01, "p": 0.2, "potential": potential + " + z^2" * (dim == 3)},
        soliton={"position": [-0.2] * dim},
        grid={"frame": frame, "box": [[-half, half]] * dim, "points": [n] * dim, "force": True},
        time={"end": steps * 1e-4, "step": 1e-4},
        output={"samples": 1},
    )


def stirred() -> distnls.Case:
    stirrer = "8*exp(-2*((x - 2*cos(t))^2 + (y - 2*sin(t))^2))"
    return distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": 500, "potential": f"(x^2 + y^2)/2 + {stirrer}"},
        initial={"ground_state": {"mass": 1}},
        grid={"box": [[-12, 12]] * 2, "points": [256, 256]},
        time={"end": 10},
    )


PROBLEMS = {
    "a 256³ step": lambda: stepped(256, 3, 7),
    "a 128³ step": lambda: stepped(128, 3, 41),
    "a 192³ step": lambda: stepped(192, 3, 61),
    "a 2048² step": lambda: stepped(2048, 2, 151),
    "a 256² step": lambda: stepped(256, 2, 2001),
    "a 1024² step": lambda: stepped(1024, 2, 99),
    "a co-moving 64² step": lambda: stepped(64, 2, 20_000, "comoving"),
    "a stirred 256² condensate": stirred,
    "quartic, ε = 1e-3": lambda: distnls.load_case("quartic", {"equation.epsilon": 1e-3}),
    "quartic, ε = 1e-4": lambda: distnls.load_case("quartic", {"equation.epsilon": 1e-4}),
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    name, *threads = sys.argv[1:]
    distnls.run(stepped(32, 2, 1, "comoving"))  # loads the libraries
    began = time.perf_counter()
    run = distnls.run(PROBLEMS[name](), **({"threads": int(threads[0])} if threads else {}))
    seconds = time.perf_counter() - began
    if MPI.COMM_WORLD.rank == 0:
        print(run.summary["stepping_seconds"] if name.endswith("step") else seconds)
