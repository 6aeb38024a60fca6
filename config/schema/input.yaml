description: The user's files.
properties:
  matrix:
    description: >-
      The features × samples table: delimited text (plain, gz, bz2 or xz), xlsx, Parquet or h5ad,
      plain or as a tool writes it; or a folder with a file for each sample.
    type: [string, "null"]
    format: path
  samples:
    description: >-
      The sample sheet, with one row for each sample, or a CLS file. It may be left empty when the
      matrix carries its own groups.
    type: [string, "null"]
    format: path
  features:
    description: A table of annotation with one row for each feature, or a GTF.
    type: [string, "null"]
    format: path
  gene_sets:
    description: Gene sets in a GMT file, or a list of such files, each of which is corrected by itself.
    type: [string, array, "null"]
    items: {type: string, format: path}
    format: path
  content:
    description: >-
      What the matrix holds: `values` of samples, or `z_scores` with one column for each contrast
      and no sample sheet, for the methods that take them.
    enum: [values, z_scores]
    default: values
  duplicates:
    description: >-
      What to do with rows that share an ID: `keep` each under a numbered ID, keep the one of
      `highest_mean`, `sum` them (for counts or raw intensities, never logarithms), or `refuse`.
    enum: [keep, highest_mean, sum, refuse]
    default: keep
  missing:
    description: >-
      Further words or numbers that stand for a missing value in the matrix, such as -Inf, 0 or
      -999.
    type: array
    items: {type: string}
    default: []
  id_column:
    description: >-
      The matrix's column of feature IDs. If empty, the first, unless that only numbers the rows.
    type: [string, "null"]
  sample_column:
    description: >-
      The sample sheet's column of sample names. If empty, `sample`, or else the column that names
      the matrix's samples.
    type: [string, "null"]
  symbol_column:
    description: >-
      The column of annotation that holds gene symbols. If empty, one that evidently does.
    type: [string, "null"]
  orientation:
    description: >-
      Which way the matrix lies; `auto` looks for the sheet's sample names along both sides.
    enum: [auto, samples_in_columns, samples_in_rows]
    default: auto
  decimal:
    description: >-
      The matrix's decimal mark. Once it is named, the other mark may part thousands.
    enum: [auto, point, comma]
    default: auto
  encoding:
    description: >-
      The code page of a matrix, sheet or annotation that is not Unicode, such as cp1250 or
      mac_roman. If empty, it is guessed, with a note.
    type: [string, "null"]
  matrix_worksheet:
    description: >-
      The worksheet of an xlsx matrix. If empty, the first whose header names most of the samples.
    type: [string, "null"]
  samples_worksheet:
    description: >-
      The worksheet of an xlsx sample sheet. If empty, the first with the design's columns.
    type: [string, "null"]
  layer:
    description: >-
      The matrix of an h5ad file: X, raw/X or a layer. If empty, X, unless that is normalised and
      the counts lie beside it.
    type: [string, "null"]
  quantity:
    description: >-
      Which of a tool's quantities to analyse, such as iBAQ, PG.Normalised or, for STAR, reverse.
      If empty, the one that the tool recommends.
    type: [string, "null"]
  traits:
    description: >-
      The matrix's first rows, or with samples in rows its columns, that describe the samples and
      are not features. If empty, those that evidently do, such as Label or Age.
    type: array
    items: {type: string}
    default: []
  label_swaps:
    description: The samples of a SILAC study whose labels were swapped. Their ratios are inverted.
    type: array
    items: {type: string}
    default: []
  long_columns:
    description: >-
      The columns of feature, sample and value in a long table, in that order. If empty, those
      that evidently are.
    type: array
    items: {type: string}
    default: []
  file_pattern:
    description: >-
      Which files of a folder are the samples', such as `*ReadsPerGene.out.tab`. If empty, those
      of the first known tool that has any.
    type: [string, "null"]
  tx2gene:
    description: >-
      A GTF, or a table of transcripts and their genes, by which transcripts are summed to genes.
    type: [string, "null"]
    format: path
  lengths:
    description: >-
      A matrix of average transcript lengths that goes with the counts. If empty, the one that
      nf-core/rnaseq wrote beside them, if there is one.
    type: [string, "null"]
    format: path
  correct_lengths:
    description: >-
      Correct counts for changes in average transcript length, where the lengths are known. Turn
      it off for 3' tag sequencing, whose counts do not depend on length.
    type: boolean
    default: true
