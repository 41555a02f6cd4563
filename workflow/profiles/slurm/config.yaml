# kernelid sweep study.yaml -- --profile slurm
# It needs the `slurm` extra, and a results folder and an installation that the nodes share.
# To name an account or a partition, copy this folder and pass its path instead.
executor: slurm
jobs: 100
latency-wait: 60
# default-resources:
#   slurm_account: my-account
#   slurm_partition: short
