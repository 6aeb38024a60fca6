# Makes diagnostics.tsv with the R package posterior: Rscript diagnostics.R > diagnostics.tsv
# The chains are a fixed formula, which test_diagnostics.py repeats.
chains <- function(memory, shift, stretch) {
  sapply(1:4, function(chain) {
    noise <- qnorm(((1:1001 + 2000 * chain)^2 * sqrt(2)) %% 1)
    (1 + stretch * chain) * as.numeric(stats::filter(noise, memory, "recursive")) + shift * chain
  })
}
cases <- data.frame(memory = c(0, 0.9, 0.5, 0.5), shift = c(0, 0, 0.1, 0), stretch = c(0, 0, 0, 1))
draws <- Map(chains, cases$memory, cases$shift, cases$stretch)
cases$r_hat <- sapply(draws, posterior::rhat)
cases$ess_bulk <- sapply(draws, posterior::ess_bulk)
cases$ess_tail <- sapply(draws, posterior::ess_tail)
write.table(cases, stdout(), sep = "\t", quote = FALSE, row.names = FALSE)
