# Submits each solve to Slurm. Memory, time and tasks come from the rules; see docs/how-to/cluster.md.
executor: slurm
jobs: 64
# Snakemake caps a rule's threads at this number, and a case's ranks are its threads.
cores: 4096
local-cores: 2
latency-wait: 60

# Only for what another attempt can cure: a time limit, too little memory or a failed node.
retries: 5

# Yours, unless the cluster's defaults will do:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
#   mpi_launcher: srun --mpi=pmix
