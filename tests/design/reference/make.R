# Writes limma's answers for test_against_limma.py. Run in this folder, with the folder of the
# public data sets as the argument; made with limma 3.54.1 and edgeR 3.40.2.
suppressMessages({library(edgeR); library(splines)})
data <- commandArgs(TRUE)[1]
read <- function(name, file) read.delim(file.path(data, name, file), row.names = 1, check.names = FALSE)
rows <- function(case, name, effect, statistic, p) {
  kept <- round(seq(1, length(p), length.out = 25))
  data.frame(case, name, feature = names(p), effect, statistic, p, q = p.adjust(p, "BH"))[kept, ]
}
of_t <- function(case, name, fit, k) rows(case, name, fit$coefficients[, k], fit$t[, k], fit$p.value[, k])

y <- as.matrix(read("populus_2x2", "matrix.tsv.gz"))
sheet <- read("populus_2x2", "samples.tsv")[colnames(y), ]
cells <- model.matrix(~ 0 + group, sheet)
colnames(cells) <- c("ad", "an", "bd", "bn")
weights <- makeContrasts(
  water = (ad + bd - an - bn) / 2, genotype = (bd + bn - ad - an) / 2, within = ad - an,
  difference = (bd - bn) - (ad - an), within_b = bd - bn, levels = cells
)
fit <- contrasts.fit(lmFit(y, cells), weights)
f_test <- function(name, k) {
  top <- eBayes(fit[, k])
  rows("populus", name, NA, top$F, setNames(top$F.p.value, rownames(y)))
}
answers <- rbind(
  do.call(rbind, lapply(1:4, function(k) of_t("populus", colnames(weights)[k], eBayes(fit), k))),
  f_test("interaction", "difference"), f_test("any_water", c("within", "within_b")),
  of_t("populus_treat", "genotype", treat(fit, lfc = 0.3), "genotype")
)

# With weights contrasts.fit and F are approximate, so each hypothesis gets a fit of its own.
counts <- as.matrix(read("fission", "matrix.tsv.gz"))
sheet <- read("fission", "samples.tsv")[colnames(counts), ]
sheet$strain <- factor(sheet$strain, c("wt", "mut"))
weighted <- function(case, design, coefficient) {
  kept <- DGEList(counts)[filterByExpr(counts, design), , keep.lib.sizes = FALSE]
  v <- voom(calcNormFactors(kept), design)
  full <- eBayes(lmFit(v, design))
  crossed <- grep(":", colnames(design))
  reduced <- lmFit(v, design[, -crossed])
  gain <- reduced$sigma^2 * reduced$df.residual - full$sigma^2 * full$df.residual
  f <- setNames(gain / length(crossed) / full$s2.post, rownames(v))
  rbind(
    of_t(case, "at_start", full, coefficient),
    rows(case, "course", NA, f, pf(f, length(crossed), full$df.total, lower.tail = FALSE)),
    of_t(paste0(case, "_treat"), "at_start", treat(full, lfc = 0.1), coefficient)
  )
}
answers <- rbind(
  answers,
  weighted("fission_factors", model.matrix(~ strain * factor(minute), sheet), "strainmut"),
  weighted("fission_ns", model.matrix(~ strain * ns(minute, df = 3), sheet), "strainmut"),
  weighted("fission_bs", model.matrix(~ strain * bs(minute, df = 4), sheet), "strainmut")
)
answers[4:7] <- signif(answers[4:7], 10)
write.table(answers, gzfile("limma.tsv.gz"), sep = "\t", quote = FALSE, row.names = FALSE)
