# q-values and SPADE as estimates of which hypotheses are null (Ghosh 2006, section 5.1).
replicates: 1000
batch_size: 500

defaults:
  tests: 10000
  pi0: 0.5 # the chance that a test is null, with a uniform p-value
  alternative: [3.0, 4.0] # the beta distribution of the other p-values
  print_alternative: [] # the one that gives the print, if the text's does not
  storey_at_one: true # read the spline at λ = 1 as the paper does, or at 0.95 as an analysis does
  lbe_order: 1 # the m of equation 12; 0 picks it from the number of tests, as an analysis does

scenarios:
  small_0.2: {alternative: [3.0, 4.0], pi0: 0.2}
  small_0.5: {alternative: [3.0, 4.0], pi0: 0.5}
  small_0.8: {alternative: [3.0, 4.0], pi0: 0.8}
  medium_0.2: {alternative: [3.0, 12.0], print_alternative: [3.0, 50.0], pi0: 0.2}
  medium_0.5: {alternative: [3.0, 12.0], print_alternative: [3.0, 50.0], pi0: 0.5}
  medium_0.8: {alternative: [3.0, 12.0], print_alternative: [3.0, 50.0], pi0: 0.8}
  large_0.2: {alternative: [3.0, 50.0], pi0: 0.2}
  large_0.5: {alternative: [3.0, 50.0], pi0: 0.5}
  large_0.8: {alternative: [3.0, 50.0], pi0: 0.8}

quick:
  replicates: 10
  only: [small_0.2, small_0.8, medium_0.5, large_0.2, large_0.8]
