"""Random cases of the wider equation. Their formulas are Python's too."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trials.draws import Random

SEEDS = range(2530, 2830)
HALF = {1: 24, 2: 10, 3: 7}  # of the box, by dimension
PERIOD = 8  # of a box that a background fills


@dataclass(frozen=True)
class Drawn:
    tables: dict[str, Any]
    is_periodic: bool
    response: tuple[float, float] | None  # the decay rate and the frequency of a causal kernel


def draw(seed: int) -> Drawn:
    random = np.random.default_rng(seed)
    dim = int(random.choice([1, 2, 3], p=[0.72, 0.25, 0.03]))
    count = int(random.choice([1, 2], p=[0.6, 0.4]))
    is_periodic = random.random() < 0.25
    equation: dict[str, Any] = {"epsilon": float(random.choice([1, 1, 0.6])), "components": count}
    equation |= _older_terms(random, dim, count, is_periodic)
    kinds = ["dispersion", "term", "damping", "steepening", "response"]
    chosen = {*random.choice(kinds, random.integers(1, 4), p=[0.36, 0.3, 0.12, 0.11, 0.11])}
    if "damping" in chosen:
        equation["damping"] = _between(random, 0.01, 0.3)
    if "steepening" in chosen:
        equation["steepening"] = _between(random, -0.08, 0.08)
    if "dispersion" in chosen:
        equation |= _dispersion(random, dim, count, is_bounded="damping" in chosen)
    is_fed = False
    if "term" in chosen:
        equation["term"], is_fed = _term(random, dim, count, is_periodic)
    half = PERIOD / 2 if is_periodic else HALF[dim]
    tolerance = 10.0 ** -random.integers(3, (9, 7, 5)[dim - 1] + 1)
    tables = {
        "equation": equation,
        "initial": {"formula": _data(random, dim, count, is_periodic, is_fed)},
        "grid": {"box": [[-half, half]] * dim},
        "time": {"end": _between(random, 0.3, (1.5, 0.7, 0.4)[dim - 1]), "tolerance": tolerance},
        "output": {"samples": int(random.choice([1, 7, 20])), "snapshots": 1},
    }
    response = None
    if "response" in chosen and dim == 1 and not is_periodic:
        response = decay, frequency = _between(random, 1.5, 4), _between(random, 1, 8)
        kernel = f"heaviside(x)*exp(-{decay}*x)*sin({frequency}*x)"
        tables["interaction"] = {"kernel": kernel, "strength": _between(random, -3, 3)}
    if chosen == {"response"} and response is None:
        tables["time"]["method"] = "exponential-4"
    return Drawn(tables, is_periodic, response)


def _between(random: Random, low: float, high: float) -> float:
    return round(float(random.uniform(low, high)), 3)


def _one_of(random: Random, options: list[Any]) -> Any:
    return options[random.integers(len(options))]


def _older_terms(random: Random, dim: int, count: int, is_periodic: bool) -> dict[str, Any]:
    g = _between(random, -1 if dim == 1 else -0.4, 1.5)
    a = _between(random, 0.1, 0.6)
    laws = [f"{g}*rho", f"{g}*rho/(1 + {a}*rho)", f"{g}*rho + {a}*rho1", f"{g}*(1 + sin(3*t))*rho"]
    terms: dict[str, Any] = {"nonlinearity": [_one_of(random, laws) for _ in range(count)]}
    wells = [f"{a}*r**2", f"{a}*r**2 + x*sin(4*t)", "-2*exp(-r**2)", "0", f"{4 * a}"]
    lattices = [f"{a}*cos(pi*x/2)", f"{4 * a}", "0", "sin(3*t)*cos(pi*x/4)"]
    terms["potential"] = _one_of(random, lattices if is_periodic else wells)
    if random.random() < 0.3:
        terms["loss"] = _one_of(random, [f"{3 * a}", f"{a}*rho", f"{a}*(rho - 1)"])
    if count == 2 and random.random() < 0.4:
        rabi = _one_of(random, [f"{2 * a}", f"{a}*cos(2*t)"])
        terms["coupling"] = [[f"{a}", rabi], [rabi, "0"]]
    return terms


def _dispersion(random: Random, dim: int, count: int, is_bounded: bool) -> dict[str, Any]:
    """`is_bounded` says that it must be so from below."""
    a = _between(random, 0.01, 0.04)
    b = _between(random, 0.3, 1.2)
    last = "k" + "xyz"[dim - 1]
    scalars = [
        f"k**2/2 + {a}*k**4/4",
        f"k**2/2 + {b}*kx",
        f"sqrt(1 + {b}*k**2)",
        f"{b}*(1 - cos(kx)) + k**2/4",
        f"(1 + {b}*t)*k**2/2",
        f"(1 + {b}*sin(5*t))*k**2/3",
        f"(1/2 - {4 * a}*i)*k**2",
        f"k**2/2 + {b}*i*exp(-(kx - 1)**2)",
        f"k**2/2 + {b}*kx*{last}/3",
    ]
    if not is_bounded:
        scalars += [f"k**2/2 + {a}*kx**3", f"-k**2/2 + {b}*{last}**2"]
    if count == 1:
        return {"dispersion": _one_of(random, scalars)}
    mixing = _one_of(random, [(f"{b}*kx",) * 2, (f"{b}*({last} + i*kx)", f"{b}*({last} - i*kx)")])
    options = [
        {"dispersion": _one_of(random, scalars)},
        {"dispersion": [_one_of(random, scalars), _one_of(random, scalars)]},
        {"dispersion": [["k**2/2", mixing[0]], [mixing[1], "k**2/2"]]},
        {"dispersion": [[f"k**2/2 + {b}*kx", "0.7"], ["0.7", _one_of(random, scalars)]]},
        {"dispersion": [["k**2/2", f"{b}*cos(3*t)*kx"], [f"{b}*cos(3*t)*kx", "k**2/3"]]},
        {"particle_mass": [1, "inf"]},
    ]
    return dict(_one_of(random, options))


def _term(random: Random, dim: int, count: int, is_periodic: bool) -> tuple[Any, bool]:
    """With whether it has a source."""
    a = _between(random, 0.2, 1.2)
    spot = "(1 + cos(pi*x/4)/2)" if is_periodic else f"exp(-r**2/{_between(random, 0.5, 3)})"
    pump = _one_of(random, [f"{a}*i*{spot}", f"{a}*{spot}*exp(-2*i*t)", f"{a}*t**2*{spot}"])
    is_fed = random.random() < 0.45
    source = pump if is_fed else "0"
    if count == 1:
        own = [f"{a}*conj(phi)", f"i*({a} - rho)*phi", f"{a}*real(phi)", f"{a / 3}*phi**2", "0"]
        return f"{source} + {_one_of(random, own[: len(own) - (not is_fed)])}", is_fed
    pairs = [
        (f"{a}*conj(phi1)*phi2", f"{a / 2}*phi1**2"),
        (f"{a}*conj(phi1)*phi2**2", f"{a}*conj(phi2)*phi1**2"),
        (f"{a}*i*real(phi2)*phi1", "-i*(1 + rho1)*phi2"),
        (f"{a}*conj(phi2)", f"{a}*conj(phi1)"),
    ]
    first, second = _one_of(random, pairs)
    return [f"{source} + {first}", second], is_fed


def _data(random: Random, dim: int, count: int, is_periodic: bool, is_fed: bool) -> list[str]:
    formulas = []
    for _ in range(count):
        a = _between(random, 0.5, 1.3)
        if is_periodic:
            formulas.append(f"{a} + {_between(random, 0.01, 0.3)}*cos(pi*{'xyz'[dim - 1]}/4)")
        else:
            formulas.append(
                f"{a}*exp(-r**2/{_between(random, 1.5, 3)} + {_between(random, -1, 1)}*i*x)"
            )
    if is_fed and random.random() < 0.5:
        formulas[0] = "0"
    return formulas
