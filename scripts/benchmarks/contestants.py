"""Ways to take Strang steps on one problem. Each returns a function of the number of steps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft import PFFT, fftw

import distnls
from distnls._dynamics.planning.plan import make_plan
from distnls._dynamics.simulation import Simulation
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._stopwatch import Stopwatch

Stepper = Callable[[int], Any]
EPSILON, STEP, HALF_BOX = 0.01, 1e-4, 0.8
OMEGA = (2, 1, 1.5)


def soliton_case(n: int, dim: int, p: float = 0.2, frame: str = "lab") -> distnls.Case:
    half = HALF_BOX / (EPSILON if frame == "comoving" else 1)
    return distnls.Case(
        equation={"epsilon": EPSILON, "p": p, "omega": OMEGA[:dim]},
        soliton={"position": [-0.2] * dim},
        grid={"frame": frame, "box": [[-half, half]] * dim, "points": [n] * dim, "force": True},
        time={"end": 1, "step": STEP},
    )


def cubic_case(n: int) -> distnls.Case:
    return distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": 10, "potential": "(x^2 + y^2)/2"},
        initial={"formula": "exp(-(x^2 + y^2)/2)"},
        grid={"box": [[-16, 16]] * 2, "points": [n] * 2},
        time={"end": 1, "step": STEP},
    )


TERMS = {
    "cubic": {},
    "-rho + rho^2": {"equation.nonlinearity": "-rho + rho^2"},
    "2 components": {
        "equation.components": 2,
        "equation.nonlinearity": ["10*rho1 + 8*rho2", "8*rho1 + 9*rho2"],
    },
    "4 components": {"equation.components": 4},
    "2 components, coupled": {
        "equation.components": 2,
        "equation.coupling": [[0, "cos(t)"], ["cos(t)", 1]],
    },
    "three-body loss": {"equation.loss": "rho^2/100"},
    "walls on both axes": {"grid.walls": ["dirichlet", "neumann"]},
    "rotation": {"equation.rotation": 0.5},
    "an uneven magnetic field": {"equation.vector_potential": [0, "x^2/10"]},
}


def nonlocal_case(n: int, periodic: bool | None) -> distnls.Case:
    """For None, its local twin."""
    interaction = {"kernel": "poisson", "strength": -1, "periodic": periodic}
    return distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": 10, "potential": "r^2/2"},
        interaction=None if periodic is None else interaction,
        initial={"formula": "exp(-r^2/2)"},
        grid={"box": [[-8, 8]] * 3, "points": [n] * 3},
        time={"end": 1e-3, "step": STEP},
        output={"samples": 2, "snapshots": 1},
    )


def simulation(case: distnls.Case, comm: MPI.Intracomm, profile: bool = False) -> Simulation:
    team = Team(comm)
    return Simulation(make_plan(case, team), team, Reporter(), Stopwatch(profile))


def ours(run: Simulation) -> Stepper:
    splitting, scheme = run.marcher.stepper, run.marcher.scheme
    return lambda count: splitting.advance(run.field, scheme, 0.0, np.full(count, STEP))


def plain(n: int, dim: int, comm: MPI.Intracomm) -> Stepper:
    """What a careful user writes with mpi4py-fft: merged half steps, and no needless copies."""
    transform = PFFT(comm, (n,) * dim, dtype=complex, collapse=True, grid=(-1,))
    x = np.ix_(
        *[
            np.linspace(-HALF_BOX, HALF_BOX, n, endpoint=False)[s]
            for s in transform.local_slice(False)
        ]
    )
    k = np.ix_(*[np.fft.fftfreq(n, HALF_BOX / np.pi / n)[s] for s in transform.local_slice(True)])
    potential = sum((w * c) ** 2 for w, c in zip(OMEGA, x, strict=False))
    kinetic = np.exp(-0.5j * EPSILON * STEP * sum(c**2 for c in k))
    radius = np.sqrt(sum((c + 0.2) ** 2 for c in x)) / EPSILON
    phi = transform.forward.input_array
    phi[...] = distnls.ground_state(dim, 0.2, method="newton", comm=comm)(radius)

    def steps(count: int) -> None:
        for _ in range(count):
            transform.forward(normalize=False)[...] *= kinetic
            values = transform.backward()
            values *= np.exp(
                -1j * STEP / EPSILON * (potential - (values.real**2 + values.imag**2) ** 0.2)
            )

    kinetic /= n**dim
    return steps


def floor(n: int, dim: int) -> Stepper:
    """The step's 1-D FFTs alone, on a block that stays in cache."""
    lines = max(8192 // n, 1)
    values, spectrum = (fftw.aligned((lines, n), dtype=complex) for _ in range(2))
    forward = fftw.fftn(values, axes=(1,), output_array=spectrum)
    backward = fftw.ifftn(spectrum, axes=(1,), output_array=values)
    values[...] = 0

    def steps(count: int) -> None:
        for _ in range(count * dim * n ** (dim - 1) // lines):
            forward()
            backward()

    return steps


def pygpe(n: int) -> Stepper:
    from pygpe import scalar
    from pygpe.shared.grid import Grid

    grid = Grid((n, n), (32 / n, 32 / n))
    trap = (grid.x_mesh**2 + grid.y_mesh**2) / 2
    wave = scalar.ScalarWavefunction(grid)
    wave.set_wavefunction(np.exp(-trap).astype(complex))
    wave.fft()
    return lambda count: [
        scalar.step_wavefunction(wave, {"g": 10, "trap": trap, "dt": STEP}) for _ in range(count)
    ]
