#!/usr/bin/env bash
# A study of states or spectra, whose members follow each other. It runs in the study's folder.
# `distnls study --of … --slurm` writes the submit.sh that calls it.
#SBATCH --job-name=distnls-branch
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# shellcheck source=/dev/null
source "${DISTNLS_JOBS:=$SLURM_SUBMIT_DIR/jobs}/common.sh" || exit
run_and_requeue study .
