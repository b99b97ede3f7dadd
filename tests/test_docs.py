"""The manual's toml, sh and python examples run, in the order of each page."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import command, command_json
from manual.pictures import commands
from trials.launch import ENVIRONMENT, python

import distnls
from distnls._case.case_file import changed
from distnls._case.tables import Table
from distnls._elementary.table import FUNCTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(toml|sh|python)\n(.*?)```", re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=lambda page: page.name
)
def test_examples(page, tmp_path):
    program = ""
    for name, language, text in EXAMPLE.findall(page.read_text()):
        if language == "toml":
            path = tmp_path / (name or "example.toml")
            path.write_text(text)
            case = distnls.load_case(path)
            stated = sum(np.sum(own.mass) for own in case.soliton) or 1
            if case.equation.term:  # whose source fills it
                stated = 0
            if name == "round.toml":
                stated = 36 * (np.pi / 2) ** 1.5
            if case.paths > 1:  # it grows from nothing
                path, stated = changed(case, {"noise.paths": 1}), 0
            if name == "grey.toml":  # the box's length, less the soliton's 2c
                stated = 45 - 2 * 0.8
            assert next(distnls.evolve(path)).mass() == pytest.approx(stated)
        elif language == "python":
            program += text
        else:
            for line in text.splitlines():
                done = command(*shlex.split(line.removeprefix("distnls ")), cwd=tmp_path)
                assert done.returncode == 0 and "warning" not in done.stderr, (line, done.stderr)
    if program:
        done = python("-c", program, cwd=tmp_path)
        assert done.returncode == 0 and not done.stderr, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_key_and_function_is_documented():
    def tables(table):
        return [table, *(t for child in table.__subclasses__() for t in tables(child))]

    words = set(
        re.findall(
            r"\w+",
            " ".join((ROOT / f"docs/{n}.md").read_text() for n in ("cases", "formulas", "arrays")),
        )
    )
    assert {
        key for table in tables(Table) for key in table.model_fields
    } | FUNCTIONS.keys() <= words


def test_the_reference_and_the_gallery_lack_nothing():
    listed = re.findall(r"auto\w+:: (\w+)", (ROOT / "docs/reference.md").read_text())
    assert sorted([*listed, "__version__"]) == sorted(distnls.__all__)
    assert sorted(commands()) == sorted(distnls.built_in_cases())


def test_the_citation_has_the_version():
    assert f"\nversion: {distnls.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.system
def test_the_site_builds_and_a_broken_link_fails_it(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "README.md", tmp_path)
    build = "-m", "sphinx", "--quiet", "--fail-on-warning", tmp_path / "docs", tmp_path / "site"
    done = python(*build)
    assert done.returncode == 0, done.stderr
    assert "max_walltime" in (tmp_path / "site/reference.html").read_text()
    (tmp_path / "docs/tutorial.md").write_text("# Tutorial\n\n[A link](cases.md#nowhere)\n")
    assert "nowhere" in (broken := python(*build)).stderr and broken.returncode


def test_images_are_small():
    assert 0 < sum(path.stat().st_size for path in ROOT.glob("docs/images/**/*.png")) < 5e6


@pytest.mark.system
@pytest.mark.timeout(600)
def test_the_papers_figures_in_quick_mode(tmp_path):
    subprocess.run(
        [ROOT / "scripts/paper", "--quick", tmp_path], env=ENVIRONMENT, timeout=590, check=True
    )
    assert len(list(tmp_path.glob("*/movie.mp4"))) == 4
    assert (tmp_path / "ground-state.pdf").exists() and (tmp_path / "error/study.pdf").exists()
    assert command_json("report", tmp_path / "error")["max_error"] == pytest.approx(
        [0.282071, 0.100865], rel=1e-4
    )
