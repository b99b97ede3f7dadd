"""Random cases. No draw looks at another, except to fit the box, the budget or a periodic field."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trials.draws import between, decades, signal

SEEDS = range(1430, 2430)

_DIMENSIONS = {1: 0.88, 2: 0.1, 3: 0.02}
# By dimension, so that a truth takes about a second.
_TIGHTEST_DIGITS = {1: 8, 2: 6, 3: 4}
_LONGEST_RUN = {1: 2.5, 2: 0.7, 3: 0.3}
_MOST_COMPONENTS = {1: 3, 2: 2, 3: 2}
_LARGEST_DETUNING = {1: 300, 2: 30, 3: 10}
_FASTEST_WAVENUMBER = {1: 14, 2: 4, 3: 2}
# The most that the terms add to a packet's wavenumbers, for each digit of the tolerance.
_SCATTERING = {1: 1.6, 2: 0.6, 3: 0.3}
# A term's jump at the faces scatters what an absorber lets reach them. No grid has more digits.
_DIGITS_BESIDE_A_JUMP = 5


@dataclass(frozen=True)
class Draw:
    tables: dict[str, Any]
    periodic: bool  # whether the data fill the box
    marks: list[float]  # times that a solver must land on
    tags: list[str]


def draw(seed: int) -> Draw:
    return _Drawer(np.random.default_rng(seed)).case()


class _Drawer:
    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.tags: list[str] = []
        self.marks: list[float] = []
        self.dim = self.pick(_DIMENSIONS)
        self.axes = "xyz"[: self.dim]
        self.digits = int(random.integers(3, _TIGHTEST_DIGITS[self.dim] + 1))
        self.end = between(random, 0.25, 1) * _LONGEST_RUN[self.dim]
        self.epsilon = self.pick({1.0: 0.7, 0.5: 0.15, 1.5: 0.15})
        self.count = min(self.pick({1: 0.4, 2: 0.4, 3: 0.2}), _MOST_COMPONENTS[self.dim])
        self.masses = [1.0] * self.count
        if self.happens("masses", 0.25):
            self.masses = [between(random, 0.7, 2.5) for _ in self.masses]
        self.start = self.pick(
            {"packet": 0.47, "fast": 0.17, "near-face": 0.12, "background": 0.1, "unstable": 0.14}
        )
        self.tags.append(self.start)
        self.periodic = self.start in ("background", "unstable")
        self.wraps = self.periodic  # whether the terms must be smooth across the faces
        self.half = 0.0  # of the box's side, which `data` sets
        self.speed = 0.0  # of the fastest packet
        self.attraction = 0.0  # that makes a background unstable
        self.weakness = 1.0  # of what varies in space, where that only seeds an instability

    def case(self) -> Draw:
        absorbs = self.dim < 3 and self.happens("absorber", 0.04 if self.periodic else 0.2)
        data = self.backgrounds() if self.periodic else self.packets(absorbs)
        tables: dict[str, Any] = {}
        if absorbs:
            tables["absorber"] = self.absorber()
            self.wraps |= self.digits > _DIGITS_BESIDE_A_JUMP
        equation = {
            "epsilon": self.epsilon,
            "components": self.count,
            "particle_mass": self.masses,
            "potential": self.potentials(),
            "nonlinearity": self.nonlinearities(),
        }
        if self.count > 1 and self.happens("coupling", 0.55):
            equation["coupling"] = self.coupling(equation["potential"])
        if self.chance(0.3):
            equation["loss"] = [self.loss(j) for j in range(self.count)]
        if self.dim > 1 and not self.periodic and self.happens("rotation", 0.3):
            equation["rotation"] = between(self.random, -0.8, 0.8)
        if self.happens("kernel", 0.08):
            tables["interaction"] = {
                "kernel": f"exp(-(r/{between(self.random, 0.7, 1.5) / self.epsilon:.4f})^2)",
                "strength": between(self.random, -0.7, 1.2),
                "periodic": self.periodic,
            }
        if self.happens("observables", 0.5):
            tables["observables"] = self.observables()
        many = 40 if self.dim == 1 else 5
        tables |= {
            "equation": equation,
            "initial": {"formula": self.scaled(data, is_coupled="coupling" in equation)},
            "grid": {"box": [[-self.half, self.half]] * self.dim},
            "time": {"end": self.end, "tolerance": 10.0**-self.digits},
            "output": {
                "samples": self.pick({1: 0.35, 2: 0.2, 3: 0.2, many: 0.25}),
                "snapshots": self.pick({0: 0.45, 1: 0.4, 4: 0.15}),
            },
        }
        return Draw(tables, self.periodic, self.marks, list(dict.fromkeys(self.tags)))

    # The data, which set the box.

    def packets(self, absorbs: bool) -> list[str]:
        """Gaussians, in a box that just about holds them; or that they leave, if it absorbs."""
        random = self.random
        deviations = math.sqrt(2 * math.log(10) * (self.digits + 1))  # to a tenth of a tolerance
        fastest = _FASTEST_WAVENUMBER[self.dim]
        scattering = between(random, 0.2, 1) * _SCATTERING[self.dim] * self.digits
        shapes = []
        for mass in self.masses:
            width = between(random, 0.8, 1.5)
            k = between(random, -1.5, 1.5)
            if self.start == "fast":
                k = between(random, fastest / 3, fastest) * self.pick({-1: 0.5, 1: 0.5})
            place = between(random, -1, 1)
            mobility = self.epsilon / mass
            spread = deviations / width + scattering
            reach = abs(place) + deviations * width
            if not absorbs:
                reach = math.hypot(reach, mobility * self.end * spread)
                reach += mobility * self.end * abs(k)
            self.half = max(self.half, round(reach, 1))
            self.speed = max(self.speed, mobility * abs(k))
            shapes.append((place, width, k))
        if self.start == "fast" and not absorbs and self.happens("leaving", 0.25):
            self.half = round(1 + 1.5 * deviations, 1)
        if self.start == "near-face":  # from well inside the box to cut off by it
            _, width, k = shapes[-1]
            place = self.half - between(random, 0.6, 1.6) * deviations * width
            shapes[-1] = round(place, 3), width, k - between(random, 0, fastest / 2)
        formulas = []
        for place, width, k in shapes:
            squares = " + ".join([f"(x - {place})^2", *(f"{y}^2" for y in self.axes[1:])])
            phase = f"{k:.4f}*x" + "".join(
                f" + {between(random, -1, 1)}*{y}" for y in self.axes[1:]
            )
            formulas.append(f"exp(-({squares})/{2 * width**2:.4f} + i*({phase}))")
        return formulas

    def backgrounds(self) -> list[str]:
        random = self.random
        self.half = between(random, 3, 7 if self.dim == 1 else 4)
        size = decades(random, 1e-3, 0.3)
        if self.start == "unstable":  # the seed grows about as far as the background
            rate = between(random, 0.8, 1.6)
            growth = decades(random, 2, 36 if self.dim == 1 else 4)
            self.attraction = round(rate * self.epsilon, 4)
            self.end = round(growth / rate, 3)
            size = float(f"{math.exp(-growth) * decades(random, 0.003, 0.5):.3g}")
            if growth > 4:
                self.weakness = size
        formulas = []
        for _ in self.masses:
            ripple = f"cos({self.wavenumber(0.7, 1.8)}*x + {between(random, 0, 6)})"
            seed = ripple if self.chance(0.5) else self.bump()
            flow = f"*exp(i*{self.wavenumber(0.5, 2)}*x)" if self.chance(0.25) else ""
            formulas.append(f"(1 + {size}*{seed}){flow}")
        return formulas

    def scaled(self, shapes: list[str], is_coupled: bool) -> list[str]:
        """One component is bright. Each other may be faint, or empty if a coupling can feed it."""
        bright = self.random.integers(self.count)
        formulas = []
        for j, shape in enumerate(shapes):
            size = 1.0 if j == bright else between(self.random, 0.3, 0.8)
            if j != bright and is_coupled and self.happens("empty", 0.45):
                formulas.append("0")
                continue
            if j != bright and self.happens("faint", 0.5):
                size = decades(self.random, 1e-7, 1e-2)
            formulas.append(f"{size}*{shape}")
        return formulas

    def absorber(self) -> dict[str, float]:
        """It goes round the box that the data have asked for."""
        typical = (5 if self.dim == 1 else 8) * self.epsilon / min(self.masses)
        speed = round(max(self.speed, typical) * decades(self.random, 0.7, 1.6), 3)
        wavelength = 2 * math.pi * self.epsilon / speed / min(self.masses)
        width = round(between(self.random, 4, 8) * wavelength, 2)
        if self.periodic:
            return {"speed": speed, "width": min(width, round(self.half / 2, 2))}
        self.half = round(self.half + width, 2)
        return {"speed": speed, "width": width}

    # The terms.

    def potentials(self) -> list[str]:
        if self.chance(0.7):
            return [self.potential()] * self.count
        return [self.potential() for _ in self.masses]

    def potential(self) -> str:
        random = self.random
        terms = []
        if self.happens("trap", 0.4):
            squares = " + ".join(f"{between(random, 0.1, 0.6)}*{self.square(x)}" for x in self.axes)
            terms.append(f"({squares})*{0.2 if self.periodic else 1}")
        if self.happens("lattice", 0.25):
            x = random.choice(list(self.axes))
            terms.append(f"{decades(random, 0.1, 1.5)}*cos({self.wavenumber(0.7, 2.5)}*{x})")
        if self.happens("barrier", 0.2):
            terms.append(f"{between(random, -1.5, 2.5)}*{self.bump()}")
        if self.happens("drive", 0.2):
            force = f"sin({self.wavenumber(0.3, 0.6)}*x)" if self.wraps else "x"
            terms.append(f"{between(random, 0.2, 1)}*sin({decades(random, 1, 30)}*t)*{force}")
        if self.happens("pulse", 0.2):
            terms.append(f"{self.pulse()}*{self.bump()}")
        if not terms:
            return "0"
        return f"{self.weakness * self.epsilon:.4g}*({' + '.join(terms)})"

    def nonlinearities(self) -> list[str]:
        g = round(self.epsilon * between(self.random, 0.3, 1.5), 4)
        pull = round(g / self.dim / 1.5, 4)  # too weak to collapse
        laws = {
            "linear": ("0", 0.2),
            "defocusing": (f"{g}*RHO", 0.28),
            "focusing": (f"-{pull}*RHO", 0.22),
            "cubic-quintic": (f"-{pull}*RHO + {g / 3:.4f}*RHO^2", 0.08),
            "saturable": (f"-{g}*RHO/(1 + RHO)", 0.08),
            "three-halves": (f"{g}*RHO^1.5", 0.04),
            "modulated": (f"{g}*cos({decades(self.random, 1, 10)}*t)*RHO", 0.05),
            "uneven": (f"{g * self.weakness:.4g}*{self.bump()}*RHO", 0.05),
        }
        name = self.pick({name: share for name, (_, share) in laws.items()})
        self.tags.append(name)
        law = laws[name][0]
        if self.attraction:  # which the law only changes by a little
            law = f"0.2*({law}) - {self.attraction}*RHO"
        if self.chance(0.4):
            return [law.replace("RHO", "rho")] * self.count
        cross = round(self.epsilon * between(self.random, -0.3, 0.8), 4)
        formulas = []
        for j in range(self.count):
            others = "".join(f" + {cross}*rho{k + 1}" for k in range(self.count) if k != j)
            formulas.append(law.replace("RHO", f"rho{j + 1}") + others)
        return formulas

    def coupling(self, potentials: list[str]) -> list[list[str]]:
        """A ladder, perhaps closed. A detuning goes on its diagonal, or into the `potentials`."""
        random = self.random
        matrix = [["0"] * self.count for _ in range(self.count)]
        for j, k in itertools.combinations(range(self.count), 2):
            if k > j + 1 and self.chance(0.7):
                continue
            size = decades(random, 1e-6, 1e-2) if self.chance(0.15) else decades(random, 0.2, 3)
            entry = f"{size * self.epsilon:.4g}"
            if self.weakness == 1 and self.happens("beam", 0.25):
                entry += f"*{self.bump()}"
            if self.happens("pulsed-coupling", 0.25):
                entry += f"*{self.pulse()}"
            matrix[j][k] = entry
            matrix[k][j] = entry
            if self.happens("recoil", 0.25):
                phase = f"{self.wavenumber(0.5, 2)}*x - {between(random, -3, 3)}*t"
                matrix[j][k] += f"*exp(i*({phase}))"
                matrix[k][j] += f"*exp(-i*({phase}))"
        for j in range(1, self.count):
            if not self.happens("detuning", 0.6):
                continue
            frequency = decades(random, 0.5, _LARGEST_DETUNING[self.dim]) / max(self.end / 2, 1)
            if self.chance(0.3):  # whole periods fit the run, its halves, its quarters, …
                periods = 2 ** max(round(math.log2(frequency * self.end / (2 * math.pi))), 0)
                frequency = 2 * math.pi * periods / self.end
            detuning = repr(frequency * self.epsilon * self.pick({-1: 0.5, 1: 0.5}))
            if self.chance(0.5):
                matrix[j][j] = detuning
            else:
                potentials[j] += f" + {detuning}"
        return matrix

    def loss(self, j: int) -> str:
        rate = decades(self.random, 0.1, 3) / self.end
        gain = decades(self.random, 0.3, 3) / self.end
        if not self.periodic and self.chance(0.3):  # off to one side, where only a tail seeds it
            return self.distant_gain(j)
        losses = {
            "lossless": "0",
            "loss": f"{rate:.4g}",
            "two-body": f"{rate:.4g}*rho{j + 1}",
            "three-body": f"{rate / 3:.4g} + {rate:.4g}*rho^2",
            "local-loss": f"{rate * self.weakness:.4g}*{self.bump()}",
            "gain": f"{gain / 2:.4g}*rho{j + 1} - {gain * self.weakness:.4g}*{self.bump()}",
        }
        name = str(self.random.choice(list(losses)))
        self.tags.append(name)
        return losses[name]

    def distant_gain(self, j: int) -> str:
        self.tags.append("distant-gain")
        gain = decades(self.random, 3, 20 if self.dim == 1 else 5) / max(self.end, 1)
        place = between(self.random, 3, 6 if self.dim == 1 else 4)
        return f"{gain:.4g}*(rho{j + 1} - 1)*{self.bump(place)}"

    def observables(self) -> dict[str, str]:
        rho = f"rho{self.random.integers(self.count) + 1}"
        choices = {
            "passed": f"{rho}*(x > {between(self.random, -0.3, 0.6) * self.half:.3f})",
            "pairs": f"rho*{rho}",
            "fringe": f"rho*cos({self.wavenumber(0.5, 3)}*x - t)",
            "spot": f"{rho}*{self.bump()}",
            "contrast": f"rho - 2*{rho}",
        }
        return {str(name): choices[name] for name in self.random.choice(list(choices), 2, False)}

    # Their ingredients, which are periodic if the case `wraps`.

    def square(self, x: str, centre: float = 0.0) -> str:
        if not self.wraps:
            return f"({x} - {centre})^2"
        k = math.pi / (2 * self.half)
        return f"(sin({k!r}*({x} - {centre}))/{k:.4f})^2"

    def bump(self, place: float | None = None) -> str:
        if place is None:
            place = between(self.random, -2, 2)
        squares = [self.square("x", place), *map(self.square, self.axes[1:])]
        return f"exp(-({' + '.join(squares)})/{between(self.random, 1, 4)})"

    def wavenumber(self, low: float, high: float) -> float:
        k = between(self.random, low, high)
        if not self.wraps:
            return k
        return max(round(k * self.half / math.pi), 1) * math.pi / self.half

    def pulse(self) -> str:
        drawn = signal(self.random, self.end, between(self.random, 0.3, 1.2))
        self.marks += drawn.marks
        return f"({drawn.text})"

    # Chance.

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def happens(self, tag: str, probability: float) -> bool:
        happens = self.chance(probability)
        if happens:
            self.tags.append(tag)
        return happens

    def pick(self, shares: dict[Any, float]) -> Any:
        return list(shares)[self.random.choice(len(shares), p=list(shares.values()))]
