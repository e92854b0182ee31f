diamond_rows <- function(n) {
  sigma <- matrix(c(1, 0.6, 0.6, 0.72, 0.6, 1, 0, 0.6, 0.6, 0, 1, 0.6, 0.72, 0.6, 0.6, 1), 4)
  set.seed(1)
  structure(matrix(rnorm(4 * n), n) %*% chol(sigma), dimnames = list(NULL, letters[1:4]))
}

test_that("the audit of rows agrees with a regression in R", {
  rows <- diamond_rows(2000)
  audit <- nb_audit(data = rows)
  contrast <- function(b) sum(coef(lm(scale(rows)[, b] ~ scale(rows)[, 2:3]))[-1])
  expect_equal(audit$verdict, "fails")
  expect_equal(audit$max_stability, max(contrast(1), contrast(4)))
  expect_equal(sum(audit$pairs$kind == "stand-in"), 1)
  expect_true(is.na(audit$reason) && is.na(audit$rows_needed))
  expect_equal(nb_audit(cov = cor(rows), n = 2000)$upper, audit$upper)
  expect_equal(nb_audit(cor(rows), n = 2000)$upper, audit$upper)
  expect_equal(nb_audit(data = data.frame(rows, site = gl(4, 1, 2000)), adjust = "site")$n, 1997)
  expect_false(nb_audit(audit$model)$stable)
  expect_output(print(audit), 'stand-in for.*method = "stepwise"')
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(rownames(plot(audit)), letters[1:4])
})

test_that("an audit with no edge, or with a fault in the rows, is undecided", {
  set.seed(2)
  noise <- matrix(rnorm(300), 100)
  audit <- expect_silent(nb_audit(data = noise))
  expect_equal(audit$reason, "no edges")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_equal(dim(plot(audit)), c(3, 2))
  noise[5, ] <- 9999
  expect_warning(audit <- nb_audit(data = noise), class = "nbsel_warning")
  expect_equal(audit$reason, "data")
  expect_null(audit$model)
})

test_that("a known matrix and a sample are not mixed", {
  expect_error(nb_audit(diag(3), data = diamond_rows(20)), "either")
  expect_equal(nrow(nb_audit(data = diamond_rows(200), nodes = 1)$pairs), 3)
  expect_error(nb_audit(data = diamond_rows(20), correlation = "kendall"), 'correlation = "npn"')
})
