#!/bin/bash
# One Slurm job that requeues itself until the run is complete.
#
#   sbatch --ntasks 64 --time 24:00:00 slurm-requeue.sh DIR [RUN.toml] [dplm flags]
#
# dplm reads the job's end time from Slurm and pauses before it. A job that meets its time limit
# all the same is requeued too. `scancel` ends the chain.
#
#SBATCH --job-name=dplm
#SBATCH --ntasks=8
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# Only needed where dplm cannot learn the end time:
#SBATCH --signal=B:USR1@30

# Load the modules that dplm was built with here.

set -u
out=${1:?usage: sbatch slurm-requeue.sh DIR [RUN.toml] [dplm flags]}
shift
dplm=${DPLM:-dplm}
# Or, for example, "srun --mpi=pmix --kill-on-bad-exit".
read -ra launcher <<<"${DPLM_LAUNCHER:-mpirun}"
# A job that fails or gets nowhere is tried this often, this far apart: enough for a full disk.
most_failures=${DPLM_MOST_FAILURES:-8}
retry_after=${DPLM_RETRY_AFTER:-15minutes}

status() { "$dplm" status --json -- "$out" 2>/dev/null | sed -n "s/^  \"$1\": \"\?\([a-z0-9]*\).*/\1/p"; }

# Some launchers, such as Intel MPI's mpirun, are shell scripts that the signal would kill. The
# program that such a script has started passes it on to the ranks.
pause_job() {
    local process=$job
    while [[ $(readlink "/proc/$process/exe") =~ /(ba|da|k|z)?sh$ ]]; do
        process=$(pgrep --newest --parent "$process") || return
    done
    kill -USR1 "$process"
}

# A user's defaults for squeue would hide this job from it.
unset "${!SQUEUE_@}" SLURM_CLUSTERS
ask_slurm() { squeue --noheader --states=all --jobs "$SLURM_JOB_ID" --format "$1"; }

# The count is kept with the job, since the disk may be full.
failures=$(ask_slurm %k | sed -n 's/^dplm-failures=\([0-9]*\)$/\1/p')
note_failures() { scontrol update JobId="$SLURM_JOB_ID" Comment="dplm-failures=$failures"; }

requeue() {
    trap '' TERM
    if ((failures >= most_failures)); then
        echo "giving up: $failures jobs in a row failed or made no progress" >&2
        return 1
    fi
    note_failures
    echo "requeueing job $SLURM_JOB_ID" >&2
    scontrol requeue "$SLURM_JOB_ID"
}

# The time limit and scancel both send SIGTERM. SIGKILL soon follows, so this cannot wait for dplm,
# and the job counts as failed until its progress is known.
terminated=false
on_term() {
    trap '' TERM
    terminated=true
    if [[ $(ask_slurm %r) == TimeLimit ]]; then ((++failures)) && requeue; fi
}
trap on_term TERM

hops_before=$(status hops)
if $terminated; then exit 143; fi
"${launcher[@]}" "$dplm" run --out="$out" --wait-for-disk 2h "$@" &
job=$!
trap pause_job USR1
# A trapped signal ends `wait` early.
while kill -0 "$job" 2>/dev/null; do wait "$job"; done
wait "$job"
code=$?

state=$(status state)
hops=$(status hops)
if $terminated; then
    if [[ $hops != "$hops_before" ]] && ((failures > 0)); then failures=0 && note_failures; fi
    exit "$code"
fi
# Wrong settings do not get better by trying again.
if ((code == 2)) || { ((code == 0)) && [[ $state == complete ]]; }; then exit "$code"; fi

if ((code == 0)) && [[ $hops != "$hops_before" ]]; then failures=0; else ((++failures)); fi
requeue || exit 1
if ((failures > 0)); then scontrol update JobId="$SLURM_JOB_ID" StartTime="now+$retry_after"; fi
