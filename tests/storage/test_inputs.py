import json

import h5py
import numpy as np
import pytest
from helpers import command, command_json, small_case, stop_once
from in_process import json_here
from trials.compare import difference

import distnls
from distnls import InputError
from distnls._case.case_file import case_text, changed
from distnls._storage.inputs import changed_inputs, fingerprints
from distnls._storage.profiles import write_profile

X = np.linspace(-8, 8, 64, endpoint=False)
KEYS = ["equation.potential", "initial.file", "initial.ground_state.potential"]


def reading(key, path, dim=1):
    source = {"file": str(path)}
    return distnls.Case(
        equation={"epsilon": 1, "g": 1, "p": 1, "potential": source if key == KEYS[0] else "x^2/2"},
        initial={
            KEYS[0]: {"formula": "exp(-x^2)"},
            KEYS[1]: source,
            KEYS[2]: {"ground_state": {"potential": source}},
        }[key],
        grid={"box": [[-8, 8]] * dim, "points": [64] * dim},
        time={"end": 0.2, "step": 0.01},
        output={"samples": 4, "snapshots": 1},
    )


def save(key, path, factor):
    np.save(path, np.exp(-factor * X**2) if key == "initial.file" else factor * X**2)


@pytest.mark.mpi
@pytest.mark.parametrize("begin", [stop_once, distnls.run], ids=["stopped", "finished"])
@pytest.mark.parametrize("key", KEYS)
def test_a_changed_file_is_refused_until_it_is_restored(team, shared, key, begin):
    path = shared / "data.npy"
    case = reading(key, path)
    team.on_root(lambda: save(key, path, 1))
    begin(case, shared / "run")
    team.on_root(lambda: save(key, path, 1.001))
    for asked in (case, changed(case, {"time.end": 0.4})):
        with pytest.raises(InputError, match=f"^{key}: its file has changed"):
            distnls.run(asked, shared / "run", resume=True)
    team.on_root(lambda: save(key, path, 1))
    distnls.run(case, shared / "run", resume=True)
    distnls.run(case, shared / "whole")
    assert difference(shared / "run", shared / "whole") < 1e-11


def test_initial_data_may_be_removed_or_saved_anew(tmp_path):
    path, folder = tmp_path / "data.npy", tmp_path / "run"
    case = reading("initial.file", path)
    save("initial.file", path, 1)
    stop_once(case, folder)
    path.unlink()
    stop_once(case, folder)
    save("initial.file", path, 2)
    with pytest.raises(InputError, match="its file has changed"):
        distnls.run(case, folder, resume=True)
    with h5py.File(path, "w") as file:
        file["phi"] = np.exp(-(1 + 1e-10) * X**2) + 0j
    assert distnls.run(case, folder, resume=True).summary["status"] == "finished"


def test_a_run_with_no_checkpoint_starts_from_the_new_file(tmp_path):
    path = tmp_path / "data.npy"
    case = reading("initial.file", path)
    save("initial.file", path, 1)
    stop_once(case, tmp_path / "run")
    (tmp_path / "run/checkpoint.h5").unlink()
    save("initial.file", path, 2)
    stop_once(case, tmp_path / "run")
    distnls.run(case, tmp_path / "run", resume=True)
    distnls.run(case, tmp_path / "whole")
    assert difference(tmp_path / "run", tmp_path / "whole") < 1e-11


def test_a_summary_without_inputs_resumes_and_keeps_its_potential(tmp_path):
    path, summary = tmp_path / "data.npy", tmp_path / "run/summary.json"
    case = reading(KEYS[0], path)
    save(KEYS[0], path, 1)
    stop_once(case, tmp_path / "run")
    stored = json.loads(summary.read_text())
    del stored["inputs"]
    summary.write_text(json.dumps(stored))
    save(KEYS[0], path, 2)
    with pytest.raises(InputError, match="its file has changed"):
        distnls.run(case, tmp_path / "run", resume=True)
    save(KEYS[0], path, 1)
    assert distnls.run(case, tmp_path / "run", resume=True).summary["status"] == "finished"


