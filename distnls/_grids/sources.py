"""What the terms feed into an empty field. Grids and errors are fitted to that, as to data."""

import numpy as np

from distnls._case.case import Case
from distnls._case.tables import Initial
from distnls._formulas.feature_finders import formula_finder
from distnls._formulas.formula import ZERO, Formula, as_formula, total
from distnls._formulas.functions import variables_at
from distnls._grids.first_data import Start
from distnls._grids.sampling import DataFormulas, sampled
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import further_terms
from distnls._physics.probes import probes_in
from distnls._physics.scales import own_length


def case_of_the_sources(case: Case, team: Team, steady: bool = False) -> Case | None:
    """Its data are the sources, each at its strongest, times the run's duration over ε.

    None if there are none. For a `steady` state they are as at the start. Collective.
    """
    with team.agreed():
        terms = further_terms(case).local
        sources = [total(term.source(j) for term in terms) for j in range(case.equation.components)]
    if all(source == ZERO for source in sources):
        return None
    times = team.on_root(lambda: [0.0 if steady else _strongest_time(case, s) for s in sources])
    gain = (case.time.duration or 1.0) / case.equation.epsilon
    formulas = [
        source.substituted({"t": as_formula(t)}) * gain
        for source, t in zip(sources, times, strict=True)
    ]
    return case.model_copy(update={"initial": Initial.model_construct(formula=tuple(formulas))})


def sources_on(case: Case, fourier: Fourier) -> Start | None:
    """Those data. Collective."""
    team = fourier.grid.team
    own = case_of_the_sources(case, team)
    if own is None:
        return None
    return sampled(own, fourier.plain, team.on_root(lambda: DataFormulas(own).features()))


def _strongest_time(case: Case, source: Formula) -> float:
    """Among the probes, and the pulses that lie between them."""
    if "t" not in source.names:
        return 0.0
    low, high = np.transpose([*(case.grid.box or ()), (0, case.time.duration or 0.0)])
    finder = formula_finder(source, case.dim)
    features = finder.features(low, high, finder.switches(low, high))
    probes = np.array(list(probes_in(case, own_length(case)).values()))
    *point, t = np.hstack([probes, features.point, (features.low + features.high) / 2])
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(source(variables_at(point, t))), posinf=0)
    return float(t[np.argmax(sizes)])
