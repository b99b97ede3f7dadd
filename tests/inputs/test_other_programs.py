"""Files of Octave, Fortran, NetCDF and XMDS2; and arrays that are a density or a part of φ."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from helpers import case_of, ends, quiet_run, stop_once
from saving import save_netcdf_3, save_netcdf_4, save_with_scales, stored, values_of
from scipy.io import savemat

import distnls
from distnls import InputError
from distnls._case.case_file import changed

DATA = Path(__file__).parents[1] / "data/other-programs"
X = np.arange(-4.0, 4)[:, None]
Y = np.arange(-3.0, 3)
PLANE = np.exp(-((X - 1) ** 2) - Y**2 / 2 + 1j * X)
BOX = [[-4, 4], [-3, 3]]
FINE = np.arange(-8, 8, 0.25)
PACKET = np.exp(-((FINE - 1) ** 2) / 2 + 1j * FINE)


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), header=header, delimiter=",", comments="")
    return path


@pytest.mark.parametrize("name", ["octave-text.txt", "octave-hdf5.h5", "octave-v7.mat"])
def test_what_octave_saved(name):
    plane = stored(DATA / name, [[-9, 9]] * 2, dataset="u")
    np.testing.assert_allclose(values_of(plane), PLANE, rtol=1e-15)
    assert plane.mesh().box == ((-4, 4), (-3, 3)) and not plane.remarks().warnings
    solid = values_of(stored(DATA / name, [*BOX, [-2, 2]], dataset="w"))
    exact = PLANE.real[..., None] * np.exp(-(np.arange(-2, 2) ** 2))
    np.testing.assert_allclose(solid, exact, rtol=1e-15)
    np.testing.assert_array_equal(values_of(stored(DATA / name, BOX, dataset="V")), X**2 + 2 * Y)
    with pytest.raises(InputError, match="holds several arrays"):
        stored(DATA / name, BOX)


def test_a_case_that_read_octaves_file_as_plain_hdf5_keeps_its_meaning():
    for keys in ({"axes": "xy"}, {}):
        array = stored(DATA / "octave-hdf5.h5", BOX, dataset="V/value", **keys)
        np.testing.assert_array_equal(values_of(array), X**2 + 2 * Y)


@pytest.mark.parametrize("name", ["fortran-list.txt", "fortran-formatted.txt"])
def test_what_fortran_wrote(name):
    x = -18 + 1.5 * np.arange(24)
    exact = np.exp(-((x - 1) ** 2) + 1j * x)
    np.testing.assert_allclose(values_of(stored(DATA / name, [-18, 18])), exact, rtol=1e-14)


@pytest.mark.parametrize(
    ("first", "value"),
    [
        ("1.9-174", 1.9e-174),
        ("1.*^-3", 1e-3),
        ("-31/4", -7.75),
        ("2.5×10^-3", 2.5e-3),
        ("1D2", 100),
    ],
)
def test_a_first_line_in_another_spelling_is_a_value(tmp_path, first, value):
    (tmp_path / "u.txt").write_text(f"{first}\n2\n3\n")
    assert values_of(stored(tmp_path / "u.txt", [0, 3])).tolist() == [value, 2, 3]


@pytest.mark.parametrize(
    "first", ["1.2.3", "1e", "2-D data", "{1., 2.}", "*****", "3*0.5", "l.2345", "9"]
)
def test_what_starts_like_a_number_is_no_header(tmp_path, first):
    (tmp_path / "u.txt").write_text(first + "\n0.5" * 9)
    with pytest.raises(InputError, match="line 1"):
        stored(tmp_path / "u.txt", [0, 3])


def test_units_of_dashes_and_an_empty_column(tmp_path):
    (tmp_path / "u.csv").write_text("x,,real,imag\n-,,-,-\n0,,1,\n1,,2,\n2,,3,\n")
    array = stored(tmp_path / "u.csv", [0, 3])
    assert values_of(array).tolist() == [1, 2, 3]
    assert "'imag' holds no numbers" in array.remarks().warnings["initial.file"]


def test_brackets_among_decimal_commas_are_no_complex_number(tmp_path):
    (tmp_path / "u.csv").write_text("x;u\n0,5;(1,5)\n1,5;2,5\n")
    with pytest.raises(InputError, match="line 2"):
        stored(tmp_path / "u.csv", [0, 3])


@pytest.mark.parametrize("save", [save_netcdf_3, save_netcdf_4])
def test_a_packed_potential_with_rows_along_y(tmp_path, save):
    """Its coordinates cover more than the box, and y falls."""
    x, y = np.arange(-10, 10, 0.25), np.arange(10, -10, -0.25)
    packed = np.rint((x**2 / 2 + 2 * y[:, None] ** 2 - 5) * 32).astype(np.int16)
    save(tmp_path / "v.nc", {"v": packed}, {"y": y, "x": x}, scale_factor=1 / 32, add_offset=5.0)
    equation = {"g": 0, "potential": {"file": tmp_path / "v.nc"}}
    state = distnls.stationary_state(case_of(equation, {"ground_state": {}}, 6, [48, 48], dim=2))
    assert state.energy == pytest.approx(1.5, abs=1e-9)
    assert np.sum(abs(state.phi[:, 24]) ** 2) > 1.4 * np.sum(abs(state.phi[24]) ** 2)


@pytest.mark.parametrize("save", [save_netcdf_3, save_netcdf_4])
def test_netcdfs_other_dimensions_and_gaps(tmp_path, save):
    path = tmp_path / "u.nc"
    save(path, {"u": np.stack([PLANE.real.T, PLANE.imag.T])}, {"ri": 2, "y": 6, "x": 8})
    np.testing.assert_array_equal(values_of(stored(path, BOX, components=2)), PLANE)
    pair = np.stack([PLANE.real, PLANE.imag])
    save(path, {"u": pair.T}, {"y": 6, "x": 8, "spin": 2})
    np.testing.assert_array_equal(values_of(stored(path, BOX, components=2)), pair)
    save(path, {"u": pair}, {"time": 2, "x": 8, "y": 6})
    with pytest.raises(InputError, match="along time, x, y"):
        stored(path, BOX, components=2)
    save(path, {"u": PLANE.real}, {"t": 8, "x": 6})
    with pytest.raises(InputError, match="several times"):
        stored(path, BOX)
    save(path, {"u": PLANE.real}, {"lat": 8, "lon": 6})
    assert 'axes = "yx"' in stored(path, BOX).remarks().warnings["initial.file"]
    for gap, attributes in ((-999.0, {"missing_value": -999.0}), (9.969209968386869e36, {})):
        save(path, {"u": np.where(X == 1, gap, PLANE.real)}, {"x": 8, "y": 6}, **attributes)
        with pytest.raises(InputError, match=r"NaN or infinity, at index \[5, 0\]"):
            values_of(stored(path, BOX))


def test_a_stated_box_or_order_counts_and_is_warned_of(tmp_path):
    save_with_scales(tmp_path / "u.h5", {"u": PLANE}, {"x": 1e-6 * X[:, 0], "y": 1e-6 * Y})
    array = stored(tmp_path / "u.h5", BOX, axes="yx")
    assert (
        array.shape == (6, 8) and "dimensions are x, y" in array.remarks().warnings["initial.file"]
    )
    case = case_of({"g": 0}, {"file": tmp_path / "u.h5", "box": BOX}, 4, dim=2, end=1e-3, step=1e-3)
    run = distnls.run(changed(case, {"grid.box": BOX, "grid.force": True}))
    assert run.diagnostics.mass[0] == pytest.approx(np.sum(abs(PLANE) ** 2))
    assert "its coordinates cover" in run.summary["warnings"][0]


@pytest.mark.parametrize("as_given", [lambda array: array, xarray.DataArray.to_pandas])
def test_an_xarrays_coordinates_place_it(tmp_path, as_given):
    array = as_given(xarray.DataArray(PACKET, coords={"position": FINE}, dims="position"))
    case = case_of({"g": 0}, {"array": array}, 12, end=0.01)
    for folder in (None, tmp_path):
        assert quiet_run(case, folder).diagnostics.center[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("vector", "is_used"), [("grid/x", True), ("z", True), ("xs", True), ("position", False)]
)
def test_coordinates_of_any_name_count_or_are_warned_of(tmp_path, vector, is_used):
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file.update({vector: FINE, "fields/u": PACKET})
    array = stored(tmp_path / "u.h5", [-9, 9], dataset="u")
    assert array.mesh().box == (((-8, 8),) if is_used else ((-9, 9),))
    assert ("cover [-8, 8]" in str(array.remarks().warnings)) != is_used
    assert not stored(tmp_path / "u.h5", [-8, 8], dataset="u").remarks().warnings


@pytest.mark.mpi
def test_a_field_beyond_a_potentials_array_is_warned_of():
    def warnings(values):
        table = xarray.DataArray(values, coords={"x": x}, dims="x")
        case = case_of({"g": 0, "potential": table}, {"formula": "exp(-x^2/8)"}, 16, end=0.1)
        return distnls.run(case).summary["warnings"]

    x = np.linspace(-5, 5, 201)
    assert any("beyond its box" in text for text in warnings(x**2 / 32))
    assert not warnings(np.exp(-(x**2)))


def test_arrays_that_only_sound_like_coordinates(tmp_path):
    np.savez(tmp_path / "u.npz", zz=PLANE)
    np.testing.assert_array_equal(values_of(stored(tmp_path / "u.npz", BOX)), PLANE)
    with h5py.File(tmp_path / "u.h5", "w") as file:
        file.update({"u": PLANE, "x": FINE, "y_pos": FINE})
    (warning,) = stored(tmp_path / "u.h5", BOX).remarks().warnings.values()
    assert "'x' fits no axis" in warning
    np.savez(tmp_path / "u.npz", u=PLANE, x=FINE)
    with pytest.raises(InputError, match="has 64 values of x"):
        stored(tmp_path / "u.npz", BOX)


def test_a_first_value_of_one_is_no_unit(tmp_path):
    (tmp_path / "u.csv").write_text("u,note\n1,ok\n1,ok\n2,ok\n")
    assert values_of(stored(tmp_path / "u.csv", [0, 3])).tolist() == [1, 1, 2]


def test_an_xarray_on_the_grid_is_the_same_case_as_its_values():
    array = xarray.DataArray(PACKET, coords={"x": FINE}, dims="x")
    first, second = (case_of({"g": 0}, {"array": given}, 8) for given in (array, PACKET))
    assert changed(first, {}).initial.file == second.initial.file


def test_half_of_a_complex_pair_is_warned_of(tmp_path):
    path = tmp_path / "u.h5"
    parts = {"psi1R": PACKET.real, "psi1I": PACKET.imag, "psi2R": FINE, "psi2I": 2 * FINE}
    save_with_scales(path, parts, {"x": FINE}, "1")
    with pytest.raises(InputError, match=r"one of \['1/psi1', '1/psi2'\]"):
        stored(path, [-8, 8])
    for dataset in ("psi1", "1/psi1", ["1/psi1I", "1/psi1R"]):
        array = stored(path, [-8, 8], dataset=dataset)
        np.testing.assert_array_equal(values_of(array), PACKET)
        assert not array.remarks().warnings
    both = values_of(stored(path, [-8, 8], components=2, dataset=["psi2", "psi1"]))
    np.testing.assert_array_equal(both, [(1 + 2j) * FINE, PACKET])
    run = distnls.run(case_of({"g": 0}, {"file": path, "dataset": "1/psi1R"}, 8, end=0.01))
    assert '["1/psi1R", "1/psi1I"]' in run.summary["warnings"][0]
    assert not stored(path, [-8, 8], dataset="psi1R", holds="value").remarks().warnings


@pytest.mark.system
def test_what_xmds2_writes(tmp_path):
    from benchmarks.xmds import call

    shutil.copy(DATA / "packet.xmds", tmp_path)
    call(tmp_path, "/usr/bin/xmds2", "packet.xmds")
    call(tmp_path, "./packet")
    case = case_of({"g": 0}, {"file": tmp_path / "space.h5"}, 10, dim=2, end=1e-3)
    rows = quiet_run(case).diagnostics
    found = [rows.mass[0], *rows.center[0], *rows.width[0], *rows.momentum[0] / rows.mass[0]]
    np.testing.assert_allclose(found, [np.pi / 2**0.5, 1, 0, 0.5**0.5, 0.5, 2, 0], atol=1e-9)
    with pytest.raises(InputError, match="Fourier space"):
        stored(tmp_path / "waves.h5", BOX)
    with pytest.raises(InputError, match=r"give the \.h5 file"):
        stored(tmp_path / "space.xsil", BOX)


RHO, ANGLE = abs(PACKET) ** 2, np.angle(PACKET)


@pytest.mark.parametrize(
    ("header", "columns", "keys", "exact"),
    [
        ("x,density", [RHO], {}, abs(PACKET)),
        ("x [um],|psi|^2 [1/um]", [RHO], {}, abs(PACKET)),
        ("x,rho,phase", [RHO, ANGLE], {}, PACKET),
        ("x,phase (deg),abs(psi)", [np.degrees(ANGLE), abs(PACKET)], {}, PACKET),
        ("x,modulus,arg\nm,1,degrees", [abs(PACKET), np.degrees(ANGLE)], {}, PACKET),
        ("x,rho,phase (units of pi)", [RHO, ANGLE / np.pi], {}, PACKET),
        ("x,rho,phase [mrad]", [RHO, 1e3 * ANGLE], {}, PACKET),
        ("x,rho,phase [-pi..pi]", [RHO, ANGLE], {}, PACKET),
        ("x,i,psir,psii", [np.arange(64), PACKET.real, PACKET.imag], {}, PACKET),
        ("x/a0,density/a0,phase/pi", [RHO, ANGLE / np.pi], {}, PACKET),
        ("x,p", [PACKET.real], {}, PACKET.real),
        ("x,re,im,density", [PACKET.real, PACKET.imag, RHO], {}, PACKET),
        ("x,amplitude", [PACKET.real], {}, PACKET.real),
        ("a,b,c", [RHO, ANGLE], {"columns": ["x", "density", "phase"]}, PACKET),
        ("x,b,c", [ANGLE, RHO], {"dataset": ["c", "b"], "holds": ["density", "phase"]}, PACKET),
        ("x,density", [RHO], {"holds": "value"}, RHO),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_density_or_a_modulus_with_its_phase(tmp_path, header, columns, keys, exact):
    array = stored(table(tmp_path / "u.csv", header, FINE, *columns), [-8, 8], **keys)
    np.testing.assert_allclose(values_of(array), exact, rtol=1e-14)
    assert not array.remarks().warnings


def test_a_density_in_a_binary_file(tmp_path, caplog):
    savemat(tmp_path / "u.mat", {"rho": RHO, "theta": ANGLE})
    np.testing.assert_allclose(values_of(stored(tmp_path / "u.mat", [-8, 8])), PACKET)
    alone = stored(tmp_path / "u.mat", [-8, 8], dataset="rho")
    assert "'theta' is left out" in alone.remarks().warnings["initial.file"]
    np.save(tmp_path / "u.npy", RHO - 1e-17)
    with caplog.at_level("INFO"):
        case = case_of({"g": 0}, {"file": tmp_path / "u.npy", "holds": "density"}, 8, end=0.01)
        assert quiet_run(case).diagnostics.width[0] == pytest.approx(0.5**0.5)
    assert "the phase as 0" in caplog.text
    np.save(tmp_path / "u.npy", RHO - 1e-3)
    with pytest.raises(InputError, match=r"a density of -0\.001"):
        distnls.run(case)


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("u.txt", "n(x)"),
        ("u.txt", "psi2"),
        ("u.txt", "I"),
        ("u.txt", "# the density at t = 0"),
        ("density.txt", ""),
        ("u.txt", "psi at low density"),
    ],
)
def test_what_may_be_a_density_is_warned_of(tmp_path, name, header):
    array = stored(table(tmp_path / name, header, RHO), [-8, 8])
    assert 'holds = "density"' in array.remarks().warnings["initial.file"]


def test_a_potential_may_be_called_a_density(tmp_path):
    source = {"file": table(tmp_path / "v.csv", "x,density", FINE, FINE**2 / 2)}
    case = case_of({"g": 0, "potential": source}, {"ground_state": {}}, 8)
    assert distnls.stationary_state(case).energy == pytest.approx(0.5)
    with pytest.raises(InputError, match="only φ has a density"):
        changed(case, {"equation.potential.holds": "density"})


def test_a_square_array_beside_its_vectors_may_be_from_meshgrid(tmp_path):
    np.savez(tmp_path / "u.npz", x=FINE, y=FINE, u=np.outer(PACKET, RHO))
    assert "meshgrid" in str(stored(tmp_path / "u.npz", [[-8, 8]] * 2).remarks().warnings)


@pytest.mark.parametrize("shaped", [True, False])
def test_meshgrids_order_with_two_equal_sides(tmp_path, shaped):
    x, y, z = np.arange(8.0), np.arange(4.0), np.arange(4.0) - 2
    field = np.random.default_rng(0).normal(size=(8, 4, 4))
    axes = (
        {"x": x[None], "y": y[:, None], "z": z[None, None]} if shaped else {"x": x, "y": y, "z": z}
    )
    savemat(tmp_path / "u.mat", {"u": field.transpose(1, 0, 2), **axes})
    array = stored(tmp_path / "u.mat", [[0, 8], [0, 4], [-2, 2]])
    np.testing.assert_array_equal(values_of(array), field)
    assert not array.remarks().warnings


@pytest.mark.mpi
def test_a_flat_field_runs_resumes_and_is_verified(team, shared):
    y = np.arange(-6, 6, 0.25)
    field = PACKET[:, None] * np.exp(-(y**2))

    def save():
        with h5py.File(shared / "u.h5", "w") as file:
            file["u"] = field.ravel("F")

    team.on_root(save)
    case = case_of(
        {"g": 0}, {"file": shared / "u.h5", "axes": "yx"}, 8, [64, 48], 0.02, 2, step=0.01
    )
    case = changed(case, {"grid.box": [[-8, 8], [-6, 6]], "output.samples": 2})
    np.testing.assert_array_equal(ends(case)[1], field)
    stop_once(case, shared / "run")
    run = quiet_run(case, shared / "run", resume=True, verify=True)
    assert run.summary["verification"]["field"] < 1e-8
    with pytest.raises(InputError, match='axes = "yx" if x does'):
        distnls.run(changed(case, {"initial.axes": None}))


def test_growing_at_the_start_is_no_drift_in_mass():
    """The array has some mass at its top wavenumber, which resampling halves."""
    x = np.linspace(-6, 6, 14, endpoint=False)
    initial = {"array": np.exp(-(x**2) / 2)}
    run = distnls.run(
        case_of(
            {"g": 1, "p": 1, "potential": "x^2/2 + cos(7*x)"}, initial, 6, end=0.05, tolerance=1e-3
        )
    )
    assert run.summary["points"][0] > 14
    assert not any("mass has drifted" in text for text in run.summary["warnings"])
