"""Try each library that distnls stands on."""

import shutil
import subprocess
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple


class Finding(NamedTuple):
    name: str
    state: str  # "ok", "limited" or "broken"
    found: str
    fix: str = ""


def _mpi() -> Finding:
    from distnls._parallel.job import library_version
    from distnls._parallel.team import Team

    return Finding("MPI", "ok", f"{library_version()}, {Team().size} rank(s)")


def _launcher() -> Finding:
    from distnls._parallel.job import check_launcher, library_version

    check_launcher()
    path = shutil.which("mpirun")
    if path is None:
        return Finding(
            "launcher", "limited", "no mpirun on PATH", "Load MPI's module, or use srun."
        )
    said = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=20).stdout
    if ("Open MPI" in said or "OpenRTE" in said) != ("Open MPI" in library_version()):
        found = f"{path} does not belong to {library_version()}"
        return Finding("launcher", "broken", found, "Put that library's mpirun first on PATH.")
    return Finding("launcher", "ok", path)


def _fftw() -> Finding:
    import mpi4py_fft
    import numpy as np

    impulse = mpi4py_fft.fftw.aligned(8, dtype=complex)
    transform = mpi4py_fft.fftw.fftn(impulse)
    impulse[:] = np.eye(8)[0]
    if not np.allclose(transform(), 1):
        raise RuntimeError("a trial transform gave wrong values")
    return Finding("FFTW", "ok", f"through mpi4py-fft {mpi4py_fft.__version__}")


def _hdf5() -> Finding:
    import h5py

    found = f"HDF5 {h5py.version.hdf5_version}, h5py {h5py.__version__}"
    if h5py.get_config().mpi:
        return Finding("HDF5", "ok", f"{found}, parallel")
    fix = "Rank 0 writes all fields. For parallel output, build h5py with scripts/setup."
    return Finding("HDF5", "limited", f"{found}, serial", fix)


def _kernels() -> Finding:
    import numba

    from distnls._kernels.rotation import rotate

    found = f"Numba {numba.__version__}"
    if getattr(rotate, "stats").cache_path is None:  # noqa: B009
        fix = "Each start compiles for some seconds. Set NUMBA_CACHE_DIR to a writable folder."
        return Finding("kernels", "limited", f"{found}, with no cache", fix)
    return Finding("kernels", "ok", found)


def _pictures() -> Finding:
    missing = [name for name in ("matplotlib", "imageio_ffmpeg") if not find_spec(name)]
    if missing:
        return Finding(
            "pictures", "limited", f"no {missing[0]}", f"pip install {' '.join(missing)}"
        )
    return Finding("pictures", "ok", "Matplotlib and FFmpeg")


_TRIALS: list[tuple[str, Callable[[], Finding], str]] = [
    ("MPI", _mpi, "Install Open MPI (Debian: openmpi-bin libopenmpi-dev), or load its module."),
    ("launcher", _launcher, "Start distnls with the launcher of mpi4py's own MPI."),
    ("FFTW", _fftw, "Install FFTW (Debian: libfftw3-dev) or load it, then rebuild mpi4py-fft."),
    ("HDF5", _hdf5, "Load the HDF5 that h5py was built with, or reinstall h5py."),
    ("kernels", _kernels, "Reinstall numba."),
    ("pictures", _pictures, "Reinstall matplotlib."),
]


def examine() -> list[Finding]:
    findings = []
    for name, trial, fix in _TRIALS:
        try:
            findings.append(trial())
        except Exception as error:
            findings.append(Finding(name, "broken", " ".join(str(error).split()).rstrip("."), fix))
    return findings
