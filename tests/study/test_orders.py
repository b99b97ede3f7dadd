"""Which orders are flagged, and how tables and plots show them."""

import csv
import re
import shutil
import subprocess

import pytest
from in_process import command_here
from made_up import made_up

from distnls._results.study_text import study_text
from distnls._results.tex import measured_number

EPSILONS = [0.04, 0.02, 0.01]


def printed(study):
    return str(study_text(study.results, study.path))


def doubts(study, name):
    return study.results["orders"]["epsilon"]["doubts"][name]


def collision(epsilon):
    """The samples miss more and more of a peak that does not fall."""
    return {
        "lambda": [0.5, 0.5],
        "sup_error": 8.0,
        "max_error": 200 * epsilon,
        "final_error": 3 * epsilon,
        "max_effective_distance": epsilon**3,
        "overlaps": [[0.4, 0.5]],
        "fringes": True,
    }


def test_a_figure_within_its_own_verified_error_has_no_order(tmp_path):
    def figures(epsilon):
        check = {"field": 1e-9, "final_error": 0.8e-3 * epsilon}
        return {"final_error": 1e-3 * epsilon, "verification": check}

    table = made_up(tmp_path, figures, epsilon=EPSILONS).results
    assert all("final_error" in names for names in table["too_small"])
    assert table["order_final_error_doubtful"] == [True, True]


def test_an_order_of_missed_peaks_is_flagged_and_the_true_one_leads(tmp_path):
    study = made_up(tmp_path, collision, epsilon=EPSILONS)
    table = study.results
    assert table["order"] == pytest.approx([1, 1]) and table["order_doubtful"] == [True, True]
    assert table["order_sup_error"] == [0, 0] and table["order_sup_error_doubtful"] == [False] * 2
    assert table["order_final_error"] == pytest.approx([1, 1])
    assert table["numerical_error_sup_error"] == pytest.approx([8e-4] * 3)
    text = printed(study)
    assert text.startswith("epsilon  sup error") and "sampled" not in text
    assert "8.00e+00 ± 2e-01*" in text and "fringes" in text
    with (tmp_path / "study.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert float(last["order_max_effective_distance"]) == pytest.approx(3)


@pytest.mark.parametrize(("solitons", "doubt"), [(1, None), (2, "missed peaks")])
def test_members_without_a_largest_error_over_all_times(tmp_path, solitons, doubt):
    study = made_up(
        tmp_path, lambda e: {"max_error": e, "lambda": [0.5] * solitons}, epsilon=EPSILONS
    )
    assert doubts(study, "order") == [doubt] * 2
    assert ("1.000?p" in printed(study)) == bool(doubt)


@pytest.mark.parametrize("verified", [True, False])
def test_an_order_of_the_tolerance_is_left_out(tmp_path, verified):
    def figures(epsilon):
        return {"sup_error": epsilon, "max_newton_distance": 1e-6 * epsilon**1.5}

    study = made_up(tmp_path, figures, verified, epsilon=EPSILONS)
    assert study.results["order_newton_doubtful"] == [True, True]
    assert "1.500" not in printed(study) and "Round-off or the tolerance" in printed(study)
    assert len(study.plot().axes) == 1


def test_radiation_casts_doubt_on_the_figures_that_it_could_change(tmp_path):
    def figures(epsilon):
        return collision(epsilon) | {"radiated_mass": 1e-4, "radiated_norm": 5e-3}

    study = made_up(tmp_path, figures, epsilon=EPSILONS)
    assert doubts(study, "order_final_error") == ["radiation"] * 2
    assert doubts(study, "order_sup_error") == [None] * 2


def test_orders_along_each_key(tmp_path):
    def figures(values):
        mass, epsilon = values
        names = "sup_error", "sup_error_full", "final_error", "final_error_full"
        return dict.fromkeys(names, epsilon**2 / mass)

    study = made_up(tmp_path, figures, vary={"soliton.mass": [1, 3]}, epsilon=EPSILONS)
    orders = study.results["orders"]
    assert orders["soliton.mass"]["pairs"] == [[0, 3], [1, 4], [2, 5]]
    assert orders["soliton.mass"]["order_sup_error"] == pytest.approx([-1] * 3)
    assert orders["epsilon"]["order_sup_error"] == pytest.approx([2] * 4)
    assert study.results["order_sup_error"] == pytest.approx([2, 2, None, 2, 2])
    assert max(map(len, printed(study).splitlines()[:-1])) <= 100
    with (tmp_path / "study.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert (last["soliton.mass"], last["epsilon"]) == ("3", "0.01")
    assert float(last["order_sup_error along soliton.mass"]) == pytest.approx(-1)


@pytest.mark.parametrize("slope", [-1, 0, 1.3, 4])
def test_guide_lines_follow_the_data(tmp_path, slope):
    study = made_up(tmp_path, lambda e: {"sup_error": (e / 0.04) ** slope}, epsilon=EPSILONS)
    _, guide = study.plot().axes[0].lines
    (x, y) = guide.get_data()
    assert y[0] / y[-1] == pytest.approx((x[0] / x[-1]) ** slope)
    assert guide.get_label() == f"slope {slope}"


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.110890, 2.2e-4, r"0.1109 \pm 0.0003"),
        (1.23456e-5, 9.6e-8, r"(1.23 \pm 0.01) \times 10^{-5}"),
        (-3e-12, 4e-9, r"(0 \pm 4) \times 10^{-9}"),
        (1234.5, 31.0, r"(1.23 \pm 0.04) \times 10^{3}"),
        (4.76e-3, 4.81e-3, r"(4.8 \pm 4.9) \times 10^{-3}"),
        (2.0, 1e-15, r"2.000000 \pm 0.000001"),
        (2.0, 0.0, r"2.000000 \pm 0.000001"),
        (9.996e-4, None, r"1.00 \times 10^{-3}"),
        (0.0, 0.0, "0"),
    ],
)
def test_digits_match_the_error(value, error, text):
    assert measured_number(value, error) == f"${text}$"


