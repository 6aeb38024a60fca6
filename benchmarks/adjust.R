# Rscript adjust.R IN OUT: read a table, add Storey's q-values and write it.
arguments <- commandArgs(trailingOnly = TRUE)
table <- data.table::fread(arguments[1])
table$q_value <- qvalue::qvalue(table$p, lfdr.out = FALSE)$qvalues
data.table::fwrite(table, arguments[2], sep = "\t")
