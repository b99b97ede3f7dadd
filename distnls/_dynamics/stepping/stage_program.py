"""The pointwise stage of any equation, as one program.

The terms' flows act in turn for the stage's first half. Then each component is rotated by all that
is a real potential for it, and the flows act in reverse for the second half. See `Scheme.halves`.
The matrices of coupled levels are the innermost flows. Where one is dear, they change places with
the rotation, so that they act once.
"""

import math
from typing import NamedTuple

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._dynamics.stepping.levels import coupled_levels
from distnls._elementary.table import add_all
from distnls._formulas.compiler.program import Program, has_vector_code
from distnls._formulas.complex_parts import Pair, turn
from distnls._formulas.formula import ONE, ZERO, Formula, in_order, total
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.interfaces.local import SHARES, Flow, Waves, with_densities
from distnls._physics.potential import Potential

DURATIONS = "whole", "before", "after"
_CHEAP = (add_all, np.multiply, np.negative)
_MOST_STATIC_STEPS = 40  # of a rest that is compiled though it stays: a table is cheaper than more
_MOST_MOVING_STEPS = 3000  # of one that moves: the whole stage must stay small enough to compile

_TalliedFlow = tuple[Flow, list[Formula] | None]


class Row(NamedTuple):
    """An input that is a sum over the axes, and if `tabled`, has a part that is not."""

    # A potential's "height" or "power"; a layer's "rate", "before" or "after"; "drift"; `SHARES`.
    kind: str
    source: Potential | int  # or an axis
    tabled: bool = False


class StageProgram(NamedTuple):
    """Its sums are the mass absorbed, the mass lost, the work, and NaN if a potential is."""

    program: Program
    rows: list[Row]


def waves_of(components: int) -> Waves:
    return [Pair(Formula(f"real{j}"), Formula(f"imag{j}")) for j in range(components)]


def can_meter(equation: Equation) -> bool:
    """Whether the work of the terms that depend on t can be summed."""
    waves = waves_of(equation.components)
    if not equation.has_energy or equation.dispersion.time_dependent:
        return False
    return None not in [term.driven_energy(waves) for term in equation.terms.local]


def _compiled_rest(potential: Potential, dim: int, frame_moves: bool) -> Formula | None:
    """None where a table serves better: a dear formula that stays, or one that cannot compile."""
    rest = potential.rest_formula
    axes = frozenset(AXIS_NAMES[:dim])
    if not potential.has_rest:
        return ZERO
    if rest is None or not all(map(has_vector_code, in_order([rest]))):
        return None
    steps = [node for node in in_order([rest]) if len(node.names & axes) > 1]
    if frame_moves or potential.moving_rest:
        return rest if len(steps) <= _MOST_MOVING_STEPS else None
    dear = [node.head for node in steps if node.head not in _CHEAP]
    return rest if len(steps) <= _MOST_STATIC_STEPS and dear in ([], [np.exp]) else None


class StageRows:
    """The rows by which a program knows the potentials, beside those of the layer."""

    def __init__(self, equation: Equation, frame: Frame, layer_rows: list[Row]) -> None:
        self._equation = equation
        self._frame = frame
        self._meters = can_meter(equation)
        self._rests = rests = {
            v: _compiled_rest(v, equation.dim, frame.moves) for v in equation.distinct_potentials
        }
        rows = [Row("height", v, rest is None) for v, rest in rests.items()]
        # A moving frame's own potential is a mean of them all.
        frame_varies = frame.moves and any(v.time_dependent for v in rests)
        rows += [
            Row("power", v, rest is None and v.moving_rest)
            for v, rest in rests.items()
            if (v.time_dependent or frame_varies) and self._meters
        ]
        rows += layer_rows
        rows += [Row(SHARES, ray) for ray in equation.round_axes[-1:]]
        if frame.has_uneven_field:
            rows.append(Row("drift", 0, tabled=True))
        self._rows = sorted(rows, key=lambda row: not row.tabled)
        self.given = {row[:2]: Formula(f"row{k}") for k, row in enumerate(self._rows)}
        self.potentials = [
            self.given["height", v] + (rests[v] or ZERO) + self.given.get(("drift", 0), ZERO)
            for v in equation.potentials
        ]
        self.parts = [part for wave in waves_of(equation.components) for part in wave]

    @property
    def power(self) -> Formula:
        """∂t of the energy density, for the field as the stage finds it."""
        equation = self._equation
        waves = waves_of(equation.components)
        power = ZERO
        if self._meters:
            for term in equation.terms.local:
                power += _rate_of(term.driven_energy(waves) or ZERO)
        for wave, v in zip(waves, equation.potentials, strict=True):
            if ("power", v) in self.given:
                rate = self.given["power", v] + _rate_of(self._rests[v] or ZERO)
                power += wave.squared_modulus() * rate
        return power

    def program(
        self, waves: Waves, absorbed: Formula, lost: Formula, work: Formula
    ) -> StageProgram:
        """That leaves these `waves` in the field's place."""
        moves = self._frame.moves
        moving = total(rest for v, rest in self._rests.items() if rest and (moves or v.moving_rest))
        results = [part for wave in waves for part in wave]
        shares = next((own for (kind, _), own in self.given.items() if kind == SHARES), ONE)
        sums = [absorbed * shares, lost * shares, work * shares, moving]
        tabled = sum(row.tabled for row in self._rows)
        given = list(self.given.values())
        program = Program(self._equation.dim, self.parts, given, results, sums, tabled)
        return StageProgram(program, self._rows)


