# Every method's realised FDR and true calls beside limma's, which moderated_t equals. To see the
# power of your own design, add a scenario to the config's simulate block:
#
#   simulate:
#     only: [mine]
#     scenarios:
#       mine: {group_sizes: [6, 6, 6], effect: [1.0, 2.0], changed: 0.1, noise: real}
replicates: 30
batch_size: 100

defaults:
  features: 10000
  group_sizes: [5, 5, 5] # the baseline first
  changed: 0.05 # the share of features that change
  effect: [1.5, 3.5] # the range of a change, in SDs of its feature
  patterns: staged # staged: from a level on, or at one level; scattered: any; together: all alike
  noise: independent # or real: the example's, or that of --matrix, with its samples dealt at random
  data: {} # the config's blocks for that matrix, which --matrix fills in
  variance_df: 4.0 # independent noise: the features' variances are inverse chi-squared on these df
  tail_df: 0.0 # independent noise: Student's t on these df; 0 for normal
  group_sd: [] # a factor on each group's noise
  group_variance_df: 0.0 # each feature's variance varies between groups, on these df; 0 for not
  batch_sd: 0.0 # the SD over features of a hidden batch's effect, in SDs of the feature
  batch_imbalance: 0.5 # the batch's share of the last group less its share of the first
  response_sd: 0.0 # the SD of a response that all changed features share, over their effect
  one_total: false # scale the samples to one total after the changes, which shifts the bulk
  subjects: none # between: each subject is in one group; within: each is in all of them
  repeats: 2 # a subject's samples in a group
  subject_share: [0.0, 0.9] # the range over features of the subjects' share of the noise
  pseudobulk: false # between subjects: also take the samples for cells, and sum their reads
  quality_weights: none # or sample, or group
  missing: 0.0 # the share of values that are missing at random
  detection_limit: 0.0 # values below this go missing; the means lie around 8, with SD 1.5. 0 for none
  detection_width: 0.3 # the SD of that limit from value to value
  own_limit_sd: 0.5 # its SD between features
  group_limit_sd: 0.0 # its SD between the groups of a feature, which makes gaps come together
  depth_sd: 0.0 # its SD between samples
  group_limit: [] # what each group adds to it
  fdr: 0.05
  methods: [zcut, welch, joint] # moderated_t is always fitted
  options: {} # settings by method, such as {joint: {factors: 0}}

