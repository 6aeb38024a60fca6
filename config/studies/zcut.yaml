# Zcut against the Z-test at the design of the colon study of Ishwaran and Rao (2005). Its data is
# not public, so `colon` imitates its shape: Table 1 has 1,353 changed probe sets among 59,618.
replicates: 20
batch_size: 10

defaults:
  features: 59618
  group_sizes: [25, 21, 35, 23] # the baseline first
  changed: 0.0227 # the share of features that change, in patterns as common as in Table 1
  effect: [0.75, 2.0] # the range of a change, in SDs of its feature
  variance_df: 4.0 # the features' variances are inverse chi-squared on this many df
  cutoffs: [0.5, 1.0, 1.5, 1.96, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0]
  fdr: 0.05
  methods: [] # further methods, or your own .py files
  options: {} # settings by method, such as {zcut_published: {clusters: 3}}

scenarios:
  colon: {}
  no_change: {changed: 0.0}
  changed_0.5: {changed: 0.005}
  changed_10: {changed: 0.1}
  changed_25: {changed: 0.25}
  changed_50: {changed: 0.5}

quick:
  replicates: 3
  only: [colon, no_change, changed_25]
  every_scenario: {features: 10000}
