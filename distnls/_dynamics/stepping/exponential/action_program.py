"""The local terms' share of ∂tφ, as programs that put it in the field's place."""

from collections.abc import Sequence

from distnls._dynamics.stepping.stage_program import (
    DURATIONS,
    Row,
    StageProgram,
    StageRows,
    waves_of,
)
from distnls._formulas.complex_parts import Pair, pair_of
from distnls._formulas.formula import ZERO, Formula, as_formula, total
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.interfaces.local import LocalTerm


def rate_factor(equation: Equation, is_scaled: bool = True) -> complex:
    """From a term's action to its share of ∂tφ."""
    overall = equation.terms.overall_factor if is_scaled else 1
    return overall / (1j * equation.epsilon)


def is_written(term: LocalTerm, components: int) -> bool:
    return term.written_action(waves_of(components)) is not None


def action_program(
    terms: Sequence[LocalTerm], with_potentials: bool, equation: Equation, frame: Frame
) -> StageProgram:
    """Of some terms. `with_potentials`, it also has the layer, and sums what a stage's does."""
    absorbs = with_potentials and equation.terms.layer is not None
    layer_rows = [Row("rate", axis) for axis in range(equation.dim) if absorbs]
    inputs = StageRows(equation, frame, layer_rows)
    waves = waves_of(equation.components)
    rates = [Pair(ZERO, ZERO)] * len(waves)

    def add(actions: Sequence[Pair], factor: complex) -> None:
        for j, action in enumerate(actions):
            rates[j] = rates[j].plus(action.times(pair_of(as_formula(factor))))

    for term in terms:
        add(term.written_action(waves) or [], rate_factor(equation, term.is_scaled))
    if not with_potentials:
        return inputs.program(rates, ZERO, ZERO, ZERO)
    heights = zip(waves, inputs.potentials, strict=True)
    add([wave.scaled(height) for wave, height in heights], rate_factor(equation))
    sigma = total(inputs.given[row[:2]] for row in layer_rows)
    add([wave.scaled(sigma) for wave in waves], -1)
    weight = Formula(DURATIONS[0])
    absorbed = total(wave.squared_modulus() for wave in waves) * sigma * (weight * 2)
    return inputs.program(rates, absorbed, ZERO, inputs.power * weight)
