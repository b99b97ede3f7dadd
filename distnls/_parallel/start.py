"""Start MPI: quickly on one rank; and under srun, where Open MPI would abort unexplained."""

import os
import shutil
import subprocess
import sys
from importlib import import_module

import mpi4py

from distnls._errors import InputError
from distnls._launcher import launchers_variables, srun_tasks

_MESSAGING = "OMPI_MCA_pml"


def launcher_mismatch(copies: int | str, variable: str, library: str) -> InputError:
    return InputError(
        f"launcher mismatch: {copies} processes were started ({variable}), but each is rank 0 "
        f"of 1. The launcher does not belong to mpi4py's library, {library}. Use that "
        "library's mpirun, or name the plugin, as in `srun --mpi=pmix` (see `srun "
        f"--mpi=list`). If independent copies are what you want, unset {variable}."
    )


def library_version() -> str:
    from mpi4py import MPI

    first_line = MPI.Get_library_version().strip("\0").splitlines()[0]
    return " ".join(first_line.split(",")[0].split())


def start_mpi() -> None:
    """A lone task of srun runs as if no launcher had started it. Other starts are mpi4py's."""
    if "mpi4py.MPI" in sys.modules:
        return
    tasks = srun_tasks()
    if not tasks:
        _start_without_a_network()
        return
    mpi4py.rc.initialize = False
    mpi4py.rc.finalize = True
    from mpi4py import MPI

    open_mpi = "Open MPI" in library_version()
    if open_mpi and tasks > 1 and "PMIX_RANK" not in os.environ and not _speaks_slurms_pmi():
        raise launcher_mismatch(tasks, "SLURM_STEP_NUM_TASKS", library_version())
    alone = tasks == 1 and (open_mpi or os.environ.get("SLURM_STEP_NUM_TASKS") != "1")
    hidden = {name: os.environ.pop(name) for name in launchers_variables() if alone}
    try:
        MPI.Init_thread()
    finally:
        os.environ.update(hidden)
    MPI.COMM_WORLD.Set_errhandler(MPI.ERRORS_RETURN)
    MPI.COMM_SELF.Set_errhandler(MPI.ERRORS_RETURN)


def _start_without_a_network() -> None:
    """Open MPI looks for fast networks for a fifth of a second, even for a lone process.

    The setting is not left behind, as the jobs that this process submits would inherit it.
    """
    is_lone = set(launchers_variables()) <= {"OMPI_MCA_ess_singleton_isolated"}
    if not is_lone or _MESSAGING in os.environ:
        return
    os.environ[_MESSAGING] = "ob1"
    try:
        import_module("mpi4py.MPI")
    finally:
        del os.environ[_MESSAGING]


def _speaks_slurms_pmi() -> bool:
    """Open MPI 4 can be built for srun's older protocols. If that cannot be told, it is tried."""
    if shutil.which("ompi_info") is None:
        return True
    said = subprocess.run(["ompi_info", "--parsable"], capture_output=True, text=True).stdout
    return not said or any(f"mca:pmix:{name}:" in said for name in ("s1", "s2", "cray"))
