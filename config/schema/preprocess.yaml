description: Scale, filters and sample normalisation.
properties:
  scale:
    description: >
      What the values are. log means ready to analyse as given. intensity means unlogged amounts,
      shares of a sample's total included. counts may be estimated or rescaled. fraction means
      values between 0 and 1 or 100, such as methylation beta values. auto tells them apart and
      says what it found, or stops if it cannot.
    enum: [auto, log, intensity, counts, fraction]
    default: auto
  unit:
    description: >
      What values that come ready to analyse are, such as "log2 intensity", for axes and headings.
      If it has the word log2, log10 or ln, the workbook gives fold changes.
    type: [string, "null"]
  transform:
    description: >
      What to do to raw intensities. log2 makes zeros and negative values missing; glog, the
      generalised log, keeps them; none analyses the intensities untransformed. auto is glog when
      the values run down to zero or below, else log2, with stray zeros raised to the smallest
      positive value; it takes CPM, TPM and FPKM back to counts. Any other choice turns a scale of
      auto into intensity.
    enum: [auto, log2, glog, none]
    default: auto
  normalisation:
    description: >
      How samples are made comparable. auto is tmm for counts and none otherwise, and then corrects
      a shifted bulk if it finds one; any other choice only warns of it. glog fits each sample's
      background and gain together with a generalised log, and needs raw intensities.
    enum: [auto, none, tmm, median, quantile, cyclic_loess, glog]
    default: auto
  controls:
    description: >
      IDs or symbols of features that do not change, such as spike-ins or housekeeping genes; *
      stands for any text. The samples are normalised to these last, and not to their bulk.
    type: array
    items: {type: string}
    default: []
  zero_is_missing:
    description: >
      true treats every zero as a missing value, whatever the scale. false keeps missing_value from
      taking zeros for missing.
    type: [boolean, "null"]
  missing_value:
    description: >
      The number that the matrix has in place of a missing value, or none. auto looks for a
      repeated value that lies far from the other values of its features.
    type: [number, string]
    pattern: ^(auto|none)$
    default: auto
  quality_weights:
    description: >
      Trust noisy samples less, by a weight for each sample or each group that is estimated across
      features.
    enum: [none, sample, group]
    default: none
  rank:
    description: >
      The rank to analyse where the rows are taxa that contain each other, as from MetaPhlAn or
      Kraken. auto takes the species, or else the rank with most rows; with a scale of log it keeps
      all.
    enum: [auto, all, phylum, class, order, family, genus, species, strain]
    default: auto
  keep:
    description: >
      Analyse only the features that have one of these values in each of these columns of
      annotation, as in {gene_biotype: [protein_coding]}. * stands for any text, and the column
      feature holds the IDs.
    type: object
    additionalProperties: {type: array, items: {type: string}}
    default: {}
  drop:
    description: 'Remove the features that have any of these values, as in {symbol: ["MT-*"]}.'
    type: object
    additionalProperties: {type: array, items: {type: string}}
    default: {}
  max_missing:
    description: Remove a feature that is missing in more than this share of the samples.
    type: number
    minimum: 0
    maximum: 1
    default: 1.0
  min_per_level:
    description: Remove a feature that has fewer values than this in any level.
    type: integer
    minimum: 0
    default: 0
  min_count:
    description: >
      For counts, the reads that a feature needs, at the median library size, in about as many
      samples as the smallest level has.
    type: number
    minimum: 0
    default: 10
  min_total:
    description: For counts, the reads that a feature needs in all samples together.
    type: number
    minimum: 0
    default: 15
  min_mean:
    description: Remove a feature whose mean over all samples, on the analysed scale, is below this.
    type: [number, "null"]
  min_variance:
    description: >
      Remove a feature whose variance over all samples, on the analysed scale, is below this. It
      biases moderated variances, so the run warns; prefer min_mean.
    type: number
    minimum: 0
    default: 0.0
  min_variance_percentile:
    description: Remove this percentage of the features, those of least variance. The run warns too.
    type: number
    minimum: 0
    exclusiveMaximum: 100
    default: 0.0
