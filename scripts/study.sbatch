#!/usr/bin/env bash
# A refinement study on Slurm: a job array of shards, and a job that waits for them and gathers their runs.
#
#   bash scripts/study.sbatch SHARDS PROBLEM.toml [options of pide2d study]    prints the gathering job's number
#
# Run it in a folder that all nodes share. PIDE2D names the program, if it is not on the PATH. Slurm's own variables,
# such as SBATCH_PARTITION and SBATCH_TIMELIMIT, apply to both jobs; CPUS is the number of cores for each shard.
# At the time limit each run keeps a checkpoint, and the tables have what there is. The same command goes on from there.
#SBATCH --job-name=pide2d-study
#SBATCH --ntasks=1
set -euo pipefail

if [ -n "${PIDE2D_SHARDS:-}" ]; then
  # No array here: before bash 4.4, an empty one counts as unset.
  [ "$PIDE2D_SHARDS" = gather ] || set -- "$@" --shard "$SLURM_ARRAY_TASK_ID/$PIDE2D_SHARDS"
  exec "${PIDE2D:-pide2d}" study --threads "${SLURM_CPUS_PER_TASK:-1}" "$@"
fi

if ! [[ "${1:-}" =~ ^[1-9][0-9]*$ ]] || [ $# -lt 2 ]; then
  sed -n '2,8s/^# \?//p' "$0" >&2
  exit 2
fi
shards=$1
shift
submit() { sbatch --parsable --export=ALL --cpus-per-task="${CPUS:-1}" "$@" | cut -d';' -f1; }
array=$(PIDE2D_SHARDS=$shards submit --array="1-$shards" "$0" "$@")
# afterany: a shard that failed or ran out of time must not keep the others from their table.
PIDE2D_SHARDS=gather submit --dependency="afterany:$array" "$0" "$@"
