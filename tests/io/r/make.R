# Writes the R files that test_formats.py reads. Run in this folder; last run with R 4.2.2.
d <- data.frame(a = c(1.5, NA, 0.1), b = c(4L, 9L, NA))
s <- matrix(c(2, 0.5, 0.5, 1), 2, dimnames = list(c("u", "v"), c("u", "v")))

saveRDS(d, "frame.rds")
saveRDS(d, "frame-xz.rds", compress = "xz")
saveRDS(d, "frame-ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(d, "frame-version-2.rds", version = 2)
saveRDS(structure(d, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds")
saveRDS(cbind(d, g = factor(c("x", "y", "x")), day = as.Date("2020-01-01") + 0:2), "mixed.rds")
saveRDS(setNames(d, c("a", "a")), "twice.rds")
saveRDS(setNames(d, c("\u00e9t\u00e9", iconv("gr\u00f6", "UTF-8", "latin1"))), "accents.rds")
saveRDS(matrix(c(7, 2, 5, 1, 9, 4), 2), "plain-matrix.rds")
saveRDS(s[2:1, ], "shuffled.rds")
saveRDS(list(cov = s, n.obs = 10), "list.rds")
saveRDS(structure(list(coefficients = 1), class = "lm"), "model.rds")
saveRDS(Matrix::Matrix(s), "s4.rds")
saveRDS(1:2e9, "sequence.rds")
f <- function(x) x + 1
save(d, f, file = "one.RData")
save(d, s, file = "two.RData")

library(Matrix)
k <- matrix(c(4, 1, 0, 1, 3, -2, 0, -2, 5), 3, dimnames = rep(list(c("u", "v", "w")), 2))
thin <- Matrix(k, sparse = TRUE)
full <- Matrix(k, sparse = FALSE)
unit <- as(triu(thin), "TsparseMatrix"); diag(unit) <- 1
classes <- list(
  thin, forceSymmetric(thin, "L"), as(thin, "generalMatrix"), as(thin, "TsparseMatrix"),
  as(tril(thin), "RsparseMatrix"), triu(thin), diagN2U(as(unit, "CsparseMatrix")), thin != 0,
  as(thin, "nMatrix"), Diagonal(3), Diagonal(x = c(2, 3, 4)), full, pack(full),
  pack(forceSymmetric(full, "L")), as(tril(full), "generalMatrix"), tril(full), pack(triu(full)),
  as(full, "dpoMatrix"), nearPD(cov2cor(k), corr = TRUE)$mat, as(as(full, "dpoMatrix"), "corMatrix")
)
saveRDS(list(held = classes, shown = lapply(classes, function(m) as.matrix(m) + 0)), "classes.rds")
saveRDS(nearPD(k), "near-pd.rds")
invisible(writeMM(thin, "symmetric.mtx"))
ability <- list(cov = k, center = c(0, 0, 0), n.obs = 112)
save(ability, file = "cov-list.RData")

numbers <- c(seq(0, 0.7, 0.1), 1e5, 123456, 1e-4, 1 / 3, -2.5e-7)
x <- matrix(sqrt(1:26), 2); colnames(x) <- numbers
saveRDS(x, "numeric-names.rds")
writeLines(colnames(x), "numeric-names.txt")

inner <- matrix(c(1.5, 2, 7, 3, 9, 4), 3, dimnames = list(NULL, c("a", "z")))
saveRDS(data.frame(a = c(TRUE, NA, FALSE), m = I(inner), s = I(unname(inner))), "columns.rds")

library(haven)
b <- labelled_spss(c(4, 9, 98), c(refused = 98), na_range = c(97, 99))
saveRDS(tibble::tibble(a = d$a, b = b), "spss-range.rds")
write_sav(tibble::tibble(a = d$a, b = b, day = as.Date("2020-01-01") + 0:2), "frame.sav")
write_dta(tibble::tibble(a = c(1.5, tagged_na("a"), 0.1), b = labelled(d$b, c(low = 4L))), "frame.dta")
write_xpt(d, "frame.xpt")
write_sas(d, "frame.sas7bdat")
foreign::write.dta(d, "frame-old.dta")

wide <- 0.5^abs(outer(1:12, 1:12, "-")) * outer((-1)^(1:12), (-1)^(1:12))
writeLines(capture.output(round(wide, 4)), "printed.txt")
dimnames(wide) <- rep(list(paste("body", letters[1:12])), 2)
writeLines(capture.output(round(wide, 4)), "printed-names.txt")
writeLines(capture.output(thin), "printed-sparse.txt")
