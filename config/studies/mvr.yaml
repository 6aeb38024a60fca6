# Mean-variance regularisation (Dazard and Rao 2012, section 5). The first three scenarios rerun
# the paper; the others are ours, and measure error rates.
replicates: 512
batch_size: 128

defaults:
  measure: ranking # ranking: the paper's tables; error_rate: calls at the FDR; real_data: Table 5
  model: model14 # model13, model14 or normal
  features: 1000
  group_sizes: [5, 5]
  changed: 0.2 # each feature's chance to differ; ranking calls this share of the features
  background: 15.0 # β of model 14, and α of model 13, which the paper does not give
  additive_sd: [1.0, 3.0] # ν of each group
  multiplicative_sd: [0.1, 0.2] # ρ of each group
  signal_range: [1.0, 10.0] # each group's λ is uniform in this range
  effect: 3.0 # normal: a change, in SDs of its feature
  variance_df: 4.0 # normal: the variances are inverse chi-squared on this many df; 0 for equal
  level_sd: 3.0 # normal: the spread of the features' means
  normalisations: [loess, css, quantile] # each followed by Welch's t; vsn is another
  max_clusters: 30
  swaps: 2 # the effort of each k-means, below an analysis's to keep the study short
  resamples: 64
  fdr: 0.05
  methods: [] # further methods, or your own .py files
  options: {} # their settings, by method
  data: {} # real_data: the config's blocks for the matrix, which --matrix fills in

scenarios:
  model14: {}
  # Fitting VSN to each sample costs more than all else together, so it has fewer replicates.
  model14_vsn: {normalisations: [vsn], replicates: 64}
  model13: {model: model13, normalisations: [quantile]}
  model14_no_change: &errors {measure: error_rate, changed: 0.0, replicates: 100}
  model14_change: {<<: *errors, changed: 0.2, replicates: 50}
  normal_3_no_change: &normal {<<: *errors, model: normal, group_sizes: [3, 3], additive_sd: [1.0, 1.0]}
  normal_3_change: {<<: *normal, changed: 0.1, effect: 5.0, replicates: 50}
  normal_8_change: {<<: *normal, group_sizes: [8, 8], changed: 0.1, replicates: 50}
  noise_3_no_change: {<<: *normal, variance_df: 0.0, level_sd: 0.0, replicates: 50}
  unequal_no_change: {<<: *normal, group_sizes: [3, 8], additive_sd: [2.0, 1.0], replicates: 50}

# With --matrix and --samples, such as those of the paper's dendritic cells.
own_matrix:
  only: [real_data]
  scenarios:
    real_data:
      {measure: real_data, normalisations: [vsn, loess, css, quantile], resamples: 256, replicates: 1}

quick:
  replicates: 4
  only: [model14, model13, model14_no_change]
