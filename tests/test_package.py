"""The package, installed away from the checkout."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from trials.launch import json_from, python

ROOT = Path(__file__).parents[1]
# Root ignores permissions, so the run drops the capability that lets it.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

SHORT = "--set=time.end=0.02", "--set=output={samples = 1}", "--no-plot"
NEW_KINDS = {
    "components": ("run", "vector-soliton", *SHORT),
    "a magnetic field": ("run", "magnetic-soliton", *SHORT),
    "a nonlocal term": ("run", "binary", *SHORT),
    "an excited state and its spectrum": ("spectrum", "double-vortex", "--modes=1"),
    "a dispersion and a drive": ("run", "cavity-soliton", *SHORT),
    "windows": ("run", "fast-collision", "--set=time.end=0.002", *SHORT[1:]),
    "walls": ("run", "box-trap", *SHORT),
    "a symmetry": ("run", "collapse-3d", "--set=time.end=0.002", *SHORT[1:]),
    "an ensemble": ("run", "wigner-soliton", *SHORT),
    "spin and noise": ("run", "spin-quench", *SHORT),
}


@pytest.mark.system
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_read_only_copy_runs(tmp_path, source):
    tree, site = tmp_path / "tree", tmp_path / "site"
    for name in ("distnls", "jobs"):
        shutil.copytree(
            ROOT / name, tree / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tree)
    build = ("--no-deps", "--no-build-isolation", "--no-index")
    if source == "wheel":
        assert python("-m", "pip", "wheel", *build, "-w", tmp_path, tree).returncode == 0
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", tree, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            subprocess.run([*git, *arguments], check=True)
        package = f"git+file://{tree}"
    assert python("-m", "pip", "install", *build, "--target", site, package).returncode == 0
    shutil.rmtree(tree)
    subprocess.run(["chmod", "-R", "a-w", site], check=True)

    installed = {
        "environment": {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")},
        "cwd": tmp_path,
    }
    assert python("-c", "import distnls; print(distnls.__file__)", **installed).stdout.startswith(
        str(site)
    )
    summary = json_from(
        site / "bin/distnls",
        "run",
        "paper-error",
        "--json",
        ranks=2,
        prefix=UNPRIVILEGED,
        **installed,
    )
    assert summary["max_error"] == pytest.approx(0.282071, rel=1e-4)
    assert list((tmp_path / "cache").rglob("*.nbc")) and not list(site.rglob("*.nbc"))
    for name, arguments in NEW_KINDS.items():
        found = json_from(site / "bin/distnls", *arguments, "--json", ranks=2, **installed)
        assert found.get("status", "finished") == "finished" and not found["warnings"], name
    study = ("study", "quartic", "--epsilon=0.1", "--slurm", "--dry-run", "--json")
    json_from("-m", "distnls", *study, **installed)
    assert (tmp_path / "runs/quartic-study/jobs/study.sbatch").is_file()
    subprocess.run(["chmod", "-R", "u+w", site], check=True)
