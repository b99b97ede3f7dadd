"""Random problems give the same answers and verdicts in any units, at any place, on other points.

`python tests/test_units.py FIRST LAST [FAMILY…]` tries the seeds between the two.
"""

# ruff: noqa: C408  # the problems read best as keywords
import re
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from mpi4py import MPI

import distnls

MOST_DECADES = 40
MOST_DERIVED_DECADES = 130  # of a mass, say. Its square must be a float
AGREEMENT = 2e-5  # some times the default tolerance


@dataclass(frozen=True)
class View:
    """Units, an origin, a zero of the potential, and a choice of points and samples."""

    length: float = 1.0
    time: float = 1.0
    action: float = 1.0
    amplitude: float = 1.0
    origin: float = 0.0
    ground: float = 0.0
    points: int | None = None
    samples: int = 4

    @property
    def energy(self):
        return self.action / self.time

    @property
    def particle_mass(self):
        return self.action * self.time / self.length**2

    def mass(self, dim):
        return self.amplitude**2 * (self.length / self.action) ** dim

    def formula(self, text, unit=1.0):
        """`text` is in units of 1, and its value is wanted in the `unit`."""
        text = re.sub(r"\b([xyz])\b", rf"(\1/{self.length!r} - {self.origin!r})", text)
        text = re.sub(r"\bt\b", f"(t/{self.time!r})", text)
        text = re.sub(r"\b(rho\d?)\b", rf"(\1/{self.amplitude**2!r})", text)
        return f"{unit!r}*({text})"

    def each(self, given, unit):
        if isinstance(given, list):
            return [self.each(entry, unit) for entry in given]
        return self.formula(given, unit) if isinstance(given, str) else given * unit

    def place(self, x):
        return ((np.array(x) + self.origin) * self.length).tolist()


def random_view(random, dim):
    while True:
        decades = random.integers(-MOST_DECADES, MOST_DECADES + 1, 4) * random.integers(0, 2, 4)
        decades[random.integers(4)] = random.choice([-MOST_DECADES, MOST_DECADES])
        length, time, action, amplitude = decades
        mass = 2 * amplitude + dim * (length - action)
        energy = action - time
        derived = mass, mass + energy, energy - mass, energy - 2 * amplitude, 2 * energy
        derived += dim * length + 2 * amplitude, dim * (length - action), action + time - 2 * length
        if np.abs(derived).max() <= MOST_DERIVED_DECADES:
            break
    return View(
        *(float(f"1e{decade}") for decade in decades),
        origin=round(random.uniform(-50, 50), 2),
        ground=round(random.uniform(-20, 20), 2),
        points=int(random.choice([250, 333, 400])) if dim == 1 and random.integers(2) else None,
        samples=int(random.integers(1, 9)),
    )


def case_in(view, dim, half=None, end=None, kernel=None, soliton=None, initial=None, **terms):
    """From a problem in units of 1."""
    energy, mass = view.energy, view.mass(dim)
    potential = terms.pop("potential", "0")
    potentials = potential if isinstance(potential, list) else [potential]
    raised = [view.formula(f"{v} + {view.ground!r}", energy) for v in potentials]
    equation = {
        "epsilon": view.action,
        "particle_mass": view.particle_mass,
        "potential": raised if len(raised) > 1 else raised[0],
        "components": terms.pop("components", 1),
    }
    if "p" in terms:
        equation["p"] = terms.pop("p")
    units = {
        "g": energy / view.amplitude ** (2 * equation.get("p", 1)),
        "nonlinearity": energy,
        "coupling": energy,
        "loss": 1 / view.time,
        "vector_potential": view.action / view.length,
    }
    equation |= {key: view.each(given, units[key]) for key, given in terms.items()}
    tables = {"equation": equation, "output": {"samples": view.samples, "snapshots": 1}}
    if half:
        tables["grid"] = {"box": [view.place([-half, half])] * dim}
        tables["grid"]["points"] = view.points and [view.points]
    if end:
        tables["time"] = {"end": end * view.time}
    if kernel:
        shape, strength, periodic = kernel
        separation = view.length / view.action
        tables["interaction"] = {
            "kernel": re.sub(r"\b([rxyz])\b", rf"(\1/{separation!r})", shape),
            "strength": strength * energy / mass * (separation if shape == "coulomb" else 1),
            "periodic": periodic,
        }
    if soliton:
        tables["soliton"] = {
            "mass": view.each(soliton["mass"], mass),
            "position": view.place(soliton.get("position", [0] * dim)),
            "velocity": view.each(soliton.get("velocity", [0] * dim), view.length / view.time),
        }
    else:
        tables["initial"] = initial_in(view, initial, mass)
    return distnls.Case(**tables)


def initial_in(view, table, mass):
    changes = {
        "ground_state": lambda own: initial_in(view, own, mass),
        "stationary": lambda own: initial_in(view, own, mass),
        "mass": lambda given: view.each(given, mass),
        "formula": lambda given: view.each(given, view.amplitude),
        "guess": lambda given: view.each(given, 1.0),  # its height is of no account
        "chemical_potential": lambda mu: (mu + view.ground) * view.energy,
    }
    return {key: changes[key](given) for key, given in table.items()}


