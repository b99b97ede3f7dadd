# shellcheck shell=bash
# Let Open MPI run as root in a container, and start more ranks than there are cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1                       # Open MPI 4
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe      # Open MPI 5
export OMPI_MCA_orte_execute_quiet=1 # distnls explains its own exit status
export OPENBLAS_NUM_THREADS=1

# A .venv that is conda's has its own mpirun, and must not see what pip has put in ~/.local.
venv=$(cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)/.venv
if [[ -d $venv/conda-meta ]]; then export PATH=$venv/bin:$PATH PYTHONNOUSERSITE=1; fi
unset venv
