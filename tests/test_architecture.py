import ast
from pathlib import Path

import distnls

PACKAGE = Path(distnls.__file__).parent
FLOORS = [
    "_kernels",
    "_parallel",
    "_inputs",
    "_features",
    "_formulas",
    "_case",
    "_physics",
    "_solvers",
    "_diagnostics",
    "_storage",
    "_planning",
    "_simulation",
    "_run",
    "_study",
    "_plots",
    "_results",
    "_api",
    "_cli",
]


def imports(floor):
    nodes = [
        node
        for path in (PACKAGE / floor).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    ]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return {module.removeprefix("distnls.").split(".")[0] for module in modules}


def test_imports_run_downward():
    for height, floor in enumerate(FLOORS):
        assert not imports(floor) & set(FLOORS[height + 1 :]), floor
    assert "_parallel" not in imports("_physics") | imports("_case") | imports("_plots") | imports(
        "_results"
    )
    assert [floor for floor in FLOORS if "mpi4py" in imports(floor)] == ["_parallel"]


def test_every_export_exists():
    assert all(getattr(distnls, name) for name in distnls.__all__)
