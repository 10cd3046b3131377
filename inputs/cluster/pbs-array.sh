#!/bin/bash
# A scan in shards: qsub -v DECK=table.yaml pbs-array.sh, then tc merge. SHARDS must match -J.
#PBS -N tc
#PBS -J 1-4
#PBS -l walltime=01:00:00
#PBS -r y

# Keep MAX_TIME a few minutes under the walltime, so that tc saves before PBS ends the job.
cd "$PBS_O_WORKDIR" || exit 2
python -m tccli scan "$DECK" --shard "$PBS_ARRAY_INDEX/${SHARDS:-4}" --restart --max-time "${MAX_TIME:-55m}"
status=$?
if [ "$status" -eq 75 ]; then
    qrerun "$PBS_JOBID"
fi
exit "$status"
