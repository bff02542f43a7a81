# See docs/long-runs.md. Memory and runtimes are set in the rules, from docs/performance.md.
executor: slurm
jobs: 100
# A month's jobs of one stage are one submission, which runs this many of them at a time.
cores: 4
local-cores: 2
# Each retry asks for more memory and time.
retries: 2
latency-wait: 60
keep-going: true
# Join up to this many independent chains of jobs, which is a whole month.
group-components:
  - month=200
# Add your site's values here, or on the command line with --default-resources.
# default-resources:
#   slurm_partition: compute
#   slurm_account: my-project
