need_python()

# A negative edge, a positive one, and a variable with neither.
labels <- c("NA", "b c", "True", "alone")
partial <- matrix(0, 4, 4, dimnames = list(labels, labels))
partial[1, 2] <- partial[2, 1] <- -0.5
partial[2, 3] <- partial[3, 2] <- 0.3
model <- nb_model(precision = diag(4) - partial)
x <- nb_sample(model, 5000, rng = 0)
fit <- nb_fit(x)

test_that("as.matrix has the signed weights by name, and zeros elsewhere", {
  expect_equal(as.matrix(model), partial)
  expect_equal(as.matrix(fit), as.matrix(coef(fit) + Matrix::t(coef(fit))) / 2 * (partial != 0))
  for (result in list(nb_refit(fit, x), nb_edge_tests(x, fdr = 1e-4))) {
    expect_identical(sign(as.matrix(result)), sign(partial))
    expect_lt(max(abs(as.matrix(result) - partial)), 0.05)
  }
  expect_equal(as.matrix(nb_fit(x, lam = 2)), 0 * partial)
  expect_refusal(as.matrix(nb_path(x)), "one of its \\$fits")
})

test_that("as.data.frame gives a plain table", {
  expect_equal(as.data.frame(model), data.frame(source = labels[1:2], target = labels[2:3],
                                                sign = c(-1, 1), weight = c(-0.5, 0.3)))
  expect_identical(as.data.frame(fit), fit$edges)
  expect_identical(nrow(as.data.frame(nb_edge_tests(x))), 6L)
})

test_that("an igraph has every variable and the signed weights", {
  need_package("igraph")
  graph <- igraph::as.igraph(model)
  expect_false(igraph::is_directed(graph))
  expect_equal(igraph::as_adjacency_matrix(graph, attr = "weight", sparse = FALSE), partial)
  expect_identical(igraph::E(igraph::as.igraph(fit))$coef_source, fit$edges$coef_source)
  expect_equal(igraph::vcount(igraph::as.igraph(nb_fit(x, lam = 2))), 4)
  expect_equal(as.matrix(nb_model(model$covariance, graph = graph)), partial)
})

test_that("qgraph draws the model's network", {
  skip_if_not_installed("qgraph")  # too heavy for every run; `make r-check-cran` installs it
  drawn <- qgraph::qgraph(as.matrix(model), DoNotPlot = TRUE)
  expect_equal(drawn$Edgelist[c("from", "to", "weight")],
               list(from = 1:2, to = 2:3, weight = c(-0.5, 0.3)))
  expect_false(any(drawn$Edgelist$directed))
  expect_identical(names(drawn$graphAttributes$Nodes$labels), labels)
})

test_that("a name that looks like Python is not respelt", {
  expect_match(capture.output(summary(fit)), "b c +True", all = FALSE)
  tests <- nb_edge_tests(swiss, correlation = "npn")
  expect_match(capture.output(summary(tests)), " yes$", all = FALSE)
})

test_that("huge.generator's result is a model with huge's own graph", {
  need_package("huge")
  set.seed(1)
  made <- huge::huge.generator(20, 12, "random", verbose = FALSE)
  from_huge <- nb_model(made)
  expect_equal(unname(as.matrix(from_huge$adjacency)), unname(as.matrix(made$theta)))
  expect_equal(unname(from_huge$precision), made$omega)
  expect_identical(nb_audit(made)$n_edges, from_huge$n_edges)
  expect_refusal(nb_fit(made), "Give its \\$data")
})

test_that("Matrix objects and cov.wt lists are models", {
  sparse <- Matrix::Matrix(diag(4) - partial, sparse = TRUE)
  expect_equal(as.matrix(nb_model(precision = sparse)), partial)
  expect_equal(as.matrix(nb_model(Matrix::Matrix(model$covariance))), partial)
  expect_equal(nb_model(cov.wt(swiss), cut = 0)$covariance, cov(swiss))
})

