# Rscript make.R, in this folder. Simulated unbalanced experiments in both layouts, with R's own
# analyses of variance and limma's moderated F. Made with limma 3.54.1.
library(limma)
set.seed(1)
write_tsv <- function(table, path) write.table(table, path, sep = "\t", quote = FALSE, row.names = FALSE)
noise <- function(rows, columns) {
  round(matrix(rnorm(rows * columns), rows) * sqrt(5 / rchisq(rows, 5)) + rnorm(rows, 8), 3)
}

line <- factor(c(0, 1, 2, 1, 2, 0, 2, 1, 2))
gene <- sample(rep(0:11, rep(2:5, 3)))
values <- noise(length(gene), length(line))
write_tsv(data.frame(gene, values), "split_plot_values.tsv")
write_tsv(do.call(rbind, lapply(0:11, function(g) {
  y <- values[gene == g, ]
  long <- data.frame(y = c(y), probe = factor(row(y)), sample = factor(col(y)), line = line[col(y)])
  within <- summary(aov(y ~ line * probe + Error(sample), long))[["Error: Within"]][[1]]
  data.frame(F1 = within$F[2], interaction_df = within$Df[2], error_df = within$Df[3])
})), "split_plot_aov.tsv")

first <- factor(c(0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1))
second <- factor(c(0, 1, 2, 0, 1, 2, 0, 0, 1, 2, 0, 1, 2, 1, 1, 2))
values <- noise(30, length(first))
write_tsv(data.frame(values), "two_factor_values.tsv")
moderated <- topTable(eBayes(lmFit(values, model.matrix(~ first * second))), coef = 5:6,
                      number = Inf, sort.by = "none")
write_tsv(data.frame(F1 = apply(values, 1, function(y) anova(lm(y ~ first * second))$F[3]),
                     moderated_F = moderated$F, p_value = moderated$P.Value), "two_factor_aov.tsv")
