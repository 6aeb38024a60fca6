description: Testing that borrows from a feature's neighbours.
properties:
  model:
    description: >-
      regional lets neighbours share whether they change. autoregressive is the sampled model of
      Brown et al., in which they share only the size of a change. A config that leaves this out
      but sets max_changed or format_version, as every stored one of the first release does, gets
      autoregressive.
    enum: [regional, autoregressive]
    default: regional
    formerly: {value: autoregressive, if_given: [car.max_changed, format_version]}
  neighbourhoods:
    description: >-
      The neighbourhoods to fit and compare; the first makes the calls. w1, w2 and w3 link a feature
      with the nearest one, two or three on each side along its chromosome. If empty: edges or
      gene_sets, whichever has a file, or else w1.
    type: array
    items: {enum: [gene_sets, edges, w1, w2, w3, lattice]}
    default: []
  gene_sets:
    description: The GMT file of the neighbourhood gene_sets. If empty, the first of input.gene_sets.
    type: [string, "null"]
    format: path
    inherit: input.gene_sets
  other_gene_sets:
    description: Further GMT files, each fitted as a neighbourhood to compare with.
    type: array
    items: {type: string, format: path}
    default: []
  edges:
    description: >-
      The file of the neighbourhood edges: two columns of feature IDs or symbols, and perhaps a
      third of weights.
    type: [string, "null"]
    format: path
  weights:
    description: >-
      Autoregressive model, for gene sets and edges. balanced scales the weights so that each
      feature's total is about 1. raw is the published model: 1 for each shared set, or an edge's own weight.
    enum: [balanced, raw]
    default: balanced
  chromosome_column:
    description: The annotation's column of chromosomes. If empty, one named so, or chr.
    type: [string, "null"]
  position_column:
    description: The annotation's column of positions. If empty, one named position or start.
    type: [string, "null"]
  circular:
    description: Join the two ends of each chromosome.
    type: boolean
    default: false
  row_column:
    description: The annotation's column of lattice rows. If empty, one named row or y.
    type: [string, "null"]
  column_column:
    description: The annotation's column of lattice columns. If empty, one named column or x.
    type: [string, "null"]
  diagonal:
    description: On a lattice, cells that share only a corner are neighbours too.
    type: boolean
    default: false
  assumed_correlation:
    description: >-
      Regional model, with z-scores alone: the mean correlation of noise to expect within a region.
      A lower value borrows more, and calls falsely if neighbours share more noise than that.
    type: number
    minimum: 0
    maximum: 1
    default: 0.2
  d:
    description: >-
      Autoregressive model: what is added to each feature's total weight. 0 needs every feature to
      have a neighbour.
    type: number
    minimum: 0
    default: 1.0
  max_changed:
    description: >-
      Autoregressive model: the largest prior share of changed features, 1 − p. It does not cap the calls. The published
      model has 1, and then often calls every feature when neighbours share noise.
    type: number
    minimum: 0.001
    maximum: 1
    default: 0.1
  alpha:
    description: >-
      The prior's weight against change; larger values call fewer features. The regional model
      counts so many further unchanged regions. In the autoregressive one, the unchanged share p of
      the features has a Beta(alpha, 1) prior.
    type: number
    minimum: 1
    maximum: 1000000
    default: 1.0
  other_alphas:
    description: >-
      Further values of alpha for sensitivity.tsv. Each is fitted with the first neighbourhood (in
      the autoregressive model, by two chains of half the length).
    type: array
    items: {type: number, minimum: 1, maximum: 1000000}
    default: [150.0, 1000.0]
  min_noise_variance:
    description: >-
      The least variance σ² of an unchanged z-score. The published model has 0; the regional one
      never goes below 1.
    type: number
    minimum: 0
    default: 1.0
  trend:
    description: In the moderated t behind the z-scores, let the prior variance follow the mean.
    type: boolean
    default: false
  chains:
    description: >-
      Autoregressive model: the chains for each contrast and neighbourhood. Half start with signal,
      half without.
    type: integer
    minimum: 2
    maximum: 64
    default: 4
  sweeps:
    description: The sweeps of each chain that count; every fifth gives a draw.
    type: integer
    minimum: 100
    default: 5000
  burn_in:
    description: The sweeps that come before those.
    type: integer
    minimum: 100
    default: 2000
