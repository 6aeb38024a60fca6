# The analysis that plain `snakemake --cores 2` runs: the leukaemia example.
# Paths start from the top of the clone. `stagewise init DIR` writes a config with every key.

out: results
seed: 1

input:
  matrix: resources/leukemia_stages/matrix.tsv.xz # features × samples
  samples: resources/leukemia_stages/samples.tsv # one row for each sample
  features: resources/leukemia_stages/features.tsv # optional: symbols and positions
  gene_sets: resources/leukemia_stages/go_biological_process.gmt.gz # optional: pathways

design:
  group: group # the sample sheet's column of levels
  baseline: B1
  levels: [B1, B2, B3, B4] # the order in which patterns are read

preprocess:
  unit: log2 intensity # what the values are, for axes and fold changes

methods: [zcut]

threshold:
  fdr: 0.05
