need_python()

test_that("the audit finds the diamond's stability of 2r", {
  audit <- nb_audit(diamond(0.6))
  expect_equal(audit$stability["X1", "X4"], 1.2)
  expect_identical(audit$predicted, "fails")
  expect_true(nb_audit(precision = solve(diamond(0.4)))$stable)
  expect_identical(nb_audit(nb_family("diamond", r = 0.5))$predicted, NA_character_)
  expect_refusal(nb_audit(diamond(0.9)), "definite")
})

test_that("the audit's limits say which methods keep the diamond's false edge", {
  limits <- nb_audit(diamond(0.6))$limits
  lasso <- limits[limits$method == "lasso" & limits$rule == "and", ]
  expect_equal(lasso$condition, 1.2)
  expect_false(lasso$recovers)
  expect_identical(lasso$false_edges[[1]], list(c("X1", "X4")))
  expect_true(all(limits$recovers[limits$method == "adaptive"]))
  expect_identical(limits$rule[limits$method == "glasso"], NA_character_)
})

test_that("a given graph counts nodes from 1", {
  sigma <- toeplitz(0.5^(0:2))
  forms <- list(list(1:2, c(2, 3)), data.frame(source = 1:2, target = 2:3), toeplitz(c(0, 1, 0)))
  for (graph in forms) {
    expect_identical(nb_neighbors(nb_model(sigma, graph = graph), 2), c("X1", "X3"))
  }
  expect_refusal(nb_model(sigma, graph = list(3:4)), "from 1 to 3")
})

test_that("set.seed governs samples, and a random model stays the same after saving", {
  model <- nb_family("random", 8)
  file <- tempfile()
  saveRDS(model, file)
  set.seed(1)
  first <- nb_sample(model, 5)
  expect_false(identical(nb_sample(model, 5), first))
  set.seed(1)
  expect_identical(nb_sample(readRDS(file), 5), first)
  expect_equal(nb_audit(model)$nodes$degree, unname(Matrix::rowSums(model$adjacency)))
})

test_that("families take their arguments, models among them", {
  chain <- nb_family("chain", 3, rho = 0.5)
  expect_equal(unname(chain$covariance), toeplitz(0.5^(0:2)))
  expect_identical(lengths(nb_family("block_diagonal", chain, chain)$components), c(3L, 3L))
  expect_refusal(nb_family("ring"), "family must be one of")
})

test_that("the checks find what the paper predicts", {
  run <- function(...) nb_check(..., reps = 500, rng = 0)
  expect_identical(run("sign_consistency", diamond(0.3))$verdict, "holds")
  unstable <- run("neighborhood_stability", diamond(0.6))
  expect_identical(c(unstable$verdict, unstable$predicted), c("fails", "fails"))
  expect_setequal(unstable$nodes$node, paste0("X", 1:4))
  expect_identical(run("component_coverage", diag(5), n = 100, lam = 0.2)$verdict, "fails")
  expect_refusal(run("no_such_check", diag(2)), "sign_consistency")
})

test_that("a check's node counts from 1, and its seed repeats it", {
  run <- function(...) nb_check("oracle_penalty", diamond(0.3), n = 100, reps = 50, ...)
  first <- run(node = 2)
  expect_identical(run(node = "X2", rng = first$seed)$table, first$table)
  expect_refusal(run(node = 0), "at least 1")
  expect_refusal(run(node = 5), "from 1 to 4")
})

test_that("a check's nodes count from 1, even if there is only one", {
  run <- function(nodes) {
    nb_check("sign_consistency", diamond(0.3), n = 100, reps = 50, nodes = nodes, rng = 0)
  }
  expect_setequal(run(c(1, 4))$nodes$node, c("X1", "X4"))
  expect_setequal(run(2)$nodes$node, "X2")
})

