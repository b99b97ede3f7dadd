import tomllib

import pytest
from helpers import small_case
from hypothesis import given, settings
from hypothesis import strategies as st

import distnls
from distnls import InputError
from distnls._case.case_file import built_in_cases, case_text, parse_value
from distnls._case.durations import parse_duration

CLEAN = """# Schrödinger
[equation]
epsilon = 0.01
p = 0.2
potential = "x^2 - y"

[[soliton]]
position = [-0.5, 0.5]

[time]
end = "pi"
"""


def load(tmp_path, content, **overrides):
    path = tmp_path / "case.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return distnls.load_case(path, overrides)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace('"pi"', '"π"'),
        CLEAN.replace("0.01", '"1e-2"'),
        CLEAN.replace("[[soliton]]", "[soliton]"),
        CLEAN.replace("[-0.5", "[−0.5"),
        CLEAN.replace(" = ", "\u00a0= "),
    ],
    ids=range(13),
)
def test_files_as_people_save_them(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01", "0,01", "line 3.*decimal comma"),
        ("0.01", '"0,01"', r"line 3.*equation\.epsilon.*with a point"),
        ("[-0.5, 0.5]", "[-0,5, 0,5]", "line 8.*decimal comma"),
        ("[-0.5, 0.5]", "[0,5, 1]", "line 8.*decimal comma"),
        ('"pi"', "pi", "line 11.*in quotes"),
        ('"pi"', "“pi”", "line 11.*plain quotes"),
        ("epsilon", "epsilom", "line 3.*'epsilom'. Did you mean 'epsilon'"),
        ("[time]", "[tme]", "Did you mean 'time'"),
        ("p = 0.2", "p = 0.2\nend = 1", r"belongs in \[time\]"),
        ("0.01", "0", r"equation\.epsilon: must be positive"),
        ("0.01", "nan", r"equation\.epsilon: must be finite"),
        ("0.01", "true", r"equation\.epsilon: expected a number"),
        ("p = 0.2", "", "'p' is missing"),
        ("p = 0.2", "p = 1", r"equation\.p.*p < 2/N"),
        ("p = 0.2", "p = 0.2\ng = 1", r"equation\.g.*g < 0"),
        ("p = 0.2", "p = 0.2\nomega = [1, 1]", "potential and omega exclude"),
        ("0.5]", "0.5]\nvelocity = [1]", r"soliton\[0\]\.velocity: has length 1"),
        ("- y", "- z", r"equation\.potential: unknown name 'z'"),
        ('"pi"', '1\nmethod = "strange"', "Did you mean 'strang'"),
        ('"pi"', "1\nstep = 0.1\ntolerance = 0.1", "step and tolerance exclude"),
        ('"pi"', "1\n[grid]\nbox = [[1, 0], [0, 1]]", r"grid\.box.*low < high"),
        ('"pi"', "1\n[grid]\npoints = [8.5, 8]", r"grid\.points\[0\].*whole"),
        ('"pi"', '1\n[grid]\nframe = "lab"\nradiation = "absorb"', "is for the co-moving frame"),
        ("# Schrödinger", "format_version = 2", "newer distnls"),
        ("# Schrödinger", "#" * 1_000_001, "limit of 1,000,000 bytes"),
        ("# Schrödinger", "a." * 100_000 + "a = 1", "dotted key"),
        ("# Schrödinger", "a = " + "[" * 100_000, "nested"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_names_its_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, CLEAN.replace(old, new))


def test_an_unknown_code_page_is_refused_outside_comments(tmp_path):
    with pytest.raises(InputError, match=r"line 5.*UTF-8"):
        load(tmp_path, CLEAN.replace("^2", "²").encode("latin-1"))


def test_overrides(tmp_path):
    texts = {
        "soliton.mass": "2",
        "soliton[0].position.1": "3",
        "equation.omega": "[2, 1]",
        "time.end": "2*pi",
    }
    case = load(tmp_path, CLEAN, **{key: parse_value(text) for key, text in texts.items()})
    assert (case.soliton[0].mass, case.soliton[0].position) == (2, (-0.5, 3))
    assert (case.equation.omega, case.equation.potential) == ((2, 1), None)
    assert case.time.end == pytest.approx(6.283185307)
    with pytest.raises(InputError, match="index from 0 to 0"):
        load(tmp_path, CLEAN, **{"soliton.1.mass": 1})


positive = st.floats(1e-6, 1e6)


@settings(derandomize=True, database=None, deadline=None)
@given(st.data(), st.integers(1, 3), st.text(st.characters(exclude_categories=["Cs"]), min_size=1))
def test_round_trip(tmp_path_factory, data, dim, name):
    vector = st.lists(st.floats(-1e300, 1e300), min_size=dim, max_size=dim)
    soliton = st.fixed_dictionaries(
        {"position": vector}, optional={"velocity": vector, "mass": positive}
    )
    potential = st.sampled_from(["x²\n− π", 3, {"file": f"/{name}", "dataset": name}])
    case = small_case(
        dim,
        soliton=data.draw(st.lists(soliton, min_size=1, max_size=3)),
        equation__epsilon=data.draw(positive),
        equation__potential=data.draw(potential),
        time__end=data.draw(positive),
    )
    assert tomllib.loads(case_text(case)) == case.tables()
    assert load(tmp_path_factory.getbasetemp(), case_text(case)).tables() == case.tables()


@pytest.mark.parametrize("name", built_in_cases())
def test_built_in_cases_load(name):
    assert distnls.load_case(name).time.end > 0


def test_durations():
    texts = {
        "1:50:00": 6600,
        "2-01:00:00": 176400,
        "5:30": 330,
        "90m": 5400,
        "1.5h": 5400,
        0.5: 0.5,
    }
    assert {text: parse_duration(text) for text in texts} == texts
    with pytest.raises(InputError, match="not a duration"):
        parse_duration("soon")
