#!/bin/bash
# Joins the shards of a sweep. sweep.sh submits it to follow the array.
#   sbatch merge.sbatch OUT.h5

# Site settings. Add --account and --partition here or on sbatch's command line.
#SBATCH --job-name=seecn-merge
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
PYTHON=${PYTHON:-python}  # the one that has seecn; load modules above this line

exec "$PYTHON" -m seecn merge --output="$1"
