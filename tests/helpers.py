"""Small cases, whole fields, and the command."""

import json
import re

import numpy as np
import pytest
from mpi4py import MPI
from trials.launch import json_from, python

import distnls
from distnls._case.case_file import changed
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._states.record import state_record

SHAPES = [(97,), (45, 38), (27, 26, 29)]  # odd and even, and uneven on 2, 3 and 4 ranks


def small_case(dim=2, **changes):
    """A moving soliton in the lab frame. A key such as time__end changes time.end."""
    case = distnls.Case(
        equation={
            "epsilon": 0.2,
            "p": 0.1,
            "potential": " + ".join(["x^2", "y^4/4 + x*y/5", "z^2/2"][:dim]),
        },
        soliton=[
            {"position": [0.1, -0.2, 0.05][:dim], "velocity": [0.15, 0.1, -0.1][:dim], "phase": 0.3}
        ],
        grid={"box": [[-3, 3.2], [-2.9, 2.7], [-2.8, 2.8]][:dim], "points": SHAPES[dim - 1]},
        time={"end": 0.2, "step": 0.01},
        output={"samples": 4, "snapshots": 2},
    )
    return changed(case, {key.replace("__", "."): value for key, value in changes.items()})


def quiet_run(case, folder=None, **options):
    run = distnls.run(case, folder, **options)
    assert run.summary["warnings"] == []
    return run


def stop_once(case, folder):
    with pytest.raises(distnls.RunStopped):
        distnls.run(case, folder, resume=True, max_walltime=0)


def wave_case(formula, box, points, end, g=0, p=1, potential="0", epsilon=1, **time):
    return distnls.Case(
        equation={"epsilon": epsilon, "g": g, "p": p, "potential": potential},
        initial={"formula": formula},
        grid={"box": box, "points": points},
        time={"end": end, **time},
        output={"samples": 1, "snapshots": 1},
    )


def case_of(equation, initial, half, points=None, end=1, dim=1, **time):
    """On [−half, half] along each axis, with ε = 1 unless `equation` says otherwise."""
    return distnls.Case(
        equation={"epsilon": 1, **equation},
        initial=initial,
        grid={"box": [[f"-{half}", half]] * dim, "points": points},
        time={"end": end, **time},
        output={"samples": 1, "snapshots": 1},
    )


def ends(case):
    """The coordinates, and φ at the start and at the end, computed on this rank alone."""
    states = distnls.evolve(case, comm=MPI.COMM_SELF)
    first = next(states).phi
    *_, last = states
    return last.coordinates, first, last.phi


def distance(values, exact):
    return np.linalg.norm(values - exact) / np.linalg.norm(exact)


def orders(errors):
    """From errors at steps that halve."""
    return np.log2(np.divide(errors[:-1], errors[1:]))


def scattered(grid, whole):
    field = grid.new_field(len(whole))
    field[...] = whole[:, *grid.region]
    return field


def noise(shape):
    random = np.random.default_rng(0)
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def command(*arguments, **options):
    return python("-m", "distnls", *arguments, **options)


def command_json(*arguments, **options):
    return json_from("-m", "distnls", *arguments, "--json", **options)


def open_case(potential, formula, half, end, g=0, epsilon=1, points=None, **time):
    """On [−half, half] along each axis that the formula names, with the default output."""
    dim = 1 + sum(name in formula for name in "yz") if isinstance(formula, str) else 1
    return distnls.Case(
        equation={"epsilon": epsilon, "g": g, "p": 1, "potential": potential},
        initial={"formula": formula},
        grid={"box": [[-half, half]] * dim, "points": points},
        time={"end": end, **time},
    )


def trap_case(potential, half, g=0, dim=1, points=None):
    return distnls.Case(
        equation={"epsilon": 1, "g": g, "p": 1, "potential": potential},
        initial={"ground_state": {"mass": 1}},
        grid={"box": [[-half, half]] * dim, "points": points},
    )


def state_figures(case, verify=False):
    return state_record(case, Team(), Reporter(), None, verify).figures


def following(case, *messages):
    """The case with the box and the points that the messages propose."""
    proposed = re.findall(r"(box|points) = (\[[-\d., \[\]]+\])", " ".join(messages))
    assert proposed
    return changed(case, {f"grid.{name}": json.loads(value) for name, value in proposed})


def slow(*values):
    """One set of a test's parameters, for `scripts/test --all` alone."""
    return pytest.param(*values, marks=pytest.mark.slow)
