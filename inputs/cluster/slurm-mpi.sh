#!/bin/bash
# A scan over MPI ranks: sbatch slurm-mpi.sh DECK. Your site may want srun in place of mpirun.
#SBATCH --job-name=tc
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Keep MAX_TIME a few minutes under --time, so that tc saves before Slurm ends the job.
export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
mpirun python -m tccli scan "$@" --mpi --restart --max-time "${MAX_TIME:-55m}"
status=$?
if [ "$status" -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
