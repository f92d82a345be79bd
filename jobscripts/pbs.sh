#!/bin/bash
# One PBS job that submits itself again until the run is complete. It has not been run under PBS.
#
#   qsub -v OUT=glass,RUN_FILE=glass.toml pbs.sh
#
# Change the resources here and not on qsub's command line, since the next job reads them here.
# `select` is for PBS Pro and OpenPBS; Torque has `-l nodes=1:ppn=8`.
#
#PBS -N dplm
#PBS -l select=1:ncpus=8:mpiprocs=8
#PBS -l walltime=24:00:00
#PBS -j oe
#PBS -r y

# dplm cannot ask PBS when the job ends, so this must not exceed the walltime above.
walltime=${WALLTIME:-23:55:00}

# Load the modules that dplm was built with here.

set -eu
cd "$PBS_O_WORKDIR"
export OUT=${OUT:?give -v OUT=DIR,RUN_FILE=RUN.toml} RUN_FILE=${RUN_FILE:?give -v OUT=DIR,RUN_FILE=RUN.toml}
export DPLM=${DPLM:-dplm} WALLTIME=$walltime

mpirun "$DPLM" run --out="$OUT" --walltime "$walltime" --wait-for-disk 2h -- "$RUN_FILE"

if [[ $("$DPLM" status --json -- "$OUT") != *'"state": "complete"'* ]]; then
    # $0 is PBS's copy of this script.
    qsub -v OUT,RUN_FILE,DPLM,WALLTIME "$0"
fi
