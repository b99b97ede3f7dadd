"""HDF5's files and NetCDF's, whose dimensions may have names and coordinates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from distnls._inputs import views
from distnls._inputs.contents import Array, Catalogue, Dimension, Unusable, Variable, require_memory
from distnls._inputs.names import own_name

Loaders = dict[str, Callable[[], Variable]]
_OF_THE_PARTS = ("complex", "ri", "reim", "re_im", "cplx", "_pfnc_complex")  # names of a dimension
_UNWRITTEN = {"_FillValue": 9.969209968386869e36}  # NetCDF's, where a variable names none


def datasets_in(file: h5py.File) -> dict[str, h5py.Dataset]:
    names: list[str] = []
    file.visit(names.append)
    return {name: file[name] for name in names if isinstance(file[name], h5py.Dataset)}


def is_netcdf(file: h5py.File) -> bool:
    """Libraries before 4.4 marked only the dimensions."""
    marked = (getattr(file.get(name), "attrs", ()) for name in file)
    return "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in own for own in marked)


def plain_hdf5(file: h5py.File) -> Catalogue:
    if "windows" in file and "format_version" in file.attrs:
        raise Unusable(
            "holds several windows, each in a frame of its own. From Python, give the snapshot's "
            "phi as initial.array, with its mesh.box"
        )

    def dimension(axis: Any) -> Dimension:
        if not len(axis):
            return Dimension(axis.label)
        scale = axis[0]
        name = axis.label or views.text_of(scale.attrs.get("NAME")) or own_name(scale.name)
        return Dimension(name, views.unpacked(scale, scale.attrs))

    def load(stored: h5py.Dataset) -> Variable:
        return _variable(stored, stored.attrs, tuple(map(dimension, stored.dims)))

    variables: Loaders = {
        name: partial(load, stored)
        for name, stored in datasets_in(file).items()
        if stored.shape and stored.size > 1 and not stored.is_scale
    }
    return Catalogue(variables, attributes=dict(file.attrs), is_workspace=False)


@contextmanager
def netcdf_4(file: h5py.File) -> Iterator[Catalogue]:
    import h5netcdf

    def dimension(group: Any, name: str) -> Dimension:
        while group.parent is not None and name not in group.dimensions:
            group = group.parent
        own = group.variables.get(name)
        if own is None or own.dimensions != (name,):
            return Dimension(name)
        return Dimension(name, views.unpacked(own, own.attrs))

    def load(group: Any, stored: Any) -> Variable:
        dimensions = tuple(dimension(group, name) for name in stored.dimensions)
        return _variable(stored, _UNWRITTEN | dict(stored.attrs), dimensions)

    def variables_in(group: Any, prefix: str) -> Loaders:
        found: Loaders = {
            prefix + name: partial(load, group, stored)
            for name, stored in group.variables.items()
            if stored.dimensions not in ((), (name,))
        }
        for name, inner in group.groups.items():
            found |= variables_in(inner, f"{prefix}{name}/")
        return found

    with h5netcdf.File(file, "r", phony_dims="access") as root:
        yield Catalogue(variables_in(root, ""), is_workspace=False)


def netcdf_3(path: Path) -> Catalogue:
    """The classic format."""
    from scipy.io import netcdf_file

    def dimension(name: str) -> Dimension:
        own = stored.get(name)
        if own is None or own.dimensions != (name,):
            return Dimension(name)
        return Dimension(name, views.unpacked(own.data, own._attributes))

    def load(own: Any) -> Variable:
        dimensions = tuple(map(dimension, own.dimensions))
        return _variable(own.data, _UNWRITTEN | own._attributes, dimensions)

    require_memory([path.stat().st_size], 1)
    try:
        with netcdf_file(path, mmap=False) as file:
            stored = dict(file.variables)
    except (TypeError, IndexError, OverflowError) as error:
        raise ValueError(str(error)) from None
    fields = {name: own for name, own in stored.items() if own.dimensions not in ((), (name,))}
    return Catalogue({name: partial(load, own) for name, own in fields.items()})


def _variable(
    stored: Array, attributes: Mapping[str, Any], dimensions: tuple[Dimension, ...]
) -> Variable:
    values = views.unpacked(views.as_numbers(stored), attributes)
    for axis, dimension in enumerate(dimensions):
        if dimension.name.lower() in _OF_THE_PARTS and values.shape[axis] == 2:
            values = views.cartesian(views.taken(values, axis, 0), views.taken(values, axis, 1))
            dimensions = dimensions[:axis] + dimensions[axis + 1 :]
            break
    unit = views.text_of(attributes.get("units"))
    return Variable(values, dimensions, unit, views.text_of(attributes.get("long_name")))
