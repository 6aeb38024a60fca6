# The four simulations of Brown et al. Each of their tables shows one data set; here it is redrawn.
replicates: 20
batch_size: 10

defaults:
  design: adjacency # adjacency, pathway, misspecified or ising
  features: 1000 # at least 500; ising takes the largest square that fits
  samples: 5 # in each of the two groups
  effect_scale: 1.0 # multiplies every effect of the paper; 0 is no change
  alpha: 150.0 # of the published CAR fits; Scott-Berger has 1
  cascade: mean # misspecified: a grandchild follows the mean of the children, or as printed their sum
  interaction: 0.35 # of the Ising pattern
  chains: 2
  sweeps: 5000
  burn_in: 2500
  fdr: 0.05
  methods: [] # further methods, or your own .py files; the Ising design has no samples for them
  options: {} # their settings, by method

scenarios:
  adjacency: {}
  pathway: {design: pathway}
  misspecified: {design: misspecified}
  ising: {design: ising, features: 400, alpha: 1.0}
  # These give the print. An alpha of 15 contradicts the text, and is no default.
  adjacency_print_reading: {alpha: 15.0}
  pathway_print_reading: {design: pathway, alpha: 15.0}
  misspecified_print_reading: {design: misspecified, cascade: sum}

quick:
  replicates: 2
  every_scenario: {sweeps: 500, burn_in: 500}
