"""Formulas that change a field at each point, run on blocks of its lines."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real, slabs
from distnls._elementary.table import entry_of
from distnls._formulas.compiler.machine_code import SUM_WIDTH, Loop, for_blocks
from distnls._formulas.compiler.matrices import ExponentialTimesVector, Part
from distnls._formulas.complex_parts import is_real
from distnls._formulas.formula import Formula, in_order
from distnls._formulas.functions import Variables
from distnls._kernels.emit import MachineCode
from distnls._kernels.jit import compile_kernels
from distnls._kernels.programs import CHUNK, run_program
from distnls._kernels.vector_math import WIDTH

_MOST_COMPILED_STEPS = 5000  # more would take a minute to compile


class Program:
    """The field's `parts` become the `results`, and the `sums` are added up over the points.

    What varies along one axis at most is left to the caller, to evaluate once for many points: the
    `factors` with their axes, and the `scalars`. The rows of `run` are the `given` ones, then the
    factors. It is compiled, unless it holds a Python function or a complex one.
    """

    def __init__(
        self,
        dim: int,
        parts: Sequence[Formula],
        given: Sequence[Formula],
        results: Sequence[Formula],
        sums: Sequence[Formula],
        tabled: int = 0,
    ) -> None:
        axes = frozenset(AXIS_NAMES[:dim])
        local = frozenset().union(*(formula.names for formula in (*parts, *given)))

        def is_input(node: Formula) -> bool:
            if node.names & local or len(node.names & axes) > 1:
                return False
            if not is_real(node):
                return False
            # On a line, what changes with the stage is as much work as the field itself.
            moving = dim == 1 and node.names > axes
            return not (moving and all(map(has_vector_code, in_order([node]))))

        nodes = in_order([*results, *sums], is_input)
        inputs = [node for node in nodes if node.names and is_input(node)]
        self.scalars = [node for node in inputs if not node.names & axes]
        self._scalar_steps = in_order(self.scalars)
        self.factors = [
            (axis, node) for axis, x in enumerate(AXIS_NAMES) for node in inputs if x in node.names
        ]
        rows = (*given, *(factor for _, factor in self.factors))
        self.loop = Loop(
            tuple(parts), rows, tabled, tuple(self.scalars), tuple(results), tuple(sums)
        )
        self._steps = self.loop.steps()
        self.is_compiled = len(self._steps) <= _MOST_COMPILED_STEPS and all(
            map(has_vector_code, self._steps)
        )
        self._sums = np.zeros((len(sums), SUM_WIDTH))
        self._scratch = np.zeros((len(rows), CHUNK)), np.zeros((len(parts) // 2, WIDTH), complex)

    @cached_property
    def _code(self) -> MachineCode | None:
        compile_kernels(run_program)
        return for_blocks(self.loop) if self.is_compiled else None

    def scalars_at(self, at: Variables) -> list[Real]:
        """What several of them share, such as a matrix's exponential, is worked out once."""
        values: dict[Formula, Real] = {}
        for node in self._scalar_steps:
            if node.arguments:
                values[node] = node.of([values[argument] for argument in node.arguments])
            else:
                values[node] = node(at)
        return [values[scalar] for scalar in self.scalars]

    def run(
        self, block: Complex, first_line: int, along: Real, across: Real, rest: Real, scalars: Real
    ) -> None:
        """Row k is along[k, j] + across[k, l] + rest[k, l, j], as far as `rest` goes."""
        if self._code:
            inputs = along, across, rest, scalars
            run_program(self._code.address, block, first_line, *inputs, self._sums, *self._scratch)
            return
        across = across[:, first_line : first_line + block.shape[1], None]
        for points in slabs(block.shape[:0:-1]):
            rows = along[:, None, points] + across
            if len(rest):
                rows[: len(rest)] += rest[..., points]
            self._interpret(block[..., points], rows, scalars)

    def take_sums(self) -> Real:
        """Since the last call."""
        sums = self._sums.sum(axis=1)
        self._sums[:] = 0
        return np.asarray(sums)

    def _interpret(self, block: Complex, rows: Real, scalars: Real) -> None:
        parts = [part for component in block for part in (component.real, component.imag)]
        loop = self.loop
        values = dict(zip(loop.parts, map(np.array, parts), strict=True))
        values |= dict(zip((*loop.rows, *loop.scalars), (*rows, *scalars), strict=True))
        with np.errstate(all="ignore"):
            for node in self._steps:
                arguments = [values[argument] for argument in node.arguments]
                values[node] = node.head(*arguments) if arguments else node.head
        for part, result in zip(parts, loop.results, strict=True):
            part[...] = values[result]
        for k, term in enumerate(loop.sums):
            self._sums[k, 0] += np.broadcast_to(values[term], block.shape[1:]).sum()


def has_vector_code(node: Formula) -> bool:
    if isinstance(node.head, ExponentialTimesVector | Part):
        return True
    if node.arguments:
        return entry_of(node.head).vector is not None
    return not np.iscomplexobj(node.head)
