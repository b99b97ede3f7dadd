"""A case's NumPy arrays, kept in its run's folder so that the run can go on without Python."""

from functools import partial
from pathlib import Path

import h5py

from distnls._case.case import Case
from distnls._case.case_file import case_text, changed
from distnls._case.held_arrays import HeldArray
from distnls._inputs.contents import Variable
from distnls._storage.files import new_hdf5, writing

ARRAYS = "arrays"
_PATTERN = "[0-9a-f]" * 16 + ".h5"  # an array is named by its digest


def with_stored_arrays(case: Case, folder: Path) -> Case:
    """The case that reads them from their files there."""
    paths = {key: _path(held, folder) for key, held in _held(case).items()}
    return changed(case, paths) if paths else case


def store_arrays(case: Case, folder: Path) -> None:
    for held in _held(case).values():
        if not _path(held, folder).exists():
            with new_hdf5(_path(held, folder)) as file:
                _write(file, held.variable)


def _write(file: h5py.File, variable: Variable) -> None:
    values = file.create_dataset("values", data=variable.values)
    if variable.description:
        values.attrs["long_name"] = variable.description
    for axis, (name, points) in enumerate(variable.dimensions):
        values.dims[axis].label = name
        if points is not None:
            scale = file.create_dataset(f"dim_{axis}", data=points)
            scale.make_scale(name)
            values.dims[axis].attach_scale(scale)


def remove_other_arrays(case: Case, folder: Path) -> None:
    used = {Path(source.file).resolve() for source in case.array_files().values()}
    with writing(folder):
        for path in (folder / ARRAYS).glob(_PATTERN):
            if path.resolve() not in used:
                path.unlink()


def holds_only_arrays(path: Path) -> bool:
    return path.name == ARRAYS and set(path.glob("*")) == set(path.glob(_PATTERN)) and path.is_dir()


def movable_text(case: Case, folder: Path) -> str:
    """For a case file in the folder. It names the arrays there by relative paths."""
    return case_text(case, partial(_relative, (folder / ARRAYS).absolute()))


def _relative(arrays: Path, file: str) -> str:
    return f"{ARRAYS}/{Path(file).name}" if Path(file).parent == arrays else file


def _held(case: Case) -> dict[str, HeldArray]:
    files = {key.removesuffix(".file"): source.file for key, source in case.array_files().items()}
    return {f"{key}.file": file for key, file in files.items() if isinstance(file, HeldArray)}


def _path(held: HeldArray, folder: Path) -> Path:
    return folder / ARRAYS / f"{held.digest}.h5"
