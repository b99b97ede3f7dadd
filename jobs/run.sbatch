#!/usr/bin/env bash
# One large run:  jobs/submit --ntasks=64 jobs/run.sbatch CASE FOLDER [more flags of distnls run]
#SBATCH --job-name=distnls
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# shellcheck source=/dev/null
source "${DISTNLS_JOBS:=$SLURM_SUBMIT_DIR/jobs}/common.sh" || exit
run_and_requeue run "$1" --output "$2" --resume "${@:3}"
