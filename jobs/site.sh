# shellcheck shell=bash disable=SC2034
# Everything that depends on your cluster. Every job script reads this file.

ACCOUNT=""        # empty: your default
PARTITION=""
MODULES=()        # as at set-up, for example (python openmpi fftw hdf5-parallel)
LAUNCHER=(mpirun) # or (srun --mpi=pmix); it must pass SIGUSR1 on to the ranks
MOST_REQUEUES=100
MOST_RETRIES=2    # of those, how many may follow a crash

# The Python that has distnls. `distnls study --slurm` names its own.
# If it is a conda environment's, mpirun is that environment's too.
PYTHON=${DISTNLS_PYTHON:-$DISTNLS_JOBS/../.venv/bin/python}
