"""Parameters, the wider formulas, and the keys of components."""

import math
import pickle
import tomllib

import numpy as np
import pytest
from helpers import case_of

import distnls
from distnls import InputError
from distnls._case.case_file import case_text, changed

TEXT = """
[parameters]
trap = "w^2*r^2/2"
w = 2
lambda = "1/w"
"Ω" = "3*epsilon"
omega = 5

[equation]
epsilon = "lambda/4"
p = 0.2
g = "-w"
potential = "trap + omega*(abs(x) < Ω)"

[[soliton]]
position = ["lambda", 0]

[grid]
points = ["32*w", 48]

[time]
end = "2*pi/w"
"""


def base(**changes):
    return changed(distnls.Case(**tomllib.loads(TEXT)), changes)


def test_a_parameter_reaches_every_formula_and_number_that_uses_it():
    case = changed(pickle.loads(pickle.dumps(base())), {"parameters.w": 4})
    assert (case.equation.epsilon, case.equation.g, case.time.end) == (1 / 16, -4, np.pi / 2)
    assert (case.soliton[0].position, case.grid.points) == ((0.25, 0), (128, 48))
    potential = case.scope().formula("potential", case.equation.potential)
    assert potential({"x": np.array([0.18, 0.19]), "y": 1}) == pytest.approx([13.2592, 8.2888])
    assert distnls.Case(**tomllib.loads(case_text(case))) == case
    assert case.tables()["time"]["end"] == "2*pi/w"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x < 0", [1, 0, 0]),
        ("x ≤ 0", [1, 1, 0]),
        ("-2 < x < 1.5", [1, 1, 0]),
        ("x == 0 or not x < 1", [0, 1, 1]),
        ("x != 0 and x > -1", [0, 0, 1]),
        ("where(x > 0, log(x), 7)", [7, 7, np.log(2.5)]),
        ("mod(x, 2) + 10*floor(x)", [-19.5, 0, 20.5]),
        ("r + r^2", [3.75, 0, 8.75]),
    ],
)
def test_comparisons_and_their_kin(text, values):
    formula = case_of({"g": 0}, {"formula": 1}, 1).scope().formula("key", text)
    with np.errstate(all="ignore"):
        assert formula({"x": np.array([-1.5, 0, 2.5])}) == pytest.approx(values)


DOUBLING = {"a0": "sin(x)"} | {f"a{j + 1}": f"a{j}*a{j}" for j in range(200)}
CHAIN = {"a0": "x"} | {f"a{j + 1}": f"sin(a{j})" for j in range(5000)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.w": "2*trap"}, r"parameters\.\w+: .*cycle (trap → w → trap|w → trap → w)"),
        ({"parameters.w": "w"}, "cycle w → w"),
        *(
            ({"parameters": {name: 1}}, "reserved")
            for name in ("x", "r", "rho2", "pi", "sin", "eps")
        ),
        ({"parameters": {"a b": 1}}, "cannot be a name"),
        ({"parameters.w": [1]}, r"parameters\.w: expected a finite number"),
        ({"parameters.W": 3}, r"parameters\.W: nothing in the case uses it. Did you mean 'w'"),
        ({"time.end": "trap"}, r"time\.end: the parameter 'trap' depends on r"),
        ({"parameters.trap": "rho"}, r"equation\.potential: the parameter 'trap' depends on rho"),
        ({"parameters": DOUBLING}, r"parameters\.a\d+: .*limit of 50,000"),
        ({"parameters": CHAIN}, r"parameters\.a\d+: .*on 200"),
        ({"equation.components": 17}, r"equation\.components: .*1 to 16"),
        ({"equation.loss": [1, 2]}, r"equation\.loss: has length 2, but equation\.components is 1"),
        ({"soliton.mass": [1, 2]}, r"soliton\[0\]\.mass: has length 2"),
        ({"soliton.mass": [0]}, "one above 0"),
        ({"equation.coupling": [[0, 1]]}, r"equation\.coupling: is not 1 × 1"),
        ({"equation.coupling": [0]}, r"equation\.coupling: must be a list of rows"),
        ({"equation.nonlinearity": "rho2"}, r"equation\.nonlinearity: unknown name 'rho2'"),
        ({"equation.g": "rho"}, r"equation\.g: unknown name 'rho'"),
        ({"equation": {"epsilon": 1, "g": 1, "nonlinearity": "rho"}}, "nonlinearity and g exclude"),
        (
            {"equation.components": 2, "equation.particle_mass": [1, 2], "equation.rotation": 1},
            "turns unequally",
        ),
        (
            {"equation.components": 2, "equation.particle_mass": [1, 2], "grid.frame": "comoving"},
            "one carrier wave",
        ),
        ({"observables": {"a/b": "rho"}}, r"observables\.a/b: cannot be a name"),
        ({"observables.a": "psi"}, r"observables\.a: unknown name 'psi'"),
        ({"time.start": 4}, "must be after start = 4"),
        ({"initial.factor": "x"}, "has no data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        base(**changes)


NEEDLE = "exp(-((x - 0.3)/1e-6)^2)"


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"coupling": [[0, 1], [2, 0]]}, r"equation\.coupling: is not Hermitian: \[0\]\[1\] is 1"),
        ({"coupling": [[0, "i*t"], ["i*t", 0]]}, "complex conjugate"),
        ({"coupling": [["i", 0], [0, 0]]}, r"equation\.loss"),
        ({"coupling": [[0, NEEDLE], [0, 0]]}, "not Hermitian"),
        ({"coupling": [[0, "1/y"], ["1/y", 0]]}, r"equation\.coupling: is inf at .*y = 0"),
        ({"nonlinearity": "sqrt(0.5 - rho)"}, r"equation\.nonlinearity: is nan at .*rho = "),
        ({"nonlinearity": "i*rho"}, r"equation\.nonlinearity: .*real and finite"),
        ({"nonlinearity": "1/rho2"}, r"equation\.nonlinearity: is inf"),
        ({"nonlinearity": lambda rho: math.log(rho)}, r"equation\.nonlinearity: cannot be eval"),
        ({"loss": "rho*(1 + i*(t > 0.5))"}, r"equation\.loss: is complex"),
        ({"loss": "log(x)"}, r"equation\.loss: is nan"),
        (
            {"nonlinearity": lambda a, b, c: a},
            r"equation\.nonlinearity: the function takes \(a, b, c\)",
        ),
        ({"nonlinearity": lambda rho: [rho] * 3}, "gives 3 values"),
    ],
)
def test_terms_that_cannot_be_used(terms, message):
    case = case_of(
        {"components": 2, "nonlinearity": "rho", **terms},
        {"formula": ["exp(-r^2)", 0]},
        6,
        [32, 32],
        dim=2,
    )
    with pytest.raises(InputError, match=message):
        distnls.run(case)


def test_setting_a_nonlinearity_removes_the_power_law_and_back():
    case = base(**{"equation.nonlinearity": "-rho"})
    assert not {"g", "p"} & case.tables()["equation"].keys()
    assert changed(case, {"equation.p": 0.3}).equation.nonlinearity is None
