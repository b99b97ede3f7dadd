"""Fingerprints of the files that a case reads, which tell when one changes under its name."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import LARGE_SLAB, Complex, slabs
from distnls._case.arrays import StoredArray
from distnls._case.case import Case
from distnls._case.keys import holds_data
from distnls._case.tables import ArrayFile
from distnls._errors import InputError
from distnls._storage.files import open_hdf5
from distnls._storage.profiles import is_free_ground_state, read_profile
from distnls._storage.reader import stored_symmetry

POTENTIAL, _INITIAL = "equation.potential", "initial.file"

Fingerprints = dict[str, str | list[float]]

# A requeued job may compute its initial data anew, and they then differ by the solver's residual.
_SAME_DATA = 1e-7
_CHIRP_RATES = np.sqrt([[2, 3, 5], [7, 11, 13], [17, 19, 23]])  # for each axis, and each sum


def fingerprints(case: Case) -> Fingerprints:
    """By the case's key. A file that is gone has none: a resumed run may not need it."""
    arrays: Fingerprints = {
        key: _of_initial_data(source, case) if holds_data(key) else _digest(key, source, case)
        for key, source in case.array_files().items()
        if Path(source.file).exists()
    }
    tables = case.dispersion_files().items()
    return arrays | {key: _file_digest(file) for key, file in tables if Path(file).exists()}


def potential_fingerprint(case: Case) -> Fingerprints:
    return {
        key: _digest(key, source, case)
        for key, source in case.array_files().items()
        if key.startswith(POTENTIAL) and Path(source.file).exists()
    }


def changed_inputs(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    return [key for key in first if key in second and not _same(first[key], second[key])]


def require_same_inputs(now: Fingerprints, before: Mapping[str, Any]) -> None:
    if keys := changed_inputs(now, before):
        raise InputError(
            f"{keys[0]}: its file has changed since the run began. Restore it, or use another "
            "folder or --overwrite."
        )


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, list) and len(first) == len(second):
        return np.allclose(first, second, rtol=_SAME_DATA, atol=_SAME_DATA)
    return bool(first == second)


def _digest(key: str, source: ArrayFile, case: Case) -> str:
    StoredArray(key, source, case, real=True)  # names any fault
    return _file_digest(source.file)


def _file_digest(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _of_initial_data(source: ArrayFile, case: Case) -> list[float]:
    path = Path(source.file)
    if is_free_ground_state(path):
        components, figures = read_profile(path)
        if "p" not in figures:
            return [x for r in components for x in (r.dim, r.peak, r.integral(2), r.integral(4))]
        logs = [math.log(-figures["g"]), math.log(figures["lambda"])]
        return [int(figures["dim"]), float(figures["p"]), *logs]
    if stored_symmetry(path):
        with open_hdf5(path) as file:
            values = file.get("phi", np.zeros(1))[:].ravel()
            sums = values @ chirps_along(0, len(values)) / (np.linalg.norm(values) or 1)
            return [*file.attrs["box"].ravel(), float(np.linalg.norm(values)), *sums.view(float)]
    array = StoredArray(_INITIAL, source, case, real=False)
    ours = array.attributes if array.is_ours else {}
    placement = [float(x) for name in ("box", "carrier") for x in np.ravel(ours.get(name, ()))]
    return [*array.shape, *placement, *_sketch(array)]


def chirps_along(axis: int, n: int) -> Complex:
    """exp(2πi a j²) at each index j, in a column for each of a few rates a."""
    return np.asarray(np.exp(2j * np.pi * (np.outer(np.arange(n) ** 2, _CHIRP_RATES[axis]) % 1)))


def _sketch(array: StoredArray) -> list[float]:
    """log ‖u‖, and sums Σ u_j exp(2πi a j²)/‖u‖. A change δu moves these by about ‖δu‖/‖u‖."""
    first, *others = (chirps_along(axis, n) for axis, n in enumerate(array.shape))
    whole = [slice(0, n) for n in array.shape[1:]]
    sums = np.zeros(first.shape[1], complex)
    norm = 0.0
    for rows in slabs(array.shape, LARGE_SLAB):
        block = array.read((rows, *whole))
        turns = np.exp(2j * np.pi * np.sqrt(29) * np.arange(len(block)) ** 2)
        norm = math.hypot(norm, float(np.linalg.norm(block)))
        for k in range(len(sums)):
            reduced = np.tensordot(turns, block, axes=1)
            for chirps in reversed([first[rows], *others]):
                reduced = reduced @ chirps[:, k]
            sums[k] += reduced
    return [math.log(norm), *(sums / norm).view(float).tolist()] if 0 < norm < math.inf else []
