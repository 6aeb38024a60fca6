# stagewise run ... -- --profile generic
# The command below suits PBS Pro. Give another with --cluster-generic-submit-cmd.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
cluster-generic-cancel-cmd: qdel # on Ctrl-C; `stagewise` makes it scancel if you submit with sbatch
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
