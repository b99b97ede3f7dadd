"""The doctor's trials of the libraries. Each runs in a process of its own, as it may crash.

Usage: python -m distnls._api.probes NAME. It prints a verdict as JSON, after MARK.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from distnls._errors import InputError
from distnls._installation import parallel_output_fix
from distnls._launcher import launcher_rank

MARK = "verdict: "  # the libraries may print lines of their own
Verdict = tuple[str, str, str]  # the state, what was found, and the fix


def mpi() -> Verdict:
    from distnls._parallel.start import library_version

    return "ok", library_version(), ""


def fftw() -> Verdict:
    import mpi4py_fft
    import numpy as np

    impulse = mpi4py_fft.fftw.aligned(8, dtype=complex)
    transform = mpi4py_fft.fftw.fftn(impulse)
    impulse[:] = np.eye(8)[0]
    if not np.allclose(transform(), 1):
        raise RuntimeError("a trial transform gave wrong values")
    return "ok", f"through mpi4py-fft {mpi4py_fft.__version__}", ""


def hdf5() -> Verdict:
    """Writes a field as a run does, here if it may, and reads it back."""
    from distnls._parallel.team import Team  # isort: skip

    import h5py
    import numpy as np

    from distnls._mesh import Mesh
    from distnls._parallel.grid import Grid
    from distnls._parallel.libraries import loaded_mpi_libraries
    from distnls._storage.fields import write_fields
    from distnls._storage.reader import StoredSnapshot

    team = Team()
    whole = np.sqrt(np.arange(-32, 32, dtype=np.complex128)).reshape(8, 8)
    here = "." if os.access(".", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix=".distnls-", dir=here) as folder:
        path = team.share(Path(folder, "trial.h5"))
        with Grid(team, Mesh(((0, 1), (0, 1)), (8, 8))) as grid:
            write_fields(
                grid, path, {"phi": lambda rows: whole[None, *grid.region_of(rows)]}, {"t": 0.0}
            )
            with team.agreed():
                if not np.array_equal(StoredSnapshot(path).read(grid.region), whole[grid.region]):
                    raise RuntimeError("a trial file was read back with other values")
    found = f"HDF5 {h5py.version.hdf5_version}, h5py {h5py.__version__}"
    fix = f"Rank 0 writes all fields. {parallel_output_fix()}"
    if not h5py.get_config().mpi:
        return "limited", f"{found}, serial", fix
    if len(libraries := loaded_mpi_libraries()) > 1:
        return "limited", f"{found}, built with another MPI: {' and '.join(libraries)}", fix
    return "ok", f"{found}, parallel: {team.size} rank(s) wrote and read a file", ""


def kernels() -> Verdict:
    import numba
    import numpy as np

    from distnls._formulas.compiler.program import Program
    from distnls._formulas.formula import Formula, applied
    from distnls._kernels import jit

    try:
        jit.compile_every_kernel()
    except InputError as error:
        return "broken", str(error).rstrip("."), ""
    block = np.ones((1, 1, 20), dtype=complex)
    parts = [Formula("real"), Formula("imag")]
    program = Program(1, parts, [], [applied(np.cos, parts[0]), applied(np.sin, parts[0])], [])
    program.run(block, 0, np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0, 0)), np.zeros(0))
    if not np.allclose(block, np.exp(1j)):
        raise RuntimeError("a trial rotation gave wrong values")
    found = f"Numba {numba.__version__}"
    if jit.cache_troubles:
        fix = "Each start compiles for some seconds. Set NUMBA_CACHE_DIR to a writable folder."
        return "limited", f"{found}, with no cache ({jit.cache_troubles[0]})", fix
    return "ok", found, ""


if __name__ == "__main__":
    verdict = {f.__name__: f for f in (mpi, fftw, hdf5, kernels)}[sys.argv[1]]()
    if launcher_rank() == 0:
        os.write(sys.stdout.fileno(), f"\n{MARK}{json.dumps(verdict)}\n".encode())
