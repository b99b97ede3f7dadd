"""Start programs on several ranks, always with a time limit."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Any

# os.environ does not see what a running MPI has added, which would break a new mpirun.
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OPENBLAS_NUM_THREADS": "1",
    **os.environ,
}


def command_line(*arguments: object, ranks: int = 1, seconds: int = 200) -> list[str]:
    """Python with these arguments."""
    limit = f"MPIEXEC_TIMEOUT={seconds}"  # Open MPI and MPICH both heed it
    launcher = ["env", limit, "mpirun", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def python(
    *arguments: object,
    ranks: int = 1,
    seconds: int = 200,
    environment: Mapping[str, str] | None = None,
    prefix: Sequence[str] = (),
    **options: Any,
) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [*prefix, *command_line(*arguments, ranks=ranks, seconds=seconds)],
        env={**ENVIRONMENT, **(environment or {})},
        capture_output=True,
        text=True,
        timeout=seconds + 10,
        **options,
    )


def json_from(*arguments: object, **options: Any) -> Any:
    """What a program prints, which must succeed."""
    done = python(*arguments, **options)
    if done.returncode:
        raise RuntimeError(f"status {done.returncode} from {arguments}:\n{done.stderr}")
    return json.loads(done.stdout)
