"""The package's shape: which way imports run, and who may know of which term."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import distnls
from distnls._physics.terms.catalogue import CATALOGUE

PACKAGE = Path(distnls.__file__).parent
# From the bottom up. A module lies in the last of these that its path starts with.
FLOORS = [
    "_bases",
    "_kernels",
    "_parallel",
    "_inputs",
    "_elementary",
    "_features",
    "_formulas",
    "_case",
    "_physics",
    "_diagnostics",
    "_storage",
    "_grids",
    "_states.energy",
    "_states.journal",
    "_states.solvers",
    "_states.starts",
    "_states.steady",
    "_states.search",
    "_modes",
    "_dynamics.stepping",
    "_dynamics.planning",
    "_dynamics.control",
    "_dynamics.windows",
    "_dynamics.ensemble",
    "_run",
    "_study",
    "_plots",
    "_results",
    "_api",
    "_cli",
]
PACKAGES = list(dict.fromkeys(floor.partition(".")[0] for floor in FLOORS))
MOST_FILES = 16
# By each term's module or folder: the words by which code could ask for it.
TERMS = {
    "absorber": {"absorber"},
    "coupling": {"coupling"},
    "damping": {"damping"},
    "freeform": {"freeform"},
    "interaction": {"interaction", "dipolar", "coulomb", "poisson"},
    "loss": {"loss"},
    "magnetic": {"magnetic", "vector_potential"},
    "spin": {"spin", "zeeman", "singlet"},
    "steepening": {"steepening"},
}
COLLISIONS_FIGURE = "mass_loss"  # it has nothing to do with the term
CASE_TABLES = "_case."
LIST_OF_TERMS = "_physics.terms.catalogue"


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts)


TREES = {name_of(path): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix("distnls.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield f"{node.module}.{alias.name}".removeprefix("distnls.")


def height(module, floors):
    return next((j for j, floor in enumerate(floors) if module.startswith(f"{floor}.")), None)


def importers_of(*prefixes):
    return {
        name for name, tree in TREES.items() for m in imports(tree) if f"{m}.".startswith(prefixes)
    }


@pytest.mark.parametrize("floors", [PACKAGES, FLOORS], ids=["packages", "their folders"])
def test_imports_run_downward(floors):
    upward = [
        (name, module)
        for name, tree in TREES.items()
        for module in imports(tree)
        if None not in (own := height(name, floors), other := height(module, floors))
        and other > own
    ]
    assert upward == []


def test_every_package_has_its_floor():
    assert {name.partition(".")[0] for name in TREES if "." in name} == set(PACKAGES)


def test_one_package_talks_to_mpi():
    assert {name.partition(".")[0] for name in importers_of("mpi4py.")} == {"_parallel"}
    readers = ("_case.", "_plots.", "_results.")
    assert [name for name in importers_of("_parallel") if name.startswith(readers)] == []


def words_in(tree):
    """Of its identifiers, and of its strings that are keys or names. Sentences do not count."""
    for node in ast.walk(tree):
        texts = [getattr(node, field, None) for field in ("id", "attr", "arg", "name", "module")]
        if isinstance(node, ast.Constant) and re.fullmatch(r"[\w.]+", str(node.value)):
            texts = [str(node.value)]
        for text in texts:
            if isinstance(text, str):
                spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\.", "_", text).lower()
                spaced = spaced.replace(COLLISIONS_FIGURE, "")
                yield f"_{spaced}_"


def names_term(tree, term):
    return any(f"_{word}_" in text for text in words_in(tree) for word in TERMS[term])


@pytest.mark.parametrize("term", TERMS)
def test_no_module_outside_a_terms_home_names_it(term):
    homes = f"_physics.terms.{term}", CASE_TABLES, LIST_OF_TERMS
    naming = [name for name, tree in TREES.items() if names_term(tree, term)]
    assert [name for name in naming if not name.startswith(homes)] == []


@pytest.mark.parametrize(
    "code",
    [
        "equation.loss",
        "isinstance(term, Loss)",
        "import distnls._physics.terms.loss",
        "def run(has_loss): ...",
        "term.key == 'equation.loss'",
    ],
)
def test_each_way_to_name_a_term_is_found(code):
    assert names_term(ast.parse(code), "loss")


def test_every_term_is_watched():
    assert {term.__module__.split(".")[3] for term in CATALOGUE} == set(TERMS)


def test_no_folder_is_crowded():
    counts = Counter(name.rpartition(".")[0] for name in TREES if not name.endswith("__init__"))
    assert {folder: n for folder, n in counts.items() if n > MOST_FILES} == {}


def test_no_two_classes_have_one_name():
    nodes = (node for tree in TREES.values() for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, n in counts.items() if n > 1] == []


def test_every_export_exists():
    assert all(getattr(distnls, name) for name in distnls.__all__)