def awkward_study(folder):
    def figures(values):
        return collision(values[1]) | {"observables": {"a_b-é中": 0.5}}

    potentials = ["x^2 + (x < 1)*(x > 0)", "ε*x²"]
    return made_up(folder, figures, vary={"equation.potential": potentials}, epsilon=EPSILONS)


def test_users_text_stays_text_in_latex(tmp_path):
    awkward_study(tmp_path)
    assert command_here("export", tmp_path, "--latex").stdout == f"{tmp_path / 'study.tex'}\n"
    text = (tmp_path / "study.tex").read_text(encoding="ascii")
    assert r"\texttt{x\textasciicircum{}2 + (x \textless{} 1)*(x \textgreater{} 0)}" in text
    assert r"\texttt{a\_b-\'{e}(U+4E2D)}" in text
    assert r"$8.0 \pm 0.2$\,\textsuperscript{(a)}" in text and "interference fringes" in text
    for table in re.findall(r"tabular}{(\w+)}(.*?)\\end", text, re.S):
        rows = [row for row in table[1].splitlines() if row.endswith("\\\\")]
        assert [row.count(" & ") + 1 for row in rows] == [len(table[0])] * 7


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_takes_the_tables(tmp_path):
    awkward_study(tmp_path).export(latex=True)
    paper = r"\documentclass{article}\begin{document}\input{study}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, timeout=60)
    assert (tmp_path / "paper.pdf").exists()


def test_the_shifts_of_a_collision_have_an_order_once_all_are_known(tmp_path):
    def figures(epsilon):
        other = [0.0, epsilon] if epsilon < 0.04 else None
        changes = {"shift": [[3 * epsilon, -4 * epsilon], other], "mass_loss": [-0.2, 0.1]}
        return {"collisions": [changes]}

    table = made_up(tmp_path, figures, epsilon=EPSILONS).results
    assert table["max_shift"] == pytest.approx([None, 0.1, 0.05])
    assert table["order_max_shift"] == pytest.approx([None, 1])
    assert table["max_mass_loss"] == [0.2] * 3