def program_of(equation: Equation, frame: Frame) -> StageProgram:
    absorbs = equation.terms.layer is not None
    axes = range(equation.dim if absorbs else 0)
    inputs = StageRows(equation, frame, [Row(half, a) for half in DURATIONS[1:] for a in axes])
    given = inputs.given
    potentials = inputs.potentials

    def absorbed_for(waves: Waves, duration: Formula) -> Waves:
        factor = math.prod((given[duration.head, axis] for axis in range(equation.dim)), start=ONE)
        return [wave.scaled(factor) for wave in waves]

    absorbed: list[Formula] = []
    lost: list[Formula] = []
    flows: list[_TalliedFlow] = [(absorbed_for, absorbed)] if absorbs else []
    groups = coupled_levels(equation, potentials)
    coupled = {j: height for group in groups for j, height in group.heights.items()}
    for term in equation.terms.local:
        flows += [(flow, None if term.keeps_mass else lost) for flow in term.flows(coupled)]
    matrices: list[_TalliedFlow] = [
        (group.flow, lost if group.removes_mass else None) for group in groups
    ]

    def rotated(waves: Waves, duration: Formula) -> Waves:
        rho = [wave.squared_modulus() for wave in waves]
        turned = []
        for j, wave in enumerate(waves):
            if j in coupled:
                height = with_densities(coupled[j], rho)
            else:
                own = total(t.height(j) for t in equation.terms.local if t.height(j) != ZERO)
                height = potentials[j] + with_densities(own, rho)
            turned.append(wave.times(turn(height * (duration / -equation.epsilon))))
        return turned

    whole, before, after = map(Formula, DURATIONS)
    first = waves_of(equation.components)
    if any(group.is_dear for group in groups):
        flows.append((rotated, None))
        # Unlike `whole`, this sum lets `Stages.first_halves` take the loss up to the middle.
        waves = _through(matrices, _through(flows, first, before), before + after)
    else:
        flows += matrices
        waves = rotated(_through(flows, first, before), whole)
    waves = _through(flows[::-1], waves, after)

    results = [part for wave in waves for part in wave]
    power = inputs.power
    later = power.substituted(
        {part.head: new for part, new in zip(inputs.parts, results, strict=True)}
    )
    work = power * before + later * after if flows else power * whole
    return inputs.program(waves, total(absorbed), total(lost), work)


def _through(flows: list[_TalliedFlow], waves: Waves, duration: Formula) -> Waves:
    """A flow that comes with a list adds to it the density that it removes."""
    for flow, removed in flows:
        old = waves
        waves = flow(waves, duration)
        if removed is not None:
            removed += [
                a.squared_modulus() - b.squared_modulus() for a, b in zip(old, waves, strict=True)
            ]
    return waves


def _rate_of(energy: Formula) -> Formula:
    """∂t, as a difference with a nudged time."""
    t = Formula("t")
    nudged = Formula("nudged")
    return (
        (energy.substituted({"t": nudged}) - energy) * (ONE / (nudged - t))
        if "t" in energy.names
        else ZERO
    )
