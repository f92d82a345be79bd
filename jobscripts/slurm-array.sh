#!/bin/bash
# A Slurm job array of independent runs, one seed each, on threads. Small jobs fill the gaps in a
# busy queue, and need no MPI. Each task requeues itself until its run is complete.
#
#   sbatch --array 1-16 --cpus-per-task 8 slurm-array.sh DIR [RUN.toml] [dplm flags]
#   dplm collect DIR/seed-* --out merged.h5
#
#SBATCH --job-name=dplm
#SBATCH --array=1-4
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Load the modules that dplm was built with here.

set -u
out=${1:?usage: sbatch slurm-array.sh DIR [RUN.toml] [dplm flags]}/seed-$SLURM_ARRAY_TASK_ID
shift
dplm=${DPLM:-dplm}
task=${SLURM_ARRAY_JOB_ID:-}_$SLURM_ARRAY_TASK_ID

# The last flag wins, so these would give every task the same replicas or the same directory.
for flag; do
    case $flag in
    --seed | --seed=* | --out | --out=* | -o*)
        echo "error: $flag cannot be given here: task N uses seed N and DIR/seed-N." \
            "Choose the seeds with sbatch, as in --array 42-57." >&2
        exit 2
        ;;
    esac
done

# With these set, squeue might not list the task.
unset SLURM_CLUSTERS "${!SQUEUE_@}"
field() { squeue --noheader --states=all --jobs "$task" --format "$1"; }

# Requeues the task. Unless it has paused cleanly, that counts as a failure, and it gives up after
# several in a row. Slurm keeps the count, in the task's comment.
again() {
    trap '' TERM
    local comment count=0
    comment=$(field %k)
    if [[ $1 != paused ]]; then
        [[ $comment =~ ^dplm-failures=([0-9]+)$ ]] && count=${BASH_REMATCH[1]}
        if ((++count >= ${DPLM_MOST_FAILURES:-8})); then
            echo "giving up: task $task has failed $count times in a row" >&2
            return 1
        fi
    fi
    scontrol update JobId="$task" Comment="dplm-failures=$count"
    scontrol requeue "$task" || return 1
    [[ $1 != failed ]] || scontrol update JobId="$task" StartTime="now+${DPLM_RETRY_AFTER:-15minutes}"
}

# SIGTERM comes from scancel or from the time limit. Either way dplm gets to write its checkpoints.
trap 'trap "" TERM; [[ $(field %r) != TimeLimit ]] || again late; wait; exit 143' TERM
"$dplm" run --out="$out" --seed "$SLURM_ARRAY_TASK_ID" --threads "${SLURM_CPUS_PER_TASK:-1}" \
    --wait-for-disk 2h "$@" &
wait $!
case $? in
0) [[ $("$dplm" status --json -- "$out") == *'"state": "complete"'* ]] || again paused ;;
2) exit 2 ;;
*) again failed && exit 1 ;;
esac
