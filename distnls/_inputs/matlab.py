"""MATLAB's files."""

import math
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from distnls._inputs import views
from distnls._inputs.contents import Catalogue, Unusable, Variable, require_memory
from distnls._inputs.hdf5 import datasets_in

_NUMBERS = ("double", "single", "int", "uint")


def old_matlab(path: Path) -> Catalogue:
    """Versions 4 to 7."""
    from scipy import io

    def load(name: str, shape: tuple[int, ...]) -> Variable:
        require_memory(shape)
        try:
            return Variable(io.loadmat(str(path), variable_names=[name], appendmat=False)[name])
        except Exception as error:  # SciPy's reader has many kinds
            raise ValueError(str(error)) from None

    try:
        listed = io.whosmat(str(path), appendmat=False)
    except Exception as error:
        raise ValueError(str(error)) from None
    variables = {
        name: partial(load, name, shape)
        for name, shape, kind in listed
        if kind.startswith(_NUMBERS) and np.prod(shape) > 1
    }
    if not variables and any(kind == "struct" for *_, kind in listed):
        raise Unusable("holds a struct. Save its fields, as with save('u.mat', '-struct', 's')")
    sizes = {name: math.prod(shape) for name, shape, _ in listed}
    return Catalogue(variables, sizes, habitual=False)


def new_matlab(file: h5py.File) -> Catalogue:
    """Version 7.3 is HDF5, with the axes backwards."""

    def is_numeric(stored: h5py.Dataset) -> bool:
        kind = views.text_of(stored.attrs.get("MATLAB_class", "double"))
        is_empty = "MATLAB_empty" in stored.attrs
        return kind.startswith(_NUMBERS) and stored.size > 1 and not is_empty

    def load(stored: h5py.Dataset) -> Variable:
        return Variable(views.backwards(views.as_numbers(stored)))

    variables = {
        name: partial(load, stored)
        for name, stored in datasets_in(file).items()
        if not name.startswith("#") and is_numeric(stored)
    }
    return Catalogue(variables, habitual=False)
