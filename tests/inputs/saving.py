"""Write arrays as other programs do, and read them as a case does."""

import re

import h5netcdf
import h5py
import numpy as np
from scipy.io import netcdf_file

import distnls
from distnls._case.arrays import StoredArray


def stored(path, box, points=None, components=1, **keys):
    case = distnls.Case(
        equation={"epsilon": 1, "g": 0, "components": components},
        initial={"file": path, **keys},
        grid={"box": box, "points": points},
    )
    return StoredArray("initial.file", case.array_files()["initial.file"], case, real=False)


def values_of(array):
    values = array.read(tuple(slice(0, n) for n in array.shape))
    return values[0] if len(values) == 1 else values


def save_matlab_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            values = np.atleast_2d(values).T
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def save_with_scales(path, variables, dimensions, group="/"):
    """`dimensions` has the coordinates by name, in the variables' order."""
    with h5py.File(path, "w") as file:
        place = file.require_group(group)
        for name, points in dimensions.items():
            place.create_dataset(name, data=points).make_scale(name)
        for name, values in variables.items():
            place[name] = values
            for axis, dimension in enumerate(dimensions):
                place[name].dims[axis].attach_scale(place[dimension])


def save_netcdf_4(path, variables, dimensions, **attributes):
    """A dimension that is given by its length has no coordinates."""
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {name: _length(points) for name, points in dimensions.items()}
        for name, points in dimensions.items():
            if np.ndim(points):
                file.create_variable(name, (name,), data=points)
        for name, values in variables.items():
            file.create_variable(name, tuple(dimensions), data=values).attrs.update(attributes)


def save_netcdf_3(path, variables, dimensions, **attributes):
    with netcdf_file(path, "w") as file:
        for name, points in dimensions.items():
            file.createDimension(name, _length(points))
            if np.ndim(points):
                file.createVariable(name, "d", (name,))[:] = points
        for name, values in variables.items():
            variable = file.createVariable(name, values.dtype, tuple(dimensions))
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, np.array(value))


def _length(points):
    return len(points) if np.ndim(points) else points


def save_octave_text(path, variables):
    lines = ["# Created by Octave"]
    for name, values in variables.items():
        values = np.atleast_2d(values)
        is_complex = np.iscomplexobj(values)
        lines += [f"# name: {name}", f"# type: {'complex ' * is_complex}matrix"]
        spelt = spelt_as_a_pair if is_complex else plainly
        if values.ndim > 2:
            lines += ["# ndims: 3", " ".join(map(str, values.shape))]
            lines += map(spelt, values.ravel("F"))
        else:
            lines += [f"# rows: {len(values)}", f"# columns: {values.shape[1]}"]
            lines += [" ".join(map(spelt, row)) for row in values]
    path.write_text("\n".join(lines) + "\n")


def save_octave_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, values in variables.items():
            values = np.atleast_2d(values).T
            file[f"{name}/type"] = np.bytes_("complex " * np.iscomplexobj(values) + "matrix")
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[f"{name}/value"] = values
            file[name].attrs["OCTAVE_NEW_FORMAT"] = 1


def plainly(x):
    return repr(float(x))


def as_fortran(x):
    return re.sub(r"E([-+]\d{3})", r"\1", f"{x:.16E}")


def as_mathematica(x):
    return re.sub(r"e\+?", "*^", f"{x:.16e}")


REAL_SPELLINGS = [
    plainly,
    as_fortran,
    as_mathematica,
    lambda x: as_fortran(x).replace("E", "D"),
    lambda x: as_mathematica(x).replace("*", "`16.*"),
    lambda x: f"{x:+.16e}".replace("-", "−"),
]


def spelt_as_a_pair(z, spelt=plainly):
    return f"({spelt(z.real)},{spelt(z.imag)})"


def _sum(z, spelt, blank, unit):
    sign = "-" if z.imag < 0 else "+"
    return f"{spelt(z.real)}{blank}{sign}{blank}{spelt(abs(z.imag))}{unit}"


COMPLEX_SPELLINGS = [
    spelt_as_a_pair,
    lambda z: spelt_as_a_pair(z, as_fortran).replace(",", ", "),
    lambda z: f"({_sum(z, plainly, '', 'j')})",
    lambda z: _sum(z, plainly, "", "i"),
    lambda z: _sum(z, plainly, " ", "im"),
    lambda z: _sum(z, as_mathematica, " ", "*I"),
]