test_that("partial correlations make a model, as a matrix or as a list of edges", {
  listed <- data.frame(from = labels[1:2], to = factor(labels[2:3]), weight = c(-0.5, 0.3))
  for (form in list(partial, partial + diag(4), Matrix::Matrix(partial, sparse = TRUE))) {
    expect_equal(as.matrix(nb_model(partial = form)), partial)
  }
  expect_equal(as.matrix(nb_model(partial = listed, names = labels)), partial)
  expect_equal(as.matrix(nb_model(partial = as.data.frame(model), names = labels)), partial)
  expect_refusal(nb_model(partial), "nb_model\\(partial = \\)")
})

test_that("a large sparse model stays sparse", {
  precision <- Matrix::bandSparse(6000, k = 0:1, symmetric = TRUE,
                                  diagonals = list(rep(1, 6000), rep(-0.4, 5999)))
  large <- nb_model(precision = precision)
  expect_lt(object.size(large), 2e7)
  expect_identical(nb_neighbors(large, 6000), "X5999")
  expect_equal(range(large$edges$weight), c(0.4, 0.4))
})

test_that("a model's coefficients are the population's regressions, shrunk by eta / 2", {
  pair <- nb_model(toeplitz(c(1, 0.5)))
  expect_equal(unname(coef(pair)), toeplitz(c(0, 0.5)))
  expect_equal(unname(coef(pair, eta = 0.4)), toeplitz(c(0, 0.3)))
})

test_that("a graphical Lasso has partial correlations, which its weights can exceed", {
  need_package("glasso")
  peer <- glasso::glasso(cor(longley), 0.005, thr = 1e-10, penalize.diagonal = FALSE)
  ours <- nb_fit(longley, lam = 0.01, method = "glasso")
  expect_equal(unname(as.matrix(ours, partial = TRUE)), diag(7) - cov2cor(peer$wi), tolerance = 1e-5)
  expect_gt(max(abs(as.matrix(ours) - as.matrix(ours, partial = TRUE))), 0.05)
  expect_identical(as.matrix(model, partial = TRUE), as.matrix(model))
  expect_refusal(as.matrix(fit, partial = TRUE), "nb_refit")
})

test_that("an audit from data is the graph of its shown edges, with logical columns", {
  audit <- nb_audit(data = x)
  expect_identical(sign(as.matrix(audit)), sign(partial))
  expect_identical(nb_neighbors(audit, "b c"), c("NA", "True"))
  expect_type(audit$pairs$lasso, "logical")
  expect_type(nb_audit(diamond(0.5), nodes = 1)$limits$recovers, "logical")
})

test_that("a refit is a model, and a fit says how to become one", {
  refit <- nb_refit(fit, x)
  expect_equal(nb_model(refit)$covariance, refit$covariance)
  expect_equal(as.matrix(nb_model(refit)), as.matrix(refit))
  expect_refusal(nb_model(fit), "nb_model\\(nb_refit")
})

test_that("the estimator for bootnet gives a plain symmetric matrix on each kind of resample", {
  by_nbsel <- function(data) as.matrix(nbsel::nb_refit(nbsel::nb_fit(data), data))
  environment(by_nbsel) <- baseenv()  # as on a worker, where nothing is attached
  set.seed(1)
  resamples <- list(whole = swiss, bootstrap = swiss[sample(47, replace = TRUE), ],
                    cases = swiss[sort(sample(47, 12)), ], nodes = swiss[c(1, 4)])
  for (rows in resamples) {
    graph <- suppressWarnings(do.call(by_nbsel, list(rows)))
    expect_true(is.matrix(graph) && !is.object(graph) && isSymmetric(graph))
    expect_identical(colnames(graph), names(rows))
    expect_true(all(diag(graph) == 0) && all(abs(graph) < 1))
  }
  expect_equal(graph[1, 2], cor(swiss)[1, 4])
})
