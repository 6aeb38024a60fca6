# Rscript make_samr.R, in this folder. Simulated values for 4 + 3 samples, and samr's results on
# them with every permutation. Made with samr 3.0.
library(samr)
set.seed(2)
write_tsv <- function(table, path) {
  write.table(signif(table, 10), path, sep = "\t", quote = FALSE, row.names = FALSE)
}

features <- 600
y <- rep(1:2, c(4, 3))
x <- matrix(rnorm(features * 7), features) * sqrt(5 / rchisq(features, 5))
x[1:90, y == 2] <- x[1:90, y == 2] + rep(c(3, 3, -3), 30)
x <- round(x, 3)
data <- list(x = x, y = y, logged2 = TRUE)
invisible(capture.output({
  fit <- samr(data, resp.type = "Two class unpaired", nperms = 10000)
  deltas <- samr.compute.delta.table(fit, dels = c(0.2, 0.4, 0.6, 0.8))
}))
write_tsv(data.frame(x, statistic = fit$tt, expected = fit$evo[rank(fit$tt)]), "samr_features.tsv")
write_tsv(data.frame(s0 = fit$s0, s0_percentile = fit$s0.perc, pi0 = fit$pi0),
          "samr_model.tsv")
write_tsv(data.frame(delta = deltas[, 1], false_calls_median = deltas[, 2], calls = deltas[, 4],
                     fdr = deltas[, 5]), "samr_delta.tsv")
