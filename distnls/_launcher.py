"""What a launcher has told this process through its environment. Nothing here starts MPI."""

import os
import re

# An inner launcher comes first.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
# jobs/submit has the same two patterns: what launchers set, and what of that is a user's setting.
LAUNCHERS = (
    "^(SLURMD?_|SRUN_DEBUG$|PMIX?_|PRTE_LAUNCHED$|HYDI_|MPI_LOCAL|OMPI_(APP_|ARGV|COMM|FI|NUM_|"
    "TOOL_|UNIVERSE_|VERSION|WORLD_|MCA_(ess|orte_|pmix|initial_wdir|num_procs|cpu_type|"
    "mpi_oversubscribe|shmem_RUNTIME)))"
)
SETTINGS = "^(SLURM_(CONF|CLUSTERS$|JWT$|MPI_TYPE$)|PMIX_MCA_|OMPI_MCA_orte_execute_quiet$)"


def launcher_rank() -> int:
    """This process's rank. A task of srun is on its own once SLURM_STEP_NUM_TASKS is unset."""
    names = list(_RANK_VARIABLES)
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        names.append("SLURM_PROCID")
    return next((int(os.environ[n]) for n in names if os.environ.get(n, "").isdigit()), 0)


def srun_tasks() -> int:
    """How many copies of this process srun has started; 0 if it was not srun that started it.

    The shell of `srun --pty` is one task, whatever the size of its step.
    """
    if {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"} & os.environ.keys():
        return 0
    tasks = os.environ.get("SLURM_STEP_NUM_TASKS", "")
    if tasks.isdigit() and not ("SLURM_PTY_PORT" in os.environ and _is_interactive()):
        return int(tasks)
    return int(bool(tasks) or ("SLURM_STEP_ID" in os.environ and "PMIX_RANK" not in os.environ))


def _is_interactive() -> bool:
    """A step that is started from such a shell inherits its variables, but not its terminal."""
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def launchers_variables() -> list[str]:
    return [n for n in os.environ if re.match(LAUNCHERS, n) and not re.match(SETTINGS, n)]


def own_environment() -> dict[str, str]:
    """For a job that this process starts, which must not take itself for part of this one.

    os.environ is from before MPI started, so it lacks what MPI itself has added.
    """
    inherited = launchers_variables()
    return {name: value for name, value in os.environ.items() if name not in inherited}
