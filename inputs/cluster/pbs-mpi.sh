#!/bin/bash
# A scan over MPI ranks: qsub -v DECK=table.yaml pbs-mpi.sh
#PBS -N tc
#PBS -l select=2:ncpus=4:mpiprocs=4
#PBS -l walltime=01:00:00
#PBS -r y
#PBS -V

# Keep MAX_TIME a few minutes under the walltime, so that tc saves before PBS ends the job.
script=$(cat "$0")
cd "$PBS_O_WORKDIR" || exit 2
# Open MPI would bind a rank to one core, whatever its threads.
mpirun --bind-to none python -m tccli scan "$DECK" --mpi --restart --max-time "${MAX_TIME:-55m}"
status=$?
if [ "$status" -eq 75 ]; then
    # A new job with this environment. Options given to the first qsub are lost, unless QSUB_OPTIONS repeats them.
    printf '%s\n' "$script" | qsub -V ${PBS_O_QUEUE:+-q "$PBS_O_QUEUE"} $QSUB_OPTIONS
fi
exit "$status"
