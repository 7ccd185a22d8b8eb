# The Snakemake profile for a Slurm cluster: see docs/cluster.md.
executor: slurm
jobs: 1000
cores: 8                # the most that one Slurm job asks for
local-cores: 2
retries: 2              # each asks for more memory and time
keep-going: true
latency-wait: 60

# Each tile is a Slurm job of its own. The plugin would run a group's tiles one after another, and
# Snakemake deletes the finished tiles of a group that fails.

# For a rule that names none of its own. The runtime is in minutes.
default-resources:
  mem_mb: 2000 * attempt
  runtime: 60 * attempt
