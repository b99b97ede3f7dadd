# shellcheck shell=bash
# What the job scripts share.

# shellcheck source=/dev/null
source "$DISTNLS_JOBS/site.sh"
if ((${#MODULES[@]})); then module load "${MODULES[@]}" || exit; fi

# Run distnls on the job's ranks. When SLURM warns of the time limit, checkpoint and requeue.
run_and_requeue() {
    local child="" warned="" interrupted status
    # The warning reaches only this shell, which can act on it only while it waits.
    trap 'warned=yes; interrupted=yes; kill -USR1 "$child" 2>/dev/null' USR1
    "${LAUNCHER[@]}" "$PYTHON" -m distnls "$@" &
    child=$!
    while interrupted=""; wait "$child"; status=$?; [[ $interrupted ]]; do :; done

    # Finished, bad input and numerical failure are final. So is scancel, which does not warn.
    if [[ $warned && $status != [023] ]] && ((${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
        # One task of an array has the array's own id, which would requeue them all.
        local job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
        echo "Requeueing before the time limit."
        scontrol requeue "${job:-$SLURM_JOB_ID}"
    fi
    return "$status"
}
