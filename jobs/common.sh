# shellcheck shell=bash
# What the job scripts share.

# shellcheck source=/dev/null
source "$DISTNLS_JOBS/site.sh"
if ((${#MODULES[@]})); then module load "${MODULES[@]}" || exit; fi
# A conda environment with an MPI of its own needs that one's launcher.
if [[ -d ${PYTHON%/*}/../conda-meta && -x ${PYTHON%/*}/mpirun ]]; then
    export PATH=${PYTHON%/*}:$PATH PYTHONNOUSERSITE=1
fi

# Run distnls on the job's ranks. When SLURM warns of the time limit, checkpoint and requeue.
# After a crash, requeue too, and go on from the last checkpoint.
run_and_requeue() {
    local child="" warned="" interrupted status
    # The warning reaches only this shell, which can act on it only while it waits.
    trap 'warned=yes; interrupted=yes; kill -USR1 "$child" 2>/dev/null' USR1
    "${LAUNCHER[@]}" "$PYTHON" -m distnls "$@" &
    child=$!
    while interrupted=""; wait "$child"; status=$?; [[ $interrupted ]]; do :; done

    # One task of an array has the array's own id, which would requeue them all.
    local job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    job=${job:-$SLURM_JOB_ID}
    # Finished, bad input and numerical failure are final.
    if [[ $status != [023] ]] && ((${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
        if [[ $warned ]]; then
            echo "Requeueing before the time limit."
            scontrol requeue "$job"
        elif ((status != 75)) && may_retry "$job" "$status"; then
            echo "Requeueing after a failure with status $status."
            scontrol requeue "$job"
        fi
    fi
    return "$status"
}

# The launcher can die of a lost node before SLURM misses it, and SLURM would not requeue that job.
may_retry() {
    [[ $(squeue --noheader --format=%T --job "$1") == RUNNING ]] || return # not after scancel
    echo "$(date) status $2" >>"slurm-$1.failures" || return
    (($(wc -l <"slurm-$1.failures") <= ${MOST_RETRIES:-2}))
}