# Each family draws a problem with `u`, which gives a number between two.


def condensate(u):
    potential = f"x^2/2 + {u(0, 4)}*exp(-(x - {u(-1, 1)})^2/0.3)"
    return dict(dim=1, half=10, potential=potential, g=u(-2, 20), p=1, initial=ground(u(0.5, 2)))


def droplet_in_wells(u):
    wells = f"-{u(0.8, 1.6)}*exp(-2*(x + 12)^2) - 0.5*exp(-(x - 12)^2/40)"
    law = "rho - 1.5*sqrt(rho)"
    return dict(dim=1, half=36, potential=wells, nonlinearity=law, initial=ground(u(2, 4)))


def mixture(u):
    law = [f"10*rho1 + {u(2, 6)}*rho2", f"{u(2, 6)}*rho1 + 12*rho2"]
    wells = ["x^2/2", f"{u(1, 9)}*(x - 0.5)^2"]
    masses = ground([1, 10 ** u(-20, 0)])
    return dict(dim=1, half=10, components=2, potential=wells, nonlinearity=law, initial=masses)


def coupled_levels(u):
    rabi, law = u(0.1, 1), ["5*rho1 + 4*rho2", "4*rho1 + 6*rho2"]
    terms = dict(potential="x^2/2", nonlinearity=law, coupling=[[0, rabi], [rabi, u(0, 1)]])
    return dict(dim=1, half=10, components=2, initial=ground(1), **terms)


def smeared_attraction(u):
    kernel = f"exp(-(r/{u(0.5, 2)})^2)", -u(1, 3), False
    return dict(dim=1, half=10, potential="x^2/2", g=1, p=1, kernel=kernel, initial=ground(1))


def dark_soliton(u):
    state = {"chemical_potential": u(3, 6), "guess": "tanh(2*x)*exp(-x^2/8)"}
    return dict(dim=1, half=10, potential="x^2/2", g=2, p=1, initial={"stationary": state})


def round_trap(u):
    law = f"{u(1, 9)}*rho/(1 + rho)"
    return dict(dim=2, half=7, potential="(x^2 + y^2)/2", nonlinearity=law, initial=ground(1))


def magnetic_trap(u):
    field = [f"-{u(0.2, 0.5)}*y", f"{u(0.2, 0.5)}*x"]
    terms = dict(potential="x^2/2 + y^2", vector_potential=field, g=u(1, 5), p=1)
    return dict(dim=2, half=7, initial=ground(1), **terms)


def collapsing_trap(u):
    terms = dict(potential="(x^2 + y^2)/2", nonlinearity=f"rho - {u(0.1, 1)}*rho^2")
    return dict(dim=2, half=7, initial=ground(1), **terms)


def unconfined(u):
    return dict(dim=1, half=10, nonlinearity=f"{u(1, 2)}*rho^1.5", initial=ground(1))


def power_soliton(u):
    dim = round(u(0.5, 3.5))
    return dict(dim=dim, g=-u(1, 2), p=u(0.3, 0.6), soliton={"mass": u(2, 9)})


def droplet_soliton(u):
    dim = round(u(0.5, 3.5))
    law = "-3*rho + 2.5*rho^1.5"
    return dict(dim=dim, nonlinearity=law, soliton={"mass": u(5, 60)})  # in 3-D, some are too light


def vector_soliton(u):
    law = [f"-rho1 - {u(1.1, 1.5)}*rho2", f"-{u(1.1, 1.5)}*rho1 - rho2"]
    return dict(dim=1, components=2, nonlinearity=law, soliton={"mass": [2, 10 ** u(-14, 0)]})


def star(u):
    return dict(dim=3, g=0, kernel=("coulomb", -u(0.5, 2), False), soliton={"mass": u(1, 3)})


def smeared_soliton(u):
    kernel = f"1/(1 + (r/{u(0.5, 2)})^2)^2", -u(1, 3), False
    return dict(dim=round(u(0.5, 2.5)), g=0, kernel=kernel, soliton={"mass": u(8, 12)})


def kicked_packet(u):
    potential = f"x^2/2 + {u(1, 5)}*x*exp(-((t - 0.4)/0.02)^2) + exp(-((x - 1)/0.3)^2)"
    data = {"formula": f"exp(-(x - {u(-1, 1)})^2/2)"}
    return dict(dim=1, half=20, end=1, potential=potential, g=u(-1, 3), p=1, initial=data)


def lossy_levels(u):
    law, rabi = ["rho1 + 0.5*rho2", "0.5*rho1 + log(1 + rho2)"], u(0.5, 2)
    terms = dict(nonlinearity=law, coupling=[[0, rabi], [rabi, 0]], loss=f"{u(0, 1)}*rho")
    data = {"formula": ["exp(-x^2/2)", "0"]}
    return dict(dim=1, half=12, end=1, components=2, potential="x^2/2", initial=data, **terms)


