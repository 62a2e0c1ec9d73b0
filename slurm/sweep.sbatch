#!/bin/bash
# A sweep as a job array, each task making one shard. sweep.sh submits it with its merge.
#   sbatch sweep.sbatch SCENARIO -o OUT.h5 [options of seecn sweep]

# Site settings, for each task. Add --account and --partition here or on sbatch's command line.
#SBATCH --job-name=seecn-sweep
#SBATCH --array=0-3
#SBATCH --ntasks=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300  # seconds of warning: enough for a step and a checkpoint
#SBATCH --requeue
#SBATCH --open-mode=append
PYTHON=${PYTHON:-python}                # the one that has seecn; load modules above this line
LAUNCHER=${LAUNCHER:-srun --mpi=pmi2}   # for MPICH; for Open MPI, srun --mpi=pmix or mpirun

source <("$PYTHON" -m seecn slurm requeue.sh)
until_done $LAUNCHER "$PYTHON" -m seecn sweep "$@"
