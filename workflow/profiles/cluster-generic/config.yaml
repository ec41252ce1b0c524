# Submits each solve with qsub, to PBS Pro or OpenPBS, or to Grid Engine where SGE_ROOT is set.
# Copy this folder to adapt it. Memory, time and ranks come from the rules; see docs/how-to/cluster.md.
executor: cluster-generic
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: status.py
cluster-generic-cancel-cmd: qdel
jobs: 64
# Snakemake caps a rule's threads at this number, and a case's ranks are its threads.
cores: 4096
local-cores: 2
latency-wait: 60

# Only for what another attempt can cure: a time limit, too little memory or a failed node.
retries: 5

# Yours, unless the cluster's defaults will do:
# default-resources:
#   queue: my-queue
#   account: my-account
#   parallel_environment: smp
