#!/usr/bin/env bash
# A study's table and picture:  jobs/submit --dependency=afterany:ARRAY jobs/report.sbatch FOLDER
#SBATCH --job-name=distnls-report
#SBATCH --ntasks=1
#SBATCH --time=0:10:00
#SBATCH --open-mode=append

# shellcheck source=/dev/null
source "${DISTNLS_JOBS:=$SLURM_SUBMIT_DIR/jobs}/common.sh" || exit
"$PYTHON" -m distnls report "$1" || exit
"$PYTHON" -m distnls plot "$1" || echo "The table stands without its picture."
