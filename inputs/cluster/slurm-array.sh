#!/bin/bash
# A scan in shards: sbatch slurm-array.sh DECK, then tc merge. The array must run from 1 in steps of 1.
#SBATCH --job-name=tc
#SBATCH --array=1-4
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Keep MAX_TIME a few minutes under --time, so that tc saves before Slurm ends the job.
export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
python -m tccli scan "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX" --restart --max-time "${MAX_TIME:-55m}"
status=$?
if [ "$status" -eq 75 ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