test_that("R functions serve as the model, the penalty and the estimator", {
  found <- nb_check("component_coverage", function(n) diag(n / 10), n = c(30, 50), reps = 20,
                    lam = function(n, p) p / n + 1 / p, rng = 0)$table
  expect_equal(found$p, found$n / 10)
  expect_equal(found$lam, 0.1 + 1 / found$p)
  joined <- nb_check("component_coverage", diag(3), n = 30, reps = 100, rng = 0,
                     estimator = function(x) 1 - diag(ncol(x)))
  expect_identical(joined$verdict, "fails")
  expect_refusal(nb_check("component_coverage", diag(3), lam = function(n, p) stop("oops")), "oops")
})

test_that("a regression with an irrepresentable predictor goes from sigma to an answer", {
  sigma <- matrix(c(1, 0, 0.6, 0, 1, 0.6, 0.6, 0.6, 1), 3, dimnames = rep(list(c("a", "b", "c")), 2))
  model <- nb_model(sigma, beta = c(b = 2, a = 1), noise = 0.5)
  expect_equal(model$covariance["y", ], c(a = 1, b = 2, c = 1.8, y = 5.25))
  expect_equal(nb_model(sigma, beta = c(b = 2))$covariance["y", "y"], 5)
  audit <- nb_audit(model, nodes = 4)
  expect_equal(audit$terms$term, c(0.6, 0.6))
  expect_output(print(audit), "c can stand in for the neighbours of y")
  expect_identical(nb_audit(sigma, beta = c(1, 2, 0), noise = 0.5)$answer, audit$answer)
  expect_true(nb_audit(sigma, beta = c(1, -2, 0))$stable)
  expect_equal(nb_recovery(model, 1e6, 0.1, nodes = "y")$nodes$false, 1)
  expect_refusal(nb_model(sigma, beta = 1:2), "each of the 3 predictors")
  expect_refusal(nb_model(sigma, beta = c(a = 1, 2)), "once")
  expect_refusal(nb_model(sigma, noise = 2), "goes with beta")
})

test_that("the chance of recovery among independent variables is a power of a beta tail", {
  found <- nb_recovery(diag(5), n = 50, lam = 0.5, nodes = 2:3)
  expect_identical(found$nodes$node, c("X2", "X3"))
  expect_equal(found$upper, pbeta(0.25^2, 0.5, 24)^4, tolerance = 0.02)
  expect_true(all(c("X2", "X3") %in% plotted(found)))
  expect_refusal(nb_recovery(diag(5), 50, nodes = 6), "from 1 to 5")
})

test_that("several estimators give one table of the rows that they need", {
  several <- list(steps = "stepwise", "adaptive_ols")
  found <- nb_sample_size(nb_family("diamond", r = 0.6), estimator = several, reps = 100, rng = 1)
  expect_equal(found$table$estimator, c("steps", "adaptive_ols"))
  expect_equal(found$n, min(found$table$n))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(found))
})

test_that("the conditions have their names, and a scan finds where they break", {
  expect_equal(nb_audit(diamond(0.3))$conditions["glasso_incoherence", "value"], 4 * 0.3 * 1.3)
  scaled <- diamond(0.3) * outer(c(1, 1, 1, 2), c(1, 1, 1, 2))
  expect_equal(nb_audit(scaled, standardize = FALSE)$conditions["stability", "value"], 1.2)
  found <- nb_scan(function(r) diamond(r), c(0.11, 0.43, 0.8), n = c(100, 1000), reps = 20, rng = 1)
  at <- stats::setNames(found$thresholds$value, found$thresholds$what)
  expect_equal(unname(at[c("stability", "glasso_incoherence")]), c(0.5, (sqrt(2) - 1) / 2), tolerance = 1e-6)
  random <- nb_scan(function(top) diamond(runif(1, 0.4, top)), c(0.45, 0.7), draws = 12, rng = 1)
  expect_true(random$table$stability[1] == 1 && random$table$stability[2] < 1)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(found))
  expect_silent(plot(random))
})
