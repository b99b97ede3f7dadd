"""All of ∂t φ̂ but the dispersion's share, from the terms' actions."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.conserved import placed_slabs
from distnls._dynamics.stepping.block_sweeps import BlockSweeps
from distnls._dynamics.stepping.exponential.action_program import (
    action_program,
    is_written,
    rate_factor,
)
from distnls._dynamics.stepping.pointwise import Batch, Pointwise
from distnls._dynamics.stepping.stages import Stages
from distnls._errors import FAILURES
from distnls._kernels.programs import run_program
from distnls._parallel.gauged import summed_over_axes
from distnls._parallel.spectral.transform import WholeTransform
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.interfaces.local import LocalTerm
from distnls._physics.stochastic.cutoff import within


class _Summands:
    """Terms that share one transform. A user's function that fails is kept in `sweeps.failure`."""

    def __init__(
        self,
        fourier: Fourier,
        equation: Equation,
        frame: Frame,
        local: Sequence[LocalTerm],
        with_potentials: bool,
    ) -> None:
        self._fourier = fourier
        self._equation = equation
        self._with_potentials = with_potentials
        self._unwritten = [term for term in local if not is_written(term, equation.components)]
        # Those on the whole field go with the nonlinearity.
        self._whole_field = equation.terms.whole_field if equation.nonlinearity in local else []
        self._operators = [term.on(fourier.grid) for term in self._whole_field]
        fourier.grid.load_kernels(run_program)
        with fourier.grid.team.agreed():
            compose = partial(action_program, local, with_potentials)
            self.pointwise = Pointwise(fourier.grid, equation, frame, compose)
            self.sweeps = BlockSweeps(fourier, self.pointwise)
        self._batch: Batch | None = None
        has_gauge = with_potentials and fourier.gauge is not None
        needs_copies = self._whole_field or self._unwritten or has_gauge
        self._copies = fourier.grid.new_field(2 * equation.components) if needs_copies else None

    def act(self, field: Complex, stages: Stages, stage: int, metered: bool) -> None:
        """The field becomes their share of ∂tφ. The stages must come in order."""
        if stage % self.pointwise.batch_size == 0:
            try:
                self._batch = self.pointwise.batch(stages, stage, metered)
            except FAILURES as error:
                self.sweeps.failure = self.sweeps.failure or error
                self._batch = self.pointwise.blank_batch(stages, stage)
        assert self._batch is not None
        origin = self._batch.origins[stage - self._batch.first]
        others = self._uncompiled(field, origin, float(stages.times[stage]))
        self.sweeps.run_stage(field, self._batch, stage)
        if others is not None:
            field += others

    def _uncompiled(self, field: Complex, origin: Real, t: float) -> Complex | None:
        if self._copies is None:
            return None
        total = self._copies[: len(field)]
        work = self._copies[len(field) :]
        grid = self._fourier.grid
        operators = [
            term.at(t).on(grid) if term.time_dependent else operator
            for term, operator in zip(self._whole_field, self._operators, strict=True)
        ]
        total[...] = field if operators else 0
        if operators:
            operators[0].act(total)
        for operator in operators[1:]:
            work[...] = field
            operator.act(work)
            total += work
        if self._with_potentials and self._fourier.gauge:
            total += gauge_action(self._fourier, self._equation, field, work)
        total *= rate_factor(self._equation)
        try:
            for local in self._unwritten:
                factor = rate_factor(self._equation, local.is_scaled)
                slabs = (placed_slabs(grid, own, origin, t) for own in (field, total))
                for (phi, at), (rate, _) in zip(*slabs, strict=True):
                    rate += factor * local.action(phi, at)
        except FAILURES as error:
            self.sweeps.failure = self.sweeps.failure or error
        return total


def gauge_action(fourier: Fourier, equation: Equation, field: Complex, work: Complex) -> Complex:
    """What a vector potential adds to the kinetic term."""
    along = equation.dispersion.along
    gauged = summed_over_axes(fourier, field, work, along)
    gauged -= summed_over_axes(fourier.plain, field, work, along)
    return gauged


class RightSide:
    """Every method is collective."""

    def __init__(
        self, fourier: Fourier, transform: WholeTransform, equation: Equation, frame: Frame
    ) -> None:
        terms = equation.terms
        law = equation.nonlinearity
        self._transform = transform
        self._field = fourier.grid.new_field(equation.components)
        self._inside = within(equation.cutoff, transform.wavenumbers) if equation.cutoff else None
        self._sloped: _Summands | None = None
        self._level: _Summands | None = None
        level = [*equation.others.local, law]
        if terms.nonlinear_slope:
            self._sloped = _Summands(fourier, equation, frame, [level.pop()], False)
            momenta = equation.epsilon * transform.wavenumbers[0]
            self._slope = 1 - terms.nonlinear_slope * momenta
        has_potentials = not all(potential.is_zero for potential in equation.potentials)
        if level or has_potentials or terms.layer or terms.gauge_term:
            self._level = _Summands(fourier, equation, frame, level, True)
        self.summands = [part for part in (self._level, self._sloped) if part]
        if len(self.summands) > 1:
            self._copy = fourier.grid.new_field(equation.components)
            self._modes = transform.new_modes(equation.components)

    def __call__(
        self, modes: Complex, rates: Complex, stages: Stages, stage: int, metered: bool
    ) -> None:
        """Fill the `rates`."""
        transform = self._transform
        field = self._field
        transform.backward(modes, field)
        if len(self.summands) > 1:
            self._copy[...] = field
            self.summands[0].act(self._copy, stages, stage, metered)
            transform.forward(self._copy, self._modes)
        self.summands[-1].act(field, stages, stage, metered)
        transform.forward(field, rates)
        if self._sloped:
            rates *= self._slope
        if len(self.summands) > 1:
            rates += self._modes
        if self._inside is not None:
            rates *= self._inside

    def take_sums(self) -> Real:
        """Those of a `StageProgram`, over all ranks. A failure waits until here, so none hangs."""
        team = self._transform.grid.team
        sums = [part.sweeps.take_sums() for part in self.summands]
        with team.agreed():
            for part in self.summands:
                failure = part.sweeps.failure
                part.sweeps.failure = None
                if failure is not None:
                    raise failure
        return team.sum(np.sum(sums, axis=0))
