#!/usr/bin/env bash
# The members of a study, one to each task of an array. Its arguments are their names, and it
# runs in the study's folder. `distnls study --slurm` writes the submit.sh that calls it.
#SBATCH --job-name=distnls-study
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# shellcheck source=/dev/null
source "${DISTNLS_JOBS:=$SLURM_SUBMIT_DIR/jobs}/common.sh" || exit
members=("$@")
member=${members[SLURM_ARRAY_TASK_ID]}
flags=(--resume)
if [[ ${DISTNLS_VERIFY:-yes} == yes ]]; then flags+=(--verify); fi
run_and_requeue run "cases/$member.toml" --output "$member" "${flags[@]}"
