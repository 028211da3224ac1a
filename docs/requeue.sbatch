#!/bin/bash
# A SLURM job that requeues itself until every year is planned. Its arguments go to `tepstor run`:
#
#   sbatch --time=04:00:00 --cpus-per-task=18 docs/requeue.sbatch -c texas -o runs/texas
#
#SBATCH --job-name=tepstor
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

max_restarts=${TEPSTOR_MAX_RESTARTS:-20}
out_of_time=false

# In the background, because bash runs no trap while it waits for a foreground command.
tepstor run "$@" &
pid=$!
trap 'out_of_time=true; kill -USR1 $pid' USR1
# scancel and pre-emption send TERM. SLURM requeues a pre-empted job by itself.
trap 'kill -TERM $pid' TERM

# A trap ends `wait` early, so wait again until tepstor has saved its work and gone.
while kill -0 $pid 2>/dev/null; do wait $pid; done
wait $pid
status=$?

if $out_of_time && ((status != 0 && ${SLURM_RESTART_COUNT:-0} < max_restarts)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
