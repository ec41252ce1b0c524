# Submits each solve to Slurm. Memory, time and tasks come from the rules; see docs/cluster.md.
executor: slurm
jobs: 64
# Snakemake caps a rule's threads at this number, and a case's ranks are its threads.
cores: 4096
local-cores: 2
latency-wait: 60

# An optimisation that meets its time limit goes on from its checkpoint in the next attempt.
retries: 5

default-resources:
  mpi_launcher: srun --mpi=pmix
  # Yours, unless the cluster's defaults will do:
  # slurm_account: my-account
  # slurm_partition: my-partition
