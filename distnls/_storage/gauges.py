"""The vector potential that a stored field is in, without which it cannot be interpolated."""

import json
from collections.abc import Mapping
from typing import Any

from distnls._case.case import Case
from distnls._case.case_file import storable
from distnls._case.keys import GAUGE_KEYS
from distnls._errors import InputError
from distnls._mesh import Box
from distnls._physics.equation import gauge_term_of
from distnls._physics.gauges import LabGauge, lab_gauge
from distnls._physics.interfaces.gauge import GaugeTerm


def gauge_attributes(case: Case, of_the_state: bool = False) -> dict[str, str]:
    """The keys of the case that fix it, as JSON."""
    if gauge_term_of(case, of_the_state) is None:
        return {}
    tables = storable(case, evaluated=True)
    kept = ("epsilon", "components", "particle_mass", *GAUGE_KEYS)
    equation = {key: value for key, value in tables["equation"].items() if key in kept}
    if of_the_state:
        own = tables["initial"][case.state_key.partition(".")[2]]
        equation |= {key: value for key, value in own.items() if key in GAUGE_KEYS}
    return {"gauge": json.dumps({"parameters": tables.get("parameters", {}), "equation": equation})}


def stored_gauge(
    attributes: Mapping[str, Any], box: Box, otherwise: GaugeTerm | None = None
) -> LabGauge | None:
    """`otherwise` stands in for a Python function, which the file could not hold."""
    if "gauge" not in attributes:
        return None
    tables = json.loads(attributes["gauge"])
    tables["equation"]["g"] = 0
    try:
        gauge_term = gauge_term_of(Case(**tables, initial={"formula": "1"}, grid={"box": box}))
    except InputError:
        gauge_term = otherwise
    return lab_gauge(gauge_term, box)
