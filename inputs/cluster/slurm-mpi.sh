#!/bin/bash
# A scan over MPI ranks: sbatch slurm-mpi.sh DECK. Your site may want srun in place of mpirun.
#SBATCH --job-name=tc
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Keep MAX_TIME a few minutes under --time, so that tc saves before Slurm ends the job.
export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
job=$SLURM_JOB_ID

# The shell must outlive a signal, to hand it on and then requeue. It hears of one only while it waits.
trap 'signalled=1; kill -USR1 "$child" 2>/dev/null' TERM USR1
# Open MPI would bind a rank to one core, whatever its threads.
mpirun --bind-to none python -m tccli scan "$@" --mpi --restart --max-time "${MAX_TIME:-55m}" &
child=$!
while wait "$child"; status=$?; kill -0 "$child" 2>/dev/null; do :; done
if [ -n "$signalled" ] && [ "$status" -gt 128 ]; then
    wait "$child" # the signal may have cut the last wait short
    status=$?
    [ "$status" -gt 3 ] && status=75
fi

# scancel sends the same signal as pre-emption, so ask Slurm which it was.
if [ "$status" -eq 75 ] && scontrol show job "$job" | grep -Eq 'JobState=RUNNING|Reason=TimeLimit|PreemptTime=[0-9]'; then
    scontrol requeue "$job"
fi
exit "$status"
