#!/bin/bash
# A scan over MPI ranks: qsub -v DECK=table.yaml pbs-mpi.sh
#PBS -N tc
#PBS -l select=2:ncpus=4:mpiprocs=4
#PBS -l walltime=01:00:00
#PBS -r y

# Keep MAX_TIME a few minutes under the walltime, so that tc saves before PBS ends the job.
cd "$PBS_O_WORKDIR" || exit 2
mpirun python -m tccli scan "$DECK" --mpi --restart --max-time "${MAX_TIME:-55m}"
status=$?
if [ "$status" -eq 75 ]; then
    qrerun "$PBS_JOBID"
fi
exit "$status"