def released_cloud(u):
    kernel = "1/sqrt(1 + r^2)", u(-2, 2), False
    potential = f"x^2/2*(1 + {u(0.2, 0.5)}*sin(3*t))"
    return dict(
        dim=1, half=12, end=1, potential=potential, g=2, p=1, kernel=kernel, initial=ground(1)
    )


def swinging_soliton(u):
    potential = f"x^2/50 + {u(0.1, 0.3)}*exp(-(x - 1)^2)"
    start = {"mass": u(3, 5), "position": [u(-2, -1)], "velocity": [u(1, 2)]}
    return dict(dim=1, end=1.5, potential=potential, nonlinearity="-rho + rho^2/20", soliton=start)


def circling_soliton(u):
    field = [f"-{u(0.1, 0.3)}*y", f"x/5 + {u(0, 0.1)}*sin(x/2)"]
    start = {"mass": 12, "position": [0.5, 0], "velocity": [0, u(0.5, 1)]}
    return dict(dim=2, end=0.3, vector_potential=field, g=-2, p=0.3, soliton=start)


def ground(mass):
    return {"ground_state": {"mass": mass}}


def state_answers(case, view):
    state = distnls.stationary_state(case, comm=MPI.COMM_SELF)
    return _of_a_state(state, case, view), state.warnings


def _of_a_state(state, case, view):
    ground = 0 if case.soliton else view.ground
    mass = state.mass / view.mass(case.dim)
    answers = {
        "mass": mass,
        "peak": state.peak / view.amplitude,
        "mu": np.divide(state.chemical_potential, view.energy) - ground,
    }
    if case.equation.components == 1:  # else the raised potential counts with their weights
        answers["energy"] = state.energy / view.mass(case.dim) / view.energy - ground * mass
    return answers


def spectrum_answers(case, view):
    found = distnls.spectrum(case, 3, comm=MPI.COMM_SELF)
    bound = [kind != "continuum" for kind in found.kind]
    rates = (np.multiply(found.frequency, 1j) + found.growth_rate) * view.time * bound
    answers = _of_a_state(found, case, view) | {"rates": rates, "zero modes": found.zero_modes}
    return answers, [*found.warnings, *found.kind]


def run_answers(case, view):
    run = distnls.run(case, comm=MPI.COMM_SELF)
    rows, mass = run.diagnostics, view.mass(case.dim)
    answers = {
        "mass": rows.mass[-1] / mass,
        "energy": rows.energy[-1] / mass / view.energy - view.ground * rows.mass[-1] / mass,
        "centre": np.append(rows.center[-1] / view.length - view.origin, 1),
    }
    if case.soliton:
        answers["orbit"] = rows.newton[-1] / view.length - view.origin
    return answers, run.summary["warnings"]


STATES = (droplet_in_wells, magnetic_trap, collapsing_trap, unconfined, smeared_soliton)
SPECTRA = (condensate, mixture, coupled_levels, smeared_attraction, dark_soliton, round_trap)
SOLITON_SPECTRA = (power_soliton, droplet_soliton, vector_soliton, star)
RUNS = (kicked_packet, lossy_levels, released_cloud, swinging_soliton, circling_soliton)
ANSWERS = (
    dict.fromkeys(STATES, state_answers)
    | dict.fromkeys(SPECTRA + SOLITON_SPECTRA, spectrum_answers)
    | dict.fromkeys(RUNS, run_answers)
)
SLOW = (vector_soliton, star)


def outcome(family, problem, view):
    """The answers in units of 1, and the verdicts without their numbers."""
    try:
        answers, verdicts = ANSWERS[family](case_in(view, **problem), view)
    except distnls.InputError as error:
        answers, verdicts = {}, [str(error)]
    return answers, [re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "#", text) for text in verdicts]


def compare(family, seed):
    random = np.random.default_rng([seed, *family.__name__.encode()])
    problem = family(lambda low, high: round(random.uniform(low, high), 3))
    view = random_view(random, problem["dim"])
    plain, verdicts = outcome(family, problem, View())
    answers, other_verdicts = outcome(family, problem, view)
    assert other_verdicts == verdicts, view
    assert plain or family in (collapsing_trap, unconfined, droplet_soliton), verdicts
    for name, expected in plain.items():
        size = max(np.abs(expected).max(), 1)
        assert np.abs(answers[name] - expected).max() < AGREEMENT * size, (name, view)


@pytest.mark.parametrize(
    "family", [pytest.param(f, marks=[pytest.mark.slow] if f in SLOW else []) for f in ANSWERS]
)
def test_answers_and_verdicts_do_not_depend_on_the_view(family):
    compare(family, seed=0)


if __name__ == "__main__":
    first, last, *names = sys.argv[1:]
    for seed in range(int(first), int(last) + 1):
        for family in ANSWERS:
            if not names or family.__name__ in names:
                compare(family, seed)
