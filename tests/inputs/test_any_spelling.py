"""Random arrays in each format and spelling come back exactly; damaged, so or not at all."""

import re
from typing import NamedTuple

import numpy as np
import pytest
import saving
from saving import stored, values_of
from scipy.io import savemat

from distnls import InputError

SEEDS = 40
SPOILT = ["", "N/A", "*****", "1.2.3", "-", "nan", "1e", "x{}", "{}x", "#DIV/0!", "Indeterminate"]


class Drawn(NamedTuple):
    random: np.random.Generator
    field: np.ndarray
    axes: dict  # the coordinates, by name
    order: str  # of the axes in the file

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def turned(self, values):
        return values.transpose(["xyz".index(name) for name in self.order])

    @property
    def dimensions(self):
        return {name: self.axes[name] for name in self.order}

    def parts(self):
        """Under names that tell what they are."""
        field = self.turned(self.field)
        if not np.iscomplexobj(field):
            return {self.pick(["u", "psi", "data"]): field}
        names = self.pick(
            [("phiR", "phiI"), ("re", "im"), ("psi_real", "psi_imag"), ("u_r", "u_i")]
        )
        return dict(zip(names, (field.real, field.imag), strict=True))


def drawn(seed):
    random = np.random.default_rng(seed)
    dim = random.integers(1, 4)
    shape = random.choice([7, 7, 8, 10], dim)

    def numbers():
        return random.normal(size=shape) * 10.0 ** random.integers(-200, 120, shape)

    field = numbers() + 1j * numbers() if random.random() < 0.6 else numbers()
    axes = {
        name: random.integers(-9, 3) + np.arange(n) / 4
        for name, n in zip("xyz", shape, strict=False)
    }
    return Drawn(random, field, axes, "".join(random.permutation(list(axes))))


def npy(path, d):
    is_flat = d.random.random() < 0.5
    with path.open("wb") as file:
        np.save(file, d.turned(d.field).ravel() if is_flat else d.turned(d.field))
    return {"axes": d.order}


def with_meshes(save):
    def write(path, d):
        meshes = np.meshgrid(*d.axes.values(), indexing="ij")
        variables = d.parts() if d.random.random() < 0.5 else {"u": d.turned(d.field)}
        save(path, variables | dict(zip("XYZ", map(d.turned, meshes), strict=False)))
        return {}

    return write


def with_dimensions(save):
    def write(path, d):
        falling = d.random.integers(len(d.order) + 1)
        parts = d.parts()
        dimensions = d.dimensions
        if falling < len(d.order):
            parts = {name: np.flip(part, falling) for name, part in parts.items()}
            dimensions[d.order[falling]] = dimensions[d.order[falling]][::-1]
        save(path, parts, dimensions)
        return {}

    return write


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez(file, **variables)


def text(path, d):
    """A list of points, with or without titles, units, coordinates and an empty column."""
    spelt = d.pick(saving.REAL_SPELLINGS)
    columns = {}
    keys = {}
    if d.random.random() < 0.6:
        meshes = np.meshgrid(*d.axes.values(), indexing="ij")
        columns = {n: map(spelt, d.turned(x).ravel()) for n, x in zip("xyz", meshes, strict=False)}
    else:
        keys["axes"] = d.order
    roles = list(columns)
    if np.iscomplexobj(d.field) and d.random.random() < 0.5:
        columns["psi"] = map(d.pick(saving.COMPLEX_SPELLINGS), d.turned(d.field).ravel())
    else:
        columns |= {name: map(spelt, part.ravel()) for name, part in d.parts().items()}
    roles += ["value"] if len(columns) == len(roles) + 1 else ["real", "imag"]
    above = [
        list(columns),
        [d.pick(["m", "[um]", "a.u."]), *(d.pick(["-", "1", "1/m"]) for _ in roles[1:])],
    ]
    above = above[: d.random.integers(3)]
    rows = above + [list(row) for row in zip(*columns.values(), strict=True)]
    separator = d.pick([",", ";", "\t", "  "])
    if separator != "  " and d.random.random() < 0.3:
        place = d.random.integers(len(roles) + 1)
        rows = [[*row[:place], "", *row[place:]] for row in rows]
        roles.insert(place, "skip")
    if not above:
        keys["columns"] = roles
    path.write_text("".join(separator.join(row) + "\n" for row in rows))
    return keys


WRITERS = {
    "npy": npy,
    "npz": with_meshes(save_npz),
    "mat": with_meshes(lambda path, variables: savemat(str(path), variables, appendmat=False)),
    "mat-7.3": with_meshes(saving.save_matlab_7_3),
    "octave-text": with_meshes(saving.save_octave_text),
    "octave-hdf5": with_meshes(saving.save_octave_hdf5),
    "hdf5": with_dimensions(saving.save_with_scales),
    "netcdf-3": with_dimensions(saving.save_netcdf_3),
    "netcdf-4": with_dimensions(saving.save_netcdf_4),
    "text": text,
}


def require_exact(path, d, keys):
    box = [[x[0], x[-1] + 0.25] for x in d.axes.values()]
    array = stored(path, box, d.field.shape, **keys)
    assert array.mesh().box == tuple(map(tuple, box))
    np.testing.assert_array_equal(values_of(array), d.field)
    region = tuple(slice(2, d.random.integers(2, n + 1)) for n in d.field.shape)
    np.testing.assert_array_equal(array.read(region)[0], d.field[region])
    assert not array.remarks().warnings


def damage(path, d, is_text):
    content = path.read_bytes()
    if not is_text:
        path.write_bytes(content[: d.random.integers(len(content))])
        return
    lines = content.decode().splitlines()
    numeric = [j for j, line in enumerate(lines) if "." in line and "a.u." not in line]
    j = d.pick([numeric[0], numeric[-1], d.pick(numeric)])
    cell = d.pick([cell for cell in re.split(r"[;,\s]", lines[j]) if "." in cell])
    lines[j] = lines[j].replace(cell, d.pick(SPOILT).format(cell), 1)
    path.write_text("\n".join(lines))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("first", [0, pytest.param(SEEDS, marks=pytest.mark.slow)])
def test_arrays_come_back_exactly_or_are_refused(tmp_path, kind, first):
    refused = 0
    seeds = range(first, (5 if first else 1) * SEEDS if kind == "text" else first + SEEDS // 2)
    for seed in seeds:
        d = drawn(seed)
        path = tmp_path / f"{seed}.dat"
        keys = WRITERS[kind](path, d)
        require_exact(path, d, keys)
        damage(path, d, kind.endswith("text"))
        try:
            require_exact(path, d, keys)
        except InputError:
            refused += 1
    assert refused > len(seeds) / 2