@pytest.mark.parametrize("shape", [(300_000,), (700, 600), (70, 70, 70)])
def test_changes_that_keep_the_norm_are_seen(tmp_path, shape):
    path = tmp_path / "data.npy"
    axes = np.ix_(*(np.linspace(-4, 4, n) for n in shape))
    data = np.exp(sum(-((x - j) ** 2) + 1j * x for j, x in enumerate(axes)))

    def fingerprint(array):
        np.save(path, array)
        return fingerprints(reading("initial.file", path, len(shape)))

    first = fingerprint(data)
    assert not changed_inputs(first, fingerprint(np.asfortranarray(data * (1 + 1e-9))))
    kicked = [data * np.exp(1e-5j * x) for x in axes]
    for other in (*kicked, data.conj(), -data, np.flip(data), np.roll(data, 1, -1)):
        assert changed_inputs(first, fingerprint(other)) == ["initial.file"]


def test_a_free_ground_state_is_known_by_its_figures(tmp_path):
    path = tmp_path / "state.h5"

    def fingerprint(mass, method):
        write_profile(path, distnls.ground_state(1, 1, mass, method=method))
        return fingerprints(reading("initial.file", path))

    first = fingerprint(1, "newton")
    assert not changed_inputs(first, fingerprint(1, "flow"))
    assert changed_inputs(first, fingerprint(1.0001, "newton"))


@pytest.mark.slow
def test_a_study_never_takes_an_order_across_two_potentials(tmp_path):
    path, folder = tmp_path / "v.npy", tmp_path / "study"
    np.save(path, np.zeros(97))
    (tmp_path / "my.toml").write_text(case_text(small_case(1, equation__potential={"file": path})))
    study = ("study", tmp_path / "my.toml", "--epsilon=0.2,0.19,0.18", "--no-verify", "-o", folder)
    assert None not in command_json(*study)["order"]

    np.save(path, np.linspace(0, 0.1, 97))
    refused = command(*study)
    assert refused.returncode == 2
    assert "epsilon-0.2: equation.potential: its file has changed" in refused.stderr

    # As an array's task does, if it was still in the queue when the file changed.
    distnls.run(folder / "cases/epsilon-0.18.toml", folder / "epsilon-0.18", overwrite=True)
    table = command_json("report", folder)
    assert [order is None for order in table["order"]] == [False, True]
    assert any("is not the one that epsilon-0.2 read" in text for text in table["messages"][2])


def test_a_study_may_sweep_the_file_itself(tmp_path):
    paths = [tmp_path / "a.npy", tmp_path / "b.npy"]
    for factor, path in enumerate(paths, 1):
        save("initial.file", path, factor)
    (tmp_path / "my.toml").write_text(case_text(reading("initial.file", paths[0])))
    sweep = f"--vary=initial.file={paths[0]},{paths[1]}"
    table = json_here("study", tmp_path / "my.toml", sweep, "--no-verify", "-o", tmp_path / "s")
    assert table["status"] == ["finished"] * 2 and table["messages"] == [[], []]


@pytest.mark.mpi
@pytest.mark.parametrize("slope", [20, 21])
def test_a_growing_grid_reads_the_potential_that_the_run_began_with(team, shared, slope):
    path = shared / "v.npy"
    team.on_root(lambda: np.save(path, 20 * X))
    case = changed(reading(KEYS[0], path), {"grid": {"box": [[-8, 8]]}, "time.end": 0.5})
    states = distnls.evolve(case)
    next(states)
    team.on_root(lambda: np.save(path, slope * X))
    if slope == 20:
        assert list(states)[-1].t == 0.5
    else:
        with pytest.raises(InputError, match=r"^equation\.potential: its file has changed"):
            list(states)
