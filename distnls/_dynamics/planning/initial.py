"""Initial data from an [initial] table: from its source, times its factor, with its masses."""

from dataclasses import replace

import numpy as np

from distnls._case.case import Case
from distnls._grids.data_files import data_from_file
from distnls._grids.first_data import Start
from distnls._grids.sampling import DataFormulas, mass_factors, sampled
from distnls._parallel.sweeps import Fourier
from distnls._states.search.refinement import state_on
from distnls._states.search.trap import Trap


def initial_data(case: Case, fourier: Fourier, trap: Trap | None) -> Start:
    initial = case.initial
    grid = fourier.grid
    assert initial is not None
    source = None if initial.formula is not None else _source_data(case, fourier, trap)
    has_gauge = fourier.gauge or (source and source.series and source.series.gauge)
    if source and initial.factor is None and not has_gauge:
        source.field[...] *= mass_factors(case, grid, source.field)
        return source
    features = grid.team.on_root(lambda: DataFormulas(case).features())
    start = sampled(case, fourier, features, source)
    if source is None:
        return start
    missed = np.maximum(start.missed, source.missed)
    return replace(start, missed=missed, notes=source.notes, warnings=source.warnings)


def _source_data(case: Case, fourier: Fourier, trap: Trap | None) -> Start:
    """From the file or the ground state, as they are."""
    assert case.initial is not None
    if case.initial.file:
        return data_from_file(case, fourier)
    return state_on(case, fourier, trap).as_start(fourier)
