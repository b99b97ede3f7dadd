#!/usr/bin/env bash
# One large search:  jobs/submit jobs/state.sbatch ground-state|spectrum CASE FILE [more flags]
#SBATCH --job-name=distnls-state
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# shellcheck source=/dev/null
source "${DISTNLS_JOBS:=$SLURM_SUBMIT_DIR/jobs}/common.sh" || exit
run_and_requeue "$1" "$2" --output "$3" --resume "${@:4}"
