# The simulations of Yang et al. (2011). Their four variance structures are ce (a common error),
# gh (variances differ between genes), wgh (between lines) and bgh (both).
replicates: 900
batch_size: 450

defaults:
  layout: split_plot # or two_factor, in which each probe is a level of the second factor
  genes: 100
  probes: 2
  group_sizes: [3, 3] # the replicates of each line
  gene_spread: 0.0 # the SD of the log variance between genes
  variance_ratio: 1.0 # the first line's variance over the others'
  line_spread: 0.0 # the SD of the log variance between the lines of a gene
  probe_spread: 0.0 # the SD of the log variance between the probes of a gene
  main_effects: 0.0 # the SD of the line and probe effects, in SDs of the gene's error
  sample_effects: 0.0 # the same for each sample's own level, in the split-plot
  effects: [0.0] # differences of differences, in SDs of the gene's error
  share: 1.0 # the share of genes that have the effect
  schemes: [residual_unrestricted]
  null_distribution: gene # or pooled, as in an analysis; it adds the default and its FDR
  permutations: 1000
  alpha: 0.05 # the level of a single test, and the FDR of a list
  methods: [] # further methods, or your own .py files; for two lines and two probes
  options: {} # their settings, by method

scenarios:
  # Tables 1 and 2.
  null-ce: &tables
    schemes: [raw_restricted, raw_unrestricted, residual_restricted, residual_unrestricted]
  null-gh: {<<: *tables, gene_spread: 2.0}
  null-wgh: {<<: *tables, variance_ratio: 100.0}
  null-bgh: {<<: *tables, gene_spread: 2.0, variance_ratio: 100.0}

  # Figures 1 and 2. The effects give F1 with tabled p-values a power of about 25% to 95%.
  power-ce: &power
    schemes: [residual_restricted, residual_unrestricted]
    effects: [2.0, 3.0, 4.0, 5.6]
  power-gh: {<<: *power, gene_spread: 2.0}
  power-wgh: {<<: *power, variance_ratio: 100.0}
  power-bgh: {<<: *power, gene_spread: 2.0, variance_ratio: 100.0}

  # Beyond the paper: the default, with no interaction and with one in a tenth of the genes.
  split-ce: &split
    null_distribution: pooled
    genes: 500
    main_effects: 10.0
    effects: [0.0, 10.0]
    share: 0.1
    replicates: 100
  split-gh: {<<: *split, gene_spread: 2.0}
  split-wgh: {<<: *split, variance_ratio: 100.0}
  split-bgh: {<<: *split, gene_spread: 2.0, variance_ratio: 100.0}
  factors-ce: &factors {<<: *split, layout: two_factor, effects: [0.0, 6.0]}
  factors-gh: {<<: *factors, gene_spread: 2.0}
  factors-wgh: {<<: *factors, variance_ratio: 100.0}
  factors-bgh: {<<: *factors, gene_spread: 2.0, variance_ratio: 100.0}

  # Harder designs than the paper's.
  unequal-bgh: {<<: *factors, group_sizes: [3, 6], gene_spread: 2.0, variance_ratio: 100.0}
  lines-bgh: &lines
    <<: *split
    group_sizes: [3, 3, 3, 3]
    probes: 4
    effects: [0.0, 6.0]
    sample_effects: 1.0
    replicates: 60
    gene_spread: 2.0
    variance_ratio: 100.0
  lines-own: {<<: *lines, variance_ratio: 1.0, line_spread: 1.0}
  probes-own: {<<: *lines, variance_ratio: 1.0, probe_spread: 1.0}

quick:
  replicates: 10
  only: [null-ce, null-wgh, power-wgh, split-wgh, factors-wgh]
  every_scenario: {permutations: 200}
