need_python()

test_that("row a of coef is glmnet's regression of node a at half the penalty", {
  need_package("glmnet")
  fit <- nb_fit(swiss, lam = 0.3)
  x <- scale(swiss) * sqrt(47 / 46)
  expect_s4_class(coef(fit), "dgCMatrix")
  expect_identical(dimnames(coef(fit)), list(names(swiss), names(swiss)))
  tight <- list(thresh = 1e-20)
  if ("control" %in% names(formals(glmnet::glmnet))) tight <- list(control = tight)  # from version 5
  for (a in 1:6) {
    peer <- do.call(glmnet::glmnet, c(list(x[, -a], x[, a], lambda = 0.15, standardize = FALSE), tight))
    expect_equal(unname(coef(fit)[a, -a]), as.vector(peer$beta), tolerance = 1e-6)
  }
})

test_that("the graphical Lasso has glasso's precision matrix, and can be refitted", {
  need_package("glasso")
  for (diagonal in c(FALSE, TRUE)) {
    fit <- nb_fit(swiss, lam = 0.4, method = "glasso", penalize_diagonal = diagonal)
    peer <- glasso::glasso(cor(swiss), 0.2, thr = 1e-12, penalize.diagonal = diagonal)$wi
    expect_equal(fit$precision, structure(peer, dimnames = dimnames(cor(swiss))), tolerance = 1e-6)
  }
  expect_identical(as.matrix(nb_refit(fit, swiss)) != 0, as.matrix(fit) != 0)
})

test_that("the scaled Lasso's penalty is lam times the deviation of its residual", {
  fit <- nb_fit(swiss, lam = 0.5, method = "scaled")
  x <- scale(swiss) * sqrt(47 / 46)
  expect_equal(fit$lam, 0.5 * sqrt(colMeans((x - x %*% t(as.matrix(coef(fit))))^2)))
})

test_that("the examination marks give the butterfly, at the penalty of eq. (9)", {
  need_package("ggm")
  data(marks, package = "ggm", envir = environment())
  fit <- nb_fit(marks, rule = "or")
  expect_identical(nb_neighbors(fit, "mechanics"), c("vectors", "algebra"))
  expect_identical(nb_neighbors(fit, 5), c("algebra", "analysis"))
  expect_equal(unname(fit$lam), rep(2 / sqrt(88) * qnorm(1 - 0.05 / 50), 5))
  expect_identical(fit$components, list(names(marks)))
  expect_equal(nrow(fit$edges), sum(fit$adjacency) / 2)
})

test_that("matrices, sparse matrices, data frames and covariances give one fit", {
  expected <- nb_fit(swiss, lam = 0.3)$edges
  expect_equal(nb_fit(as.matrix(swiss), lam = c("50%" = 0.3))$edges, expected)
  expect_equal(nb_fit(Matrix::Matrix(as.matrix(swiss), sparse = TRUE), lam = 0.3)$edges, expected)
  expect_equal(nb_fit(cov = cov(swiss), n = 47, lam = 0.3, n_jobs = 1)$edges, expected)
  expect_identical(nb_fit(unname(as.matrix(swiss)))$names, paste0("X", 1:6))
  scaled <- swiss
  scaled$Catholic <- scale(scaled$Catholic)
  expect_equal(nb_fit(scaled, lam = 0.3)$edges, expected)
})

test_that("awkward names survive", {
  labels <- c("a b", "it's", "\"q\"", "gr\u00f6\u00dfe", "NA", iconv("\u00e9", "UTF-8", "latin1"))
  fit <- nb_fit(setNames(swiss, labels), lam = 0.01, rule = "or")
  expect_identical(rownames(fit$adjacency), labels)
  expect_setequal(c(fit$edges$source, fit$edges$target), labels)
})

test_that("named penalties go to the nodes of those names", {
  lam <- setNames(1:6 / 10, names(swiss))
  expect_equal(nb_fit(swiss, lam = rev(lam))$lam, lam)
  expect_refusal(nb_fit(swiss, lam = lam[1]), "only 'Fertility'")
})

