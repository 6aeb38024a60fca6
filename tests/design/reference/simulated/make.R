# Simulates three small studies and writes limma's answers, for test_simulated_against_limma.py.
# Run in this folder; made with limma 3.54.1 and edgeR 3.40.2.
suppressMessages({library(edgeR); library(splines)})
set.seed(1)
store <- function(table, name) {
  write.table(table, gzfile(paste0(name, ".tsv.gz")), sep = "\t", quote = FALSE, row.names = FALSE)
}
store_study <- function(name, values, sheet) {
  store(data.frame(feature = rownames(values), values), name)
  store(data.frame(sample = colnames(values), sheet), paste0(name, "_samples"))
}
named <- function(x) `dimnames<-`(x, list(paste0("g", 1:nrow(x)), paste0("s", 1:ncol(x))))
# Each term changes about a tenth of the features.
changes <- function(features, design) {
  cells <- features * (ncol(design) - 1)
  matrix(rnorm(cells) * (runif(cells) < 0.1), features) %*% t(design[, -1])
}
# The libraries differ in depth, and some genes are too faint to keep.
reads <- function(features, design) {
  logs <- rnorm(features, 6, 2.5) + changes(features, design)
  means <- 2^logs * rep(runif(nrow(design), 0.6, 1.6), each = features)
  named(matrix(rnbinom(length(means), mu = means, size = 4 * rchisq(features, 8)), features))
}
voomed <- function(counts, design, group = NULL) {
  expressed <- if (is.null(group)) filterByExpr(counts, design) else filterByExpr(counts, group = group)
  kept <- DGEList(counts)[expressed, , keep.lib.sizes = FALSE]
  voom(calcNormFactors(kept), design)
}
rows <- function(case, name, effect, statistic, p) {
  q <- p.adjust(p, "BH")
  all <- data.frame(case, name, feature = names(p), effect, statistic, p, q)
  cbind(all[round(seq(1, length(p), length.out = 15)), ], tested = length(p), called = sum(q <= 0.05))
}
of_t <- function(case, name, fit, k) rows(case, name, fit$coefficients[, k], fit$t[, k], fit$p.value[, k])

# Logs in two crossed factors. The cells differ in size, so an average over them must be unweighted.
sheet <- expand.grid(water = c("drought", "normal"), genotype = c("a", "b"))[rep(1:4, c(3, 4, 2, 3)), ]
noise <- sqrt(0.5 / rchisq(150, 5)) * matrix(rnorm(150 * 12), 150)
y <- named(round(rnorm(150, 8) + changes(150, model.matrix(~ genotype * water, sheet)) + noise, 2))
store_study("factorial", y, sheet)
cells <- model.matrix(~ 0 + water:genotype, sheet)
colnames(cells) <- c("ad", "an", "bd", "bn")
weights <- makeContrasts(
  water = (ad + bd - an - bn) / 2, genotype = (bd + bn - ad - an) / 2, within = ad - an,
  difference = (bd - bn) - (ad - an), within_b = bd - bn, levels = cells
)
fit <- contrasts.fit(lmFit(y, cells), weights)
f_test <- function(name, k) {
  top <- eBayes(fit[, k])
  rows("factorial", name, NA, top$F, setNames(top$F.p.value, rownames(y)))
}
answers <- rbind(
  do.call(rbind, lapply(1:4, function(k) of_t("factorial", colnames(weights)[k], eBayes(fit), k))),
  f_test("interaction", "difference"), f_test("any_water", c("within", "within_b")),
  of_t("factorial_treat", "genotype", treat(fit, lfc = 0.3), "genotype")
)

# Counts over time. With weights limma's F is approximate, so it comes from two nested fits.
sheet <- expand.grid(minute = c(0, 15, 30, 60, 120, 180), strain = c("wt", "mut"))[rep(1:12, 2), ]
counts <- reads(200, model.matrix(~ strain * sqrt(minute / 180), sheet))
store_study("course", counts, sheet)
course <- function(case, design) {
  v <- voomed(counts, design)
  full <- eBayes(lmFit(v, design))
  crossed <- grep(":", colnames(design))
  reduced <- lmFit(v, design[, -crossed])
  gain <- reduced$sigma^2 * reduced$df.residual - full$sigma^2 * full$df.residual
  f <- setNames(gain / length(crossed) / full$s2.post, rownames(v))
  rbind(
    of_t(case, "at_start", full, "strainmut"),
    rows(case, "course", NA, f, pf(f, length(crossed), full$df.total, lower.tail = FALSE)),
    if (case == "course_ns") of_t("course_ns_treat", "at_start", treat(full, lfc = 0.1), "strainmut")
  )
}
answers <- rbind(
  answers,
  course("course_factors", model.matrix(~ strain * factor(minute), sheet)),
  course("course_ns", model.matrix(~ strain * ns(minute, df = 3), sheet)),
  course("course_bs", model.matrix(~ strain * bs(minute, df = 4), sheet))
)

# Counts of four cell lines, each with and without a treatment. Without a formula the
# filter goes by the smallest group, whatever the covariates.
sheet <- expand.grid(group = c("control", "treated"), line = paste0("line", 1:4))
design <- model.matrix(~ group + line, sheet)
counts <- reads(300, design)
store_study("paired", counts, sheet)
fit <- eBayes(lmFit(voomed(counts, design, sheet$group), design))
answers <- rbind(answers, of_t("paired", "treated", fit, "grouptreated"))

answers[4:7] <- signif(answers[4:7], 10)
store(answers, "limma")
