"""Is the true error within 10 × time.tolerance, on random cases left to the solver's choices?

The truth is a run with fixed steps of order 6 on a box and a band of wavenumbers both half as
large again. Usage, from scripts/: python -m trials.tolerance [CASES]
"""

import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import distnls

POTENTIALS = (  # the term for one axis, with a random factor a
    "{a}*{x}^2",
    "{a}*{x}^4 + {x}^2/2",
    "{a}*(1 - cos(2*{x}))/2",
    "-{a}*exp(-{x}^2)",
    "{a}*({x}^2 - 0.3)^2",
    "{a}*sqrt(1 + {x}^2 + x^2)",
)


def random_case(seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    dim = int(random.choice([1, 2, 3], p=[0.45, 0.45, 0.1]))
    p = random.uniform(0.05, (0.85, 0.6, 0.3)[dim - 1]) * 2 / dim
    mass = distnls.ground_state(dim, p, eigenvalue=random.uniform(0.25, 0.9)).mass
    term = str(random.choice(POTENTIALS))
    potential = " + ".join(
        term.format(a=round(random.uniform(0.5, 2), 2), x=x) for x in "xyz"[:dim]
    )
    position, velocity = random.uniform(-0.7, 0.7, (2, dim))
    epsilon = 10 ** random.uniform(-2.3, -1.2)
    return {
        "equation": {"epsilon": epsilon, "p": p, "potential": potential},
        "soliton": [{"mass": mass, "position": position, "velocity": velocity}],
        "time": {
            "end": random.uniform(0.3, 1) * min(2, epsilon * (400, 50, 15)[dim - 1]),
            "tolerance": 10.0 ** -random.integers(3, (9, 7, 6)[dim - 1]),
        },
        "output": {"samples": 4, "snapshots": 1},
    }


def trial(seed: int, folder: Path) -> tuple[float, distnls.Case, list[str]]:
    """The true error over the tolerance, the case as run, and its warnings."""
    tables = random_case(seed)
    run = distnls.run(distnls.Case(**tables), folder / "run")
    summary = run.summary
    box = [[1.25 * a - 0.25 * b, 1.25 * b - 0.25 * a] for a, b in summary["box"]]
    points = [8 * round(2.25 * n / 8) for n in summary["points"]]
    steps = (
        summary["steps"] * {"strang": 1, "blanes-moan-4": 2, "blanes-moan-6": 3}[summary["method"]]
    )
    tables["grid"] = {"frame": summary["frame"], "box": box, "points": points}
    tables["time"] = {
        "end": summary["end"],
        "method": "blanes-moan-6",
        "step": summary["end"] / steps,
    }
    truth = distnls.run(distnls.Case(**tables), folder / "truth").snapshot(-1)
    error = np.linalg.norm(_at_points(run.snapshot(-1), truth.axes) - truth.phi)
    return (
        error / np.linalg.norm(truth.phi) / run.case.time.tolerance,
        run.case,
        summary["warnings"],
    )


def _at_points(snapshot: Any, axes: list[np.ndarray]) -> np.ndarray:
    """The snapshot's Fourier series, summed term by term; zero outside its box."""
    with h5py.File(snapshot.path) as file:
        carrier = file.attrs["carrier"]
    values = snapshot.phi
    for old, new, shift in zip(snapshot.axes, axes, carrier, strict=True):
        k = 2 * np.pi * np.fft.fftfreq(len(old), (old[-1] - old[0]) / (len(old) - 1)) + shift
        matrix = np.exp(1j * np.outer(new - old[0], k)) @ np.exp(-1j * np.outer(k, old - old[0]))
        matrix[(new < old[0]) | (new > old[-1])] = 0
        values = np.tensordot(values, matrix / len(old), axes=(0, 1))
    return values


def main(count: int) -> int:
    logging.disable(logging.WARNING)
    ratios, warned = [], []
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder:
            ratio, case, warnings = trial(seed, Path(folder))
        (warned if warnings else ratios).append(ratio)
        print(
            f"{seed:3} {case.dim}-D p={case.equation.p:.2f} ε={case.equation.epsilon:.3f} "
            f"{case.grid.frame:8} {case.time.method:13} tolerance {case.time.tolerance:.0e} "
            f"error/tolerance {ratio:6.3f} {' '.join(warnings)}",
            flush=True,
        )
    low, middle, high = np.quantile(ratios, [0, 0.5, 1])
    print(f"{len(warned)} of {count} warned. Others: {low:.2g} to {high:.2g}, median {middle:.2g}.")
    return int(high > 10 or len(warned) > count / 10)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 60))