# Effects are sized so that limma finds some, but not all, of the changes.
scenarios:
  3+3_0: {group_sizes: [3, 3], changed: 0.0, replicates: 100}
  3+3_5: {group_sizes: [3, 3], effect: [2.0, 5.0], replicates: 50}
  3+3_50: {group_sizes: [3, 3], effect: [2.0, 5.0], changed: 0.5, replicates: 10}
  5+5+5_0: {changed: 0.0, replicates: 100}
  5+5+5_5: {}
  5+5+5_50: {changed: 0.5, replicates: 10}
  8+40_0: {group_sizes: [8, 40], changed: 0.0, replicates: 100}
  8+40_5: {group_sizes: [8, 40], effect: [0.75, 2.0]}
  8+40_50: {group_sizes: [8, 40], effect: [0.75, 2.0], changed: 0.5, replicates: 10}
  25+21+35+23_0: {group_sizes: [25, 21, 35, 23], changed: 0.0, replicates: 60}
  25+21+35+23_5: {group_sizes: [25, 21, 35, 23], effect: [0.5, 1.5], replicates: 20}
  25+21+35+23_50: {group_sizes: [25, 21, 35, 23], effect: [0.5, 1.5], changed: 0.5, replicates: 6}

  heavy_3+3: {group_sizes: [3, 3], effect: [2.0, 5.0], tail_df: 4.0}
  heavy_8+40: {group_sizes: [8, 40], effect: [0.75, 2.0], tail_df: 4.0}
  noisy_small_group: {group_sizes: [8, 40], effect: [1.5, 4.0], group_sd: [2.0, 1.0], replicates: 20}
  noisy_weighted_by_group: &weighted
    {group_sizes: [8, 40], effect: [1.5, 4.0], group_sd: [2.0, 1.0], quality_weights: group,
     methods: [zcut], replicates: 20}
  noisy_weighted_by_sample: {<<: *weighted, quality_weights: sample}
  real_3+3_weighted:
    {noise: real, group_sizes: [3, 3], effect: [2.0, 5.0], features: 2000, quality_weights: sample,
     methods: [zcut], replicates: 200, batch_size: 200}
  own_group_variances: {effect: [2.0, 5.0], group_variance_df: 6.0}

  real_3+3_0: {noise: real, group_sizes: [3, 3], changed: 0.0, replicates: 200, batch_size: 200}
  real_3+3_5: {noise: real, group_sizes: [3, 3], effect: [2.0, 5.0], replicates: 200, batch_size: 200}
  real_3+3_50: {noise: real, group_sizes: [3, 3], effect: [2.0, 5.0], changed: 0.5}
  real_4x5_0: {noise: real, group_sizes: [5, 5, 5, 5], features: 5000, changed: 0.0, replicates: 100}
  real_4x5_5: {noise: real, group_sizes: [5, 5, 5, 5], features: 5000, replicates: 60}
  real_4x22_0: {noise: real, group_sizes: [22, 22, 22, 22], changed: 0.0, replicates: 50}
  real_4x22_5: {noise: real, group_sizes: [22, 22, 22, 22], effect: [0.5, 1.5]}
  real_4x22_50:
    {noise: real, group_sizes: [22, 22, 22, 22], effect: [0.5, 1.5], changed: 0.5, replicates: 6}
  real_missing: {noise: real, group_sizes: [8, 8, 8], effect: [1.0, 3.0], features: 5000, missing: 0.2}
  real_12x4: {noise: real, group_sizes: &twelve [4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4], features: 3000, replicates: 8}
  scattered_12x4: {group_sizes: *twelve, patterns: scattered, features: 3000, replicates: 8}

  batch_0: {group_sizes: [12, 12], changed: 0.0, batch_sd: 1.0, replicates: 50}
  batch_5: {group_sizes: [12, 12], effect: [1.0, 2.5], batch_sd: 1.0}
  real_batch: {noise: real, group_sizes: [12, 12, 12, 12], effect: [1.0, 2.5], features: 5000, batch_sd: 1.0}
  together: &together
    {noise: real, group_sizes: [10, 10, 10, 10], effect: [1.0, 2.5], features: 5000, changed: 0.3,
     patterns: together, replicates: 15}
  together_varying: {<<: *together, response_sd: 0.25}

  shifted_10: &shifted
    {noise: real, group_sizes: [5, 5], features: 5000, changed: 0.1, patterns: together,
     one_total: true, replicates: 60}
  shifted_20: {<<: *shifted, changed: 0.2, replicates: 30}
  shifted_35: {<<: *shifted, changed: 0.35, replicates: 30}
  shifted_3+3: {<<: *shifted, group_sizes: [3, 3], effect: [2.0, 5.0], changed: 0.2}
  shifted_3+3_10: {<<: *shifted, group_sizes: [3, 3], effect: [2.0, 5.0], methods: [zcut], replicates: 200}
  shifted_4x10: {<<: *shifted, group_sizes: [10, 10, 10, 10], effect: [1.0, 2.5], changed: 0.2, replicates: 30}

  between_4+4: &between
    {group_sizes: [12, 12], subjects: between, repeats: 3, features: 3000, methods: [zcut]}
  between_4+4_0: {<<: *between, changed: 0.0, replicates: 60}
  between_uneven: {<<: *between, group_sizes: [10, 23], missing: 0.1}
  between_real_4+4: {<<: *between, noise: real, replicates: 60}
  cells_4+4: {<<: *between, group_sizes: [160, 160], repeats: 40, effect: [2.0, 5.0], pseudobulk: true}
  within_4: &within {<<: *between, group_sizes: [4, 4], subjects: within, repeats: 1}
  within_uneven: {<<: *within, group_sizes: [6, 10], effect: [1.0, 2.5], missing: 0.1}
  within_real_4: {<<: *within, noise: real, replicates: 60}

  low_3+3: &low
    {group_sizes: [3, 3], features: 4000, changed: 0.1, effect: [2.0, 12.0], detection_limit: 7.0,
     methods: [zcut, dropout], replicates: 12}
  low_3+3_0: &low_0 {<<: *low, changed: 0.0, replicates: 30}
  low_real_4x5: {<<: *low, noise: real, group_sizes: [5, 5, 5, 5], effect: [1.5, 8.0], replicates: 6}
  low_sharp_6+6: {<<: *low, group_sizes: [6, 6], detection_width: 0.0, own_limit_sd: 0.0}
  low_together_4+4: {<<: *low, group_sizes: [4, 4], group_limit_sd: 0.5}
  low_together_4+4_0: {<<: *low_0, group_sizes: [4, 4], group_limit_sd: 0.5}
  random_3+3: {<<: *low, detection_limit: 0.0, missing: 0.25}
  random_3+3_0: {<<: *low_0, detection_limit: 0.0, missing: 0.25}
  depth_3+3: {<<: *low, depth_sd: 0.5, missing: 0.03}
  depth_3+3_0: {<<: *low_0, depth_sd: 0.5, missing: 0.03}
  depth_by_group_10+10: {<<: *low, group_sizes: [10, 10], effect: [1.0, 8.0], group_limit: [-0.5, 0.5]}
  depth_by_group_10+10_0: {<<: *low_0, group_sizes: [10, 10], group_limit: [-0.5, 0.5]}

  every_3+3: &every
    group_sizes: [3, 3]
    effect: [2.0, 5.0]
    features: 2000
    methods: [zcut, zcut_published, welch, sam, mvr, scott_berger, car, joint]
    replicates: 12
  every_10+10: {<<: *every, group_sizes: [10, 10], effect: [1.0, 2.5]}
  every_10+10_0: {<<: *every, group_sizes: [10, 10], changed: 0.0}
  every_real_10+10: {<<: *every, noise: real, group_sizes: [10, 10], effect: [1.0, 2.5]}

own_matrix:
  only: [own_no_change, own_change]
  scenarios:
    own_no_change: {noise: real, changed: 0.0}
    own_change: {noise: real, changed: 0.1}
  every_scenario: {group_sizes: [3, 3], effect: [2.0, 5.0], methods: [zcut]}

quick:
  replicates: 4
  only: [5+5+5_0, 5+5+5_5, real_4x22_5, batch_5]
  every_scenario: {features: 2000}
