"""What release 1.1.0 stored still opens and resumes. Its files must never be regenerated."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import distnls

STORED = Path(__file__).parent / "data/1.1.0"


def resumed(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    stored = distnls.open_run(folder)
    assert stored.summary["status"] == "stopped" and np.isfinite(stored.snapshot(0).phi).all()
    run = distnls.run(folder / "case.toml", folder, resume=True)
    for key, rows in stored.diagnostics.items():
        np.testing.assert_array_equal(run.diagnostics[key][: len(rows)], rows)
    assert run.summary["status"] == "finished" and not run.summary["warnings"]
    return run.diagnostics


def test_a_mixture_resumes(tmp_path):
    rows = resumed("mixture", tmp_path)
    exact = np.sin(rows.t) ** 2 * np.exp(-0.2 * rows.t)
    np.testing.assert_allclose(rows.observables.second, exact, atol=2e-6)


def test_a_rotating_run_resumes(tmp_path):
    rows = resumed("rotating", tmp_path)
    exact = 0.5 * np.cos(rows.t) * np.cos(0.3 * rows.t)
    np.testing.assert_allclose(rows.center[:, 0], exact, atol=2e-4)


def test_a_run_with_an_absorber_resumes(tmp_path):
    rows = resumed("absorber", tmp_path)
    assert rows.mass[-1] < 1e-4 and rows.absorbed_mass[-1] == pytest.approx(1, abs=1e-4)


def test_states_open_and_start_a_run():
    free, trapped = (distnls.open_state(STORED / f"{name}.h5") for name in ("free", "trapped"))
    assert free.eigenvalue == pytest.approx(0.5) and free.phi.max() == pytest.approx(1)
    assert trapped.chemical_potential == pytest.approx(0.5)
    case = distnls.Case(
        equation={"epsilon": 1, "g": 0, "potential": "x^2/2"},
        initial={"file": STORED / "trapped.h5"},
        grid={"box": [[-8, 8]]},
        time={"end": 0.5},
    )
    np.testing.assert_allclose(distnls.run(case).diagnostics.width, 0.5**0.5, atol=1e-6)


def test_spectra_open():
    trapped = distnls.open_spectrum(STORED / "trapped-modes.h5")
    np.testing.assert_allclose(trapped.frequency, [1, 2], atol=1e-6)
    assert trapped.mode(1)[0].shape == trapped.phi.shape
    free = distnls.open_spectrum(STORED / "free-modes.h5")
    assert free.stable and free.continuum == pytest.approx(1)


def test_studies_open():
    runs, branch = (distnls.open_study(STORED / name) for name in ("study", "branch"))
    assert [runs[j].summary["epsilon"] for j in range(len(runs))] == [0.5, 0.25]
    assert [branch[j].energy for j in range(len(branch))] == pytest.approx([0.5, 1])
