description: What is compared.
properties:
  group:
    description: >-
      The sample sheet's column of levels. If the sheet has no column `group` and only one evident
      factor, the default means that one.
    type: string
    default: group
  baseline:
    description: The level that the others are compared with; the first if empty.
    type: [string, "null"]
  levels:
    description: The levels to analyse, in order; all of them in natural order if empty.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  covariates:
    description: Columns of the sample sheet to adjust for, such as a batch, a pairing or age.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  formula:
    description: >-
      The model in the sheet's columns, such as `~ genotype * water + batch`. Without contrasts,
      tests, a baseline or compare, each of its terms is tested.
    type: [string, "null"]
  contrasts:
    description: >-
      Signed comparisons of fitted means by name, such as `{drought: "water[dry] - water[wet]"}`.
    type: object
    additionalProperties: {type: string}
    default: {}
  tests:
    description: 'F tests of terms of the formula by name, such as `{course: "strain:minute"}`.'
    type: object
    additionalProperties: {type: string}
    default: {}
  contrasts_file:
    description: A file of contrasts, such as nf-core/differentialabundance's CSV or YAML.
    type: [string, "null"]
    format: path
  contrast_ids:
    description: The contrasts of that file to test; all if empty.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  compare:
    description: >-
      Which pairs of the group's levels to compare. auto is baseline, unless there is a formula or
      a named contrast or test.
    enum: [auto, baseline, successive, all]
    default: auto
  lfc:
    description: Test that a contrast's effect exceeds this size on the analysed scale, not just 0.
    type: number
    minimum: 0
    default: 0.0
  subject:
    description: >-
      The sheet's column of donors, animals or cultures. Samples that share a value are correlated.
      Several columns, parted by commas, name a subject together.
    type: [string, "null"]
  subject_variance:
    description: >-
      How the variance between subjects is estimated: for each feature and shrunk towards the
      others, for each on its own as lmerTest does, or as one common correlation as limma does.
    enum: [shrunk, own, common]
    default: shrunk
  numeric:
    description: >-
      Columns that are amounts and get one slope, although their whole numbers recur as labels
      do.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  categorical:
    description: Columns that are labels and get one effect each, although they are numbers.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  pseudobulk:
    description: >-
      The sheet's column that names each cell's or lane's sample, or several parted by commas. The
      raw counts of the matrix's columns that share a value are summed into one sample.
    type: [string, "null"]
  min_cells:
    description: >-
      With `pseudobulk`, a sample with fewer cells is dropped, with a warning. If empty, 10 for
      cells and 1 for lanes.
    type: [integer, "null"]
    minimum: 1
  allow_cells:
    description: Analyse the columns as independent samples, although they look like single cells.
    type: boolean
    default: false
  by:
    description: >-
      A column of the sheet, such as the cell type. Each of its values gets a separate analysis in
      a folder of its own, and one overview compares them.
    type: [string, "null"]
  subset:
    description: >-
      Analyse only the samples with one of the listed values in each named column of the sheet, as
      in `{tissue: [liver], sex: [F]}`.
    type: object
    additionalProperties:
      type: [array, string]
      items: {type: string}
    default: {}
  allow_copies:
    description: Analyse sample columns that are copies or near copies of one another, with a warning.
    type: boolean
    default: false
  exclude_samples:
    description: Samples to leave out, by their names in the sheet.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
