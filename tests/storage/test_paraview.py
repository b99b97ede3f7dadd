"""What ParaView's reader gets from an export, at every time, against the files' own values."""

import shutil

import numpy as np
import pytest
from helpers import small_case, trap_case

import distnls

pytestmark = pytest.mark.system

# The later ones are what a careless mapping might make of the first.
NAMES = ["état:1", "etat:1", "etat_1", "_tat_1", "%C3%A9tat%3A1", " a b", "a b", "a&<b>", "波" * 30]


def leaves(data):
    if not hasattr(data, "GetBlock"):
        return [data]
    return [leaf for j in range(data.GetNumberOfBlocks()) for leaf in leaves(data.GetBlock(j))]


def assert_shows(path, fields):
    """`fields` has, for each time, each grid's axes and φ."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or (0,)
    assert times == pytest.approx(list(fields))
    for t, expected in zip(times, fields.values(), strict=True):
        reader.UpdateTimeStep(t)
        for grid, (axes, phi) in zip(leaves(reader.GetOutputDataObject(0)), expected, strict=True):
            points = tuple(axis.size for axis in axes)
            assert grid.GetDimensions() == (*points, 1, 1)[:3]
            coordinates = grid.GetXCoordinates(), grid.GetYCoordinates(), grid.GetZCoordinates()
            for shown, axis in zip(coordinates, axes, strict=False):
                np.testing.assert_array_equal(vtk_to_numpy(shown), axis.ravel())
            data = grid.GetPointData()
            arrays = {
                data.GetArrayName(j): vtk_to_numpy(data.GetArray(j)).reshape(points, order="F")
                for j in range(data.GetNumberOfArrays())
            }
            parts = phi.reshape(-1, *points)
            np.testing.assert_allclose(arrays["density"], (np.abs(parts) ** 2).sum(axis=0))
            for j, part in enumerate(parts):
                suffix = f"_{j + 1}" if len(parts) > 1 else ""
                shown = np.sqrt(arrays[f"density{suffix}"]) * np.exp(1j * arrays[f"phase{suffix}"])
                np.testing.assert_allclose(shown, part, atol=1e-13)


def assert_shows_run(run):
    """Gives the points of each snapshot's grids."""
    snapshots = [run.snapshot(j) for j in range(run.snapshot_count)]
    fields = {s.t: [(window.axes, window.phi) for window in s.windows] for s in snapshots}
    assert_shows(run.export(xdmf=True)[0], fields)
    return [tuple(window.mesh.points for window in s.windows) for s in snapshots]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_moving_frame_in_a_folder_of_any_name(tmp_path, dim):
    case = small_case(
        dim, grid__frame="comoving", grid__box=[[-15, 15], [-13, 14], [-12, 12]][:dim]
    )
    assert len(assert_shows_run(distnls.run(case, tmp_path / "été 18:05"))) == 3


def test_the_first_run_whose_grid_grows(tmp_path):
    assert len(set(assert_shows_run(distnls.run("soliton", tmp_path)))) > 1


def test_a_mixture_whose_grid_grows(tmp_path):
    case = distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": 0.1, "components": 2, "potential": "8*x^2"},
        initial={"formula": ["exp(-(x - 3)^2)", "exp(-x^2 + i*x)/2"]},
        grid={"box": [[-10, 10]]},
        time={"end": 0.4},
        output={"samples": 4, "snapshots": 4},
    )
    assert len(set(assert_shows_run(distnls.run(case, tmp_path)))) > 1


def test_every_window(tmp_path):
    changes = {"time.end": 0.2, "output": {"samples": 2, "snapshots": 2}}
    run = distnls.run(distnls.load_case("paper-two-solitons", changes), tmp_path)
    assert [len(grids) for grids in assert_shows_run(run)] == [2, 2, 2]


def test_states_of_any_names_stay_apart_and_can_be_moved(tmp_path):
    folder = tmp_path / "été 18:05"
    states = [
        distnls.stationary_state(trap_case(f"{j + 1}*x^2", 8), folder / f"{name}.h5")
        for j, name in enumerate(NAMES)
    ]
    exported = [state.export()[0].name for state in states]
    fields = [{0: [(state.coordinates, state.phi)]} for state in states]
    assert exported == [f"{name}-phi.xdmf" for name in NAMES]
    moved = shutil.move(folder, tmp_path / "là: bas")
    assert (moved / "etat_1-phi.h5").exists()  # a plain name is kept
    for name, field in zip(exported, fields, strict=True):
        assert_shows(moved / name, field)


def test_each_mode_of_a_spectrum(tmp_path):
    spectrum = distnls.spectrum(trap_case("x^2", 8, g=5), 3, tmp_path / "état:1.h5")
    spectrum.export(xdmf=True)
    for part, name in enumerate("uv"):
        fields = {j: [(spectrum.coordinates, spectrum.mode(j)[part])] for j in range(3)}
        assert_shows(tmp_path / f"état:1-{name}.xdmf", fields)
