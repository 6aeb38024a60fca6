# Writes values.tsv.gz, camera.tsv and fixed_and_fry.tsv in this folder: Rscript make_camera.R (limma 3.54.1).
library(limma)
set.seed(1)
group <- factor(rep(c("A", "B", "C"), c(5, 4, 6)))
age <- (1:15 * 7) %% 11
values <- matrix(rnorm(300 * 15), 300)
values[1:30, ] <- values[1:30, ] + outer(rep(0.8, 30), rnorm(15))
values[41:60, group == "B"] <- values[41:60, group == "B"] + 1
values[61:90, group == "C"] <- values[61:90, group == "C"] - 0.7
level <- runif(300, 4, 12)
values <- round(level + values * sqrt(6 / rchisq(300, 6)) * 3 / level, 2)
write.table(values, gzfile("values.tsv.gz"), sep = "\t", row.names = FALSE, col.names = FALSE)

first <- c(1, 11, 41, 61, 101, 151, 201)
last <- c(30, 50, 60, 90, 105, 290, 212)
sets <- setNames(Map(seq, first, last), first)
settings <- list(
  plain = list(design = model.matrix(~group)),
  covariate = list(design = model.matrix(~ group + age)),
  weights = list(design = model.matrix(~group), weights = 1 + 1:15 %% 3),
  trend = list(design = model.matrix(~group), trend.var = TRUE)
)
rows <- list()
for (setting in names(settings)) for (contrast in 2:3) {
  given <- list(values, sets, contrast = contrast, inter.gene.cor = NA, sort = FALSE)
  found <- do.call(camera, c(given, settings[[setting]]))
  rows[[length(rows) + 1]] <- cbind(setting, contrast = contrast - 2, first, last, found[2:4])
}
write.table(do.call(rbind, rows), "camera.tsv", sep = "\t", quote = FALSE, row.names = FALSE)

design <- model.matrix(~ group + age)
fixed <- camera(values, sets, design, 2, sort = FALSE)$PValue
fry <- fry(values, sets, design, 2, standardize = "none", sort = "none")$PValue
write.table(cbind(first, last, fixed, fry), "fixed_and_fry.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