test_that("an empty graph has an edge table with the usual columns", {
  fit <- nb_fit(swiss, lam = 2)
  expect_identical(nb_neighbors(fit, 1), character())
  expect_identical(lapply(fit$edges, class), lapply(nb_fit(swiss)$edges, class))
})

test_that("a path holds the fit at each penalty, even if there is only one", {
  path <- nb_path(swiss, lams = c(0.2, 1))
  expect_equal(path$table$lam, c(0.2, 1))
  expect_equal(coef(path$fits[[2]]), coef(nb_fit(swiss, lam = 1)))
  expect_length(nb_path(swiss, lams = 0.5)$fits, 1)
})

test_that("further arguments reach Python, and an integer NA is missing", {
  holed <- swiss
  holed$Education[3] <- NA
  expect_refusal(nb_fit(holed), "'Education' has 1 missing value \\(first in row 3")
  expect_equal(nb_fit(holed, missing = "drop")$edges, nb_fit(swiss[-3, ])$edges)
  expect_refusal(nb_fit(as.matrix(holed[3:4])), "missing value")
})

test_that("subsamples count rows from 1", {
  rows <- list(1:30, 18:47)
  chosen <- suppressWarnings(nb_select(swiss, "stars", subsamples = rows, lams = c(0.9, 0.5)))
  each <- lapply(rows, function(r) as.matrix(nb_fit(swiss[r, ], lam = chosen$lam)$adjacency))
  share <- (each[[1]] + each[[2]]) / 2
  found <- chosen$frequencies
  expect_equal(sum(found$frequency), sum(share) / 2)
  expect_equal(found$frequency, share[cbind(found$source, found$target)])
  expect_refusal(nb_select(swiss, "stars", subsamples = list(0:9, 1:10)), "at least 1")
  stacked <- suppressWarnings(
    nb_select(swiss, "stars", subsamples = do.call(rbind, rows), lams = c(0.9, 0.5))
  )
  expect_equal(stacked$table, chosen$table)
  wide <- suppressWarnings(nb_select(swiss[1:5, ], "stars", subsamples = 3, nodes = 6))
  expect_equal(wide$fit$nodes, "Infant.Mortality")
})

test_that("bad input is a clean R error", {
  expect_refusal(nb_fit(iris), "'Species' of data is not a numeric vector")
  expect_refusal(nb_fit(as.matrix(iris)), "character matrix")
  expect_refusal(nb_fit("marks.csv"), "matrix or a data frame")
  expect_refusal(nb_fit(), "give either data")
  expect_refusal(nb_fit(swiss[0, ]), "too few rows")
  expect_refusal(nb_fit(cbind(swiss, one = 1)), "^column 'one' is constant")
  expect_refusal(nb_fit(setNames(swiss, rep("a", 6))), "duplicate")
  expect_refusal(nb_fit(swiss, lam = -1), "^lam must be a positive")
  expect_refusal(nb_fit(swiss, lam = NA), "must not be NA")
  expect_refusal(nb_fit(swiss, lam = NA_character_), "must not be NA")
  expect_refusal(nb_fit(swiss, standardize = "no"), "TRUE or FALSE")
  expect_refusal(nb_fit(swiss, lambda = 0.1), "twice")
  expect_error(nb_fit(swiss, colour = 1), "colour", class = "nbsel_error")
  for (node in list(0, 7, 1.5, -1, "nope", NA, 1:2, TRUE)) {
    expect_refusal(nb_neighbors(nb_fit(swiss), node), "from 1 to 6")
  }
})

test_that("a Python warning is an R warning, every time", {
  twin <- cbind(swiss, copy = swiss$Fertility)
  for (i in 1:2) expect_warning(nb_fit(twin, lam = 0.2), "not unique", class = "nbsel_warning")
})

test_that("stepwise selection of one node is R's step() at the same price", {
  lam <- 0.3
  fit <- nb_fit(swiss, lam = lam, method = "stepwise", nodes = 1)
  best <- step(lm(Fertility ~ ., swiss), k = -nrow(swiss) * log(1 - lam^2), trace = 0)
  expect_equal(fit$nodes, "Fertility")
  expect_setequal(nb_neighbors(fit, "Fertility"), names(coef(best))[-1])
  expect_error(nb_neighbors(fit, "Catholic"), "only the neighbours of Fertility")
})
