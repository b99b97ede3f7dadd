"""Try each library that distnls stands on."""

import json
import re
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from typing import Any, NamedTuple

from distnls._api.probes import MARK
from distnls._errors import DistnlsError
from distnls._installation import install_command, launcher_fix, library_fix
from distnls._launcher import launcher_rank, own_environment

_SECONDS = 180  # for one trial: enough to compile every kernel on a slow, busy node
# Two ranks, even as root or on one core.
_LENIENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_VERSION_SECONDS = 20  # for a program to print its version, from a slow file system


class Finding(NamedTuple):
    name: str
    state: str  # "ok", "limited" or "broken"
    found: str
    fix: str = ""


def _probed(name: str, *launcher: str) -> Finding:
    line = [*launcher, sys.executable, "-m", "distnls._api.probes", name.lower()]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = _LENIENT | own_environment()
    if name != "kernels":  # a file's trial needs them too, and is not to take the blame
        environment["NUMBA_DISABLE_JIT"] = "0"
    with subprocess.Popen(line, env=environment, **pipes) as child:  # type: ignore[call-overload]
        try:
            printed, complaint = child.communicate(timeout=_SECONDS)
        except subprocess.TimeoutExpired:
            child.terminate()  # a launcher then ends its ranks, which it could not if killed
            return Finding(name, "broken", f"its trial hung for {_SECONDS} s", library_fix(name))
    verdict = re.search(f"{MARK}(.*)", printed.decode(errors="replace"))
    if verdict and child.returncode == 0:
        return Finding(name, *json.loads(verdict[1]))
    lines = complaint.decode(errors="replace").splitlines()
    errors = [line.strip() for line in lines if "rror" in line and not line.startswith(" ")]
    ending = f"status {child.returncode}"
    if child.returncode < 0:
        ending = signal.Signals(-child.returncode).name
    cause = errors[-1].rstrip(".") if errors else f"its trial crashed with {ending}"
    return Finding(name, "broken", cause, library_fix(name))


def _joined(library: Finding) -> Finding:
    """MPI has started in a process of its own, so the ranks that were launched may try it."""
    try:
        from distnls._parallel.job import check_launcher
        from distnls._parallel.team import Team

        check_launcher()
    except DistnlsError as error:
        return Finding("MPI", "broken", str(error).rstrip("."))
    except (ImportError, RuntimeError) as error:
        return Finding(
            "MPI", "broken", " ".join(str(error).split()).rstrip("."), library_fix("MPI")
        )
    return library._replace(found=f"{library.found}, {Team().size} rank(s)")


def _launcher(library: Finding) -> Finding:
    path = shutil.which("mpirun")
    if path is None or library.state != "ok":
        found = f"{path} is untried" if path else "no mpirun on PATH"
        return Finding("launcher", "limited", found, launcher_fix())
    try:
        said = subprocess.run(
            [path, "--version"], capture_output=True, timeout=_VERSION_SECONDS
        ).stdout
    except (OSError, subprocess.TimeoutExpired) as error:
        return Finding("launcher", "broken", str(error), library_fix("MPI"))
    if (b"Open MPI" in said or b"OpenRTE" in said) != ("Open MPI" in library.found):
        found = f"{path} does not belong to {library.found}"
        return Finding("launcher", "broken", found, launcher_fix())
    return Finding("launcher", "ok", path)


def _pictures() -> Finding:
    missing = [name for name in ("matplotlib", "imageio_ffmpeg") if not find_spec(name)]
    if missing:
        fix = install_command(*(name.replace("_", "-") for name in missing))
        return Finding("pictures", "limited", f"no {missing[0]}", fix)
    return Finding("pictures", "ok", "Matplotlib and FFmpeg")


def examine() -> list[Finding]:
    """Under a launcher, every rank tries MPI, and rank 0 the rest."""
    library = _probed("MPI")
    job = _joined(library) if library.state == "ok" else library
    if launcher_rank():
        return [job]
    launcher = _launcher(library)
    kernels = _probed("kernels")
    two_ranks = (launcher.found, "-n", "2") if launcher.state == "ok" else ()
    return [job, launcher, _probed("FFTW"), _probed("HDF5", *two_ranks), kernels, _pictures()]


def doctor() -> dict[str, Any]:
    """Try MPI, FFTW, HDF5 and the compiler. It gives what `distnls doctor --json` prints."""
    findings = examine()
    healthy = all(finding.state != "broken" for finding in findings)
    return {"ok": healthy, "checks": [finding._asdict() for finding in findings]}
