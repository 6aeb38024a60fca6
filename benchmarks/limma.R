# limma's side of the benchmarks. Usage: limma.R MATRIX SAMPLES OUT [fit]
# Reads the files, fits and writes a table for each contrast. With `fit`, it prints the shortest of
# three timings of lmFit and eBayes instead of writing.
suppressMessages({
  library(data.table)
  library(limma)
})
setDTthreads(2)
arguments <- commandArgs(trailingOnly = TRUE)
values <- as.matrix(fread(arguments[1]), rownames = 1)
sheet <- read.delim(arguments[2])
design <- model.matrix(~ group, sheet)

if (length(arguments) > 3) {
  cat(min(replicate(3, system.time(eBayes(lmFit(values, design)))[["elapsed"]])))
} else {
  fit <- eBayes(lmFit(values, design))
  for (contrast in colnames(design)[-1]) {
    table <- topTable(fit, contrast, number = Inf, sort.by = "none")
    fwrite(table, file.path(arguments[3], paste0(contrast, ".tsv")), sep = "\t", row.names = TRUE)
  }
}
