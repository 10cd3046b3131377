#!/bin/bash
# One calculation: sbatch slurm-job.sh run DECK, or som DECK.
#SBATCH --job-name=tc
#SBATCH --cpus-per-task=2
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Keep MAX_TIME a few minutes under --time, so that tc saves before Slurm ends the job.
export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
python -m tccli "$@" --restart --max-time "${MAX_TIME:-55m}"
status=$?
if [ "$status" -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
