# stagewise run ... -- --profile slurm
# Name your account or partition with: --default-resources slurm_account=A slurm_partition=P
executor: slurm
jobs: 50
cores: 4 # the most that one submission asks for
retries: 2 # each retry doubles the memory
latency-wait: 60

# Steps that take seconds share a submission, and so do 16 batches of a simulation study.
# `ingest` goes alone: the size of what it reads decides what the other steps ask for.
groups:
  - prepare=study
  - check_methods=study
  - check_contrasts=study
  - cluster=zcut
  - rescale=zcut
  - spike_slab=zcut
  - threshold=calls
  - patterns=calls
  - simulate_generate=replicates
  - simulate_fit=replicates
  - simulate_score=replicates
  - simulate_summarise=summary
  - simulate_figures=summary
group-components:
  - replicates=16
