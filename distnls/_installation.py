"""How this copy was installed, and so how its user can add or mend a library."""

import os
import shlex
import shutil
import sys
from pathlib import Path

_CHECKOUT = Path(__file__).resolve().parents[1]
# For each of the doctor's checks, as environment.yml has them.
_CONDA_PACKAGES = {
    "MPI": ("mpich", "mpi4py"),
    "FFTW": ("fftw", "mpi4py-fft"),
    "HDF5": ("mpich", "h5py=*=mpi_mpich*"),
    "kernels": ("numba", "llvmlite"),
}
_CONDA_NAMES = {"matplotlib": "matplotlib-base"}  # without Qt


def _is_conda() -> bool:
    return Path(sys.prefix, "conda-meta").is_dir()


def _is_set_up_by_script() -> bool:
    is_its_environment = Path(sys.prefix).resolve() == (_CHECKOUT / ".venv").resolve()
    return is_its_environment and (_CHECKOUT / "scripts/setup").is_file()


def _conda_tool() -> str:
    """Their shell hooks make them functions, and name the programs in these variables."""
    names = "micromamba", "mamba", "conda", os.getenv("MAMBA_EXE"), os.getenv("CONDA_EXE")
    return next((name for name in names if name and shutil.which(name)), "conda")


def install_command(*packages: str) -> str:
    """It installs into this Python, whichever is first on PATH."""
    if not _is_conda():
        return shlex.join([sys.executable, "-m", "pip", "install", *packages])
    names = [_CONDA_NAMES.get(package, package) for package in packages]
    return shlex.join([_conda_tool(), "install", "-p", sys.prefix, "-c", "conda-forge", *names])


def _set_up_again() -> str:
    return f"remove {_CHECKOUT / '.venv'} and run {_CHECKOUT / 'scripts/setup'}"


def _rebuild(package: str, *variables: str) -> str:
    if _is_set_up_by_script():
        return _set_up_again()
    flags = "--force-reinstall", "--no-deps", "--no-cache-dir", "--no-binary", package
    return f"run `{' '.join([*variables, install_command(*flags, package)])}`"


def parallel_output_fix() -> str:
    if _is_conda():
        return f"For parallel output, run `{install_command(*_CONDA_PACKAGES['HDF5'])}`."
    rebuild = _rebuild("h5py", "CC=mpicc", "HDF5_MPI=ON")
    return f"For parallel output, install or load a parallel HDF5 of this MPI, then {rebuild}."


def launcher_fix() -> str:
    own = Path(sys.prefix, "bin")
    if (own / "mpirun").exists():
        return f"Activate the environment, or put {own} first on PATH."
    if _is_conda():
        return library_fix("MPI")
    return "Put the mpirun of mpi4py's MPI first on PATH: load its module. Or use srun."


def library_fix(check: str) -> str:
    """For one of the doctor's checks that is broken."""
    if _is_conda() and _is_set_up_by_script():
        return f"To mend it, {_set_up_again()}."
    if _is_conda():
        return f"Run `{install_command('--force-reinstall', *_CONDA_PACKAGES[check])}`."
    return {
        "MPI": "Install Open MPI (Debian: openmpi-bin libopenmpi-dev), or load its module. "
        "Without root, use conda-forge's mpich in a conda environment.",
        "FFTW": "Install FFTW with its threads library (Debian: libfftw3-dev) or load it, then "
        f"{_rebuild('mpi4py-fft')}.",
        "HDF5": "Load the HDF5 and the MPI that h5py was built with; or "
        f"{_rebuild('h5py', 'CC=mpicc', 'HDF5_MPI=ON')}; or install PyPI's serial h5py.",
        "kernels": "Set NUMBA_CACHE_DIR to a new folder, or run "
        f"`{install_command('--force-reinstall', 'numba', 'llvmlite')}`.",
    }[check]
