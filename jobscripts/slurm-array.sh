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

set -eu
out=${1:?usage: sbatch slurm-array.sh DIR [RUN.toml] [dplm flags]}/seed-$SLURM_ARRAY_TASK_ID
shift
dplm=${DPLM:-dplm}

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

# Where a job is cancelled, let dplm write its checkpoints first.
trap 'exit 143' TERM
"$dplm" run --out="$out" --seed "$SLURM_ARRAY_TASK_ID" --threads "${SLURM_CPUS_PER_TASK:-1}" \
    --wait-for-disk 2h "$@"

if [[ $("$dplm" status --json -- "$out") != *'"state": "complete"'* ]]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
