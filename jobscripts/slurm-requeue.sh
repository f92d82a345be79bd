#!/bin/bash
# One Slurm job that requeues itself until the run is complete.
#
#   sbatch --ntasks 64 --time 24:00:00 slurm-requeue.sh DIR [RUN.toml] [dplm flags]
#
# dplm reads the job's end time from Slurm and pauses before it. `scancel` ends the chain.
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

hops_before=$(status hops)
"${launcher[@]}" "$dplm" run --out="$out" --wait-for-disk 2h "$@" &
job=$!
cancelled=false
trap pause_job USR1
trap 'cancelled=true' TERM
# A trapped signal ends `wait` early.
while kill -0 "$job" 2>/dev/null; do wait "$job"; done
wait "$job"
code=$?

# Wrong settings do not get better by trying again.
if $cancelled || ((code == 2)); then exit "$code"; fi
if ((code == 0)) && [[ $(status state) == complete ]]; then exit 0; fi

# The count is kept with the job, since the disk may be full.
failures=$(squeue --noheader --jobs "$SLURM_JOB_ID" --format %k | sed -n 's/^dplm-failures=\([0-9]*\)$/\1/p')
if ((code == 0)) && [[ $(status hops) != "$hops_before" ]]; then
    failures=0
elif ((++failures >= most_failures)); then
    echo "giving up: $failures jobs in a row failed or made no progress" >&2
    exit 1
fi
scontrol update JobId="$SLURM_JOB_ID" Comment="dplm-failures=$failures"
echo "requeueing job $SLURM_JOB_ID" >&2
trap '' TERM
scontrol requeue "$SLURM_JOB_ID" || exit 1
if ((failures > 0)); then scontrol update JobId="$SLURM_JOB_ID" StartTime="now+$retry_after"; fi
