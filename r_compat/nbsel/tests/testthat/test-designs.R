need_python()

chain <- nb_family("chain", 4, rho = 0.5)
compare <- function(model, estimators, n = 40, ...) {
  nb_check("compare_estimators", model, estimators = estimators, n = n, reps = 4, roc = FALSE,
           rng = 0, ...)
}
each <- function(check, who, measure = "errors") {
  with(check, replicates[replicates$estimator == who, measure])
}
one_way <- function(data) replace(0 * diag(4), cbind(c(1, 2, 3, 2), c(2, 3, 4, 1)), 1)
cubed <- function(n, rng, p = 4) {
  sigma <- toeplitz(0.5^(1:p - 1))
  list(data = (matrix(rnorm(n * p), n) %*% chol(sigma))^3, precision = zapsmall(solve(sigma)))
}
surplus <- function(estimate, truth) (sum(estimate != 0) - sum(truth != 0)) / 2

test_that("an estimator's options reach the method, in a comparison that keeps its replicates", {
  ranks <- nb_estimator(correlation = "spearman", rule = "or", lam = function(n, p) p / n)
  found <- compare(chain, list(
    ranks, loop = function(data) nb_fit(data, 0.1, rule = "or", correlation = "spearman")
  ))
  expect_output(print(ranks), name <- "lasso (correlation spearman, rule or, lam)", fixed = TRUE)
  expect_identical(each(found, name), each(found, "loop"))
  expect_false(identical(each(found, name), each(found, "lasso")))
  expect_equal(mean(each(found, "loop")),
               subset(found$table, estimator == "loop" & quantity == "errors")$estimate)
  expect_refusal(nb_estimator(corelation = "spearman"), "corelation")
  expect_refusal(nb_estimator(lambda = 1), "twice")
})

test_that("rule goes to a function only if that names it", {
  told <- function(data, rule = "and", extra = 0) (rule == "or") * extra * (1 - diag(4))
  found <- compare(chain, list(
    plain = one_way, or = nb_estimator(one_way, rule = "or"),
    told = nb_estimator(told, rule = "or", extra = 1), n = nb_estimator(told, extra = 1)
  ))
  expect_equal(vapply(c("plain", "or"), function(who) each(found, who)[1], 1), c(plain = 2, or = 0))
  expect_equal(c(each(found, "told", "false_edges")[1], each(found, "n", "false_edges")[1]), c(3, 0))
  expect_equal(each(compare(chain, nb_estimator(one_way, rule = "or")), "one_way (rule or)")[1], 0)
  expect_refusal(nb_estimator(told, extras = 1), "no argument 'extras'")
})

test_that("every check that takes an estimator takes one with options", {
  full <- nb_estimator(lam = 1e-4, name = "full")
  run <- function(check, ...) nb_check(check, ..., n = 50, reps = 200, rng = 0)
  expect_identical(run("component_coverage", diag(3), estimator = full)$verdict, "fails")
  for (check in c("sign_consistency", "neighborhood_stability")) {
    expect_identical(run(check, chain, estimator = full)$estimator, "full")
  }
  expect_true("full" %in% run("expected_edges", chain, estimators = full)$table$estimator)
  size <- nb_sample_size(toeplitz(c(1, 0.5)), estimator = nb_estimator(lam = 0.6), reps = 2000, rng = 0)
  expect_equal(size$n, 3 + (qnorm(0.9) / (atanh(0.5) - atanh(0.3)))^2, tolerance = 0.2)
})

test_that("an observed model is sampled, audited and checked, also after saving", {
  saveRDS(nb_observed(chain, levels = c(0.2, 0.8), missing = 0.1, hidden = 2), file <- tempfile())
  seen <- readRDS(file)
  rows <- nb_sample(seen, 4000, rng = 0)
  expect_named(rows, c("X1", "X3", "X4"))
  expect_equal(c(mean(is.na(rows)), mean(rows == 1, na.rm = TRUE)), c(0.1, 0.2), tolerance = 0.1)
  expect_identical(nb_audit(seen)$added_edges, list(c("X1", "X3")))
  expect_identical(nb_neighbors(seen, "X3"), "X4")
  expect_true("1 edge among 3 variables" %in% plotted(seen))
  expect_output(print(seen), "10% of values missing")
  check <- nb_check("sign_consistency", seen, n = 100, reps = 5, rng = 0)
  expect_identical(check$predicted, NA_character_)
  expect_refusal(nb_recovery(seen, 100), "Gaussian rows")
  expect_refusal(nb_observed(chain, hidden = 5), "from 1 to 4")
  expect_refusal(nb_observed(chain, level = 5), "'levels'")
})

test_that("a transform may be an R function, and must increase", {
  saveRDS(nb_observed(chain, transform = function(x) exp(x)), file <- tempfile())
  expect_equal(nb_sample(readRDS(file), 5, rng = 0), exp(nb_sample(chain, 5, rng = 0)))
  expect_refusal(nb_observed(chain, transform = function(x) -x), "increasing")
})

test_that("a generator, a measure and n may be R functions", {
  run <- function() {
    compare(cubed, "glasso", n = function(p) c(10, 20) * log(p), lam = 0.2,
            measures = list("false_edges", "missed_edges", surplus = list(surplus, better = "lower")))
  }
  found <- run()
  expect_equal(unique(found$replicates$n), ceiling(c(10, 20) * log(4)))
  with(found$replicates, expect_equal(surplus, false_edges - missed_edges))
  expect_gt(sd(each(found, "lasso", "surplus")), 0)
  expect_identical(unique(subset(found$table, quantity == "surplus")$better), "lower")
  expect_identical(run()$replicates, found$replicates)
  expect_refusal(compare(function(n) cubed(n), "glasso"), "arguments \\(n, rng\\)")
})

test_that("a generator may return a model, an observed one, or huge.generator's result", {
  nothing <- list(nothing = function(data) 0 * diag(ncol(data)))
  seen <- nb_observed(chain, hidden = 4, levels = 3)
  expect_equal(each(compare(function(rng) chain, nothing), "nothing"), rep(3, 4))
  expect_equal(each(compare(function(rng) seen, nothing), "nothing"), rep(2, 4))
  need_package("huge")
  made <- huge::huge.generator(40, 6, "band", verbose = FALSE)
  expect_equal(each(compare(function(n, rng) made, nothing), "nothing"), rep(5, 4))
})

test_that("a listed study records all of these, and replays only with consent", {
  times <- 1 / 3
  study <- nb_study(list(
    models = list(mine = list(r = cubed, arguments = list(p = 4)),
                  seen = nb_observed(chain, levels = 5)),
    seed = 1, reps = 3, n = function(p) ceiling(c(30, 40) * log(p)),
    checks = list(list(
      check = "compare_estimators", lam = function(rows, p) times * sqrt(log(p) / rows),
      estimators = list(nb_estimator(one_way, rule = "or"), nb_estimator("glasso", lam = 2, name = "no")),
      measures = list("false_edges", "missed_edges", surplus = list(surplus, "lower"))
    ))
  ))
  for (result in study$results) {
    expect_equal(unique(result$replicates$n), ceiling(c(30, 40) * log(4)))
    expect_equal(unique(each(result, "one_way (rule or)")), 0)
    expect_equal(unique(each(result, "no", "surplus")), -3)
  }
  expect_match(study$results[[2]]$design, "5 equally likely levels.*0.33333333333333331 \\* sqrt")
  expect_refusal(nb_verify(study), "allow_code = TRUE")
  expect_true(nb_verify(study, allow_code = TRUE)$exact)
})

test_that("a function becomes a formula with the same values, or is refused", {
  shift <- -2
  lam <- function(n, p, k = 3L) {
    shift^2 * max(log(p, 2), k) / n^(1 / 3) - -shift
  }
  expect_identical(eval(str2lang(nbsel:::lam_formula(lam)), list(n = 7, p = 11)), lam(7, 11))
  expect_refusal(nbsel:::lam_formula(function(n, p) qnorm(1 / p) / n), "it has qnorm\\(1/p\\)")
  expect_refusal(nbsel:::n_formula(function(p) max(c(1, 2) * p)), "one expression in p")
  log <- log10
  expect_refusal(nbsel:::n_formula(function(p) log(p)), "it has log\\(p\\)")
})

test_that("a regression gets a sample size from the theory, unless a predictor stands in", {
  sigma <- matrix(c(1, 0, 0.6, 0, 1, 0.6, 0.6, 0.6, 1), 3)
  none <- nb_sample_size(nb_model(sigma, beta = c(1, 2, 0)), nodes = "y", by = "theory")
  expect_true(is.na(none$n))
  model <- nb_model(sigma, beta = c(1, -2, 0))
  size <- nb_sample_size(model, nodes = 4, by = "theory")
  exact <- vapply(1:20, function(seed) {
    chosen <- coef(nb_fit(nb_sample(model, size$n, rng = seed), size$lam))["y", 1:3]
    all(sign(chosen) == c(1, -1, 0))
  }, NA)
  expect_gte(sum(exact), qbinom(0.001, 20, 0.9))
  agreement <- nb_check("finite_sample", model, n = size$n, lam = size$lam, nodes = 4, rng = 0)
  expect_identical(agreement$verdict, "holds")
  expect_match(plotted(agreement), "^finite_sample", all = FALSE)
  errors <- nb_check("audit_errors", diamond(0.6), n = 2000, reps = 5, rng = 0)
  expect_equal(subset(errors$table, quantity == "right")$estimate, 1)
})

test_that("an estimator gets the variables' names, and its result is matched by them", {
  named <- nb_model(toeplitz(0.5^(0:3)), names = letters[1:4])
  shuffled <- c("b", "d", "a", "c")
  found <- compare(named, list(
    rows = function(data) as.matrix(named)[colnames(data), colnames(data)],
    cov = nb_estimator(function(cov, n) as.matrix(named)[rownames(cov), colnames(cov)]),
    shuffled = function(data) as.matrix(named)[shuffled, shuffled]
  ))
  for (who in c("rows", "cov", "shuffled")) expect_equal(each(found, who), rep(0, 4))

  in_order <- function(data) abs(outer(match(colnames(data), letters), 1:4, "-")) == 1
  expect_equal(each(compare(function(n) named, list(mine = in_order)), "mine"), rep(0, 4))
  drawn <- function(n, rng) list(nb_sample(named, n), named$precision)
  expect_equal(each(compare(drawn, list(mine = in_order)), "mine"), rep(0, 4))
  study <- nb_study(list(models = list(m = named), seed = 1, checks = list(list(
    check = "compare_estimators", estimators = list(mine = in_order), n = 40, reps = 4
  ))))
  expect_equal(each(study$results[[1]], "mine"), rep(0, 4))
})

test_that("positions count from 1 in a matrix, and in the estimators of a study", {
  chain <- nb_model(toeplitz(0.5^(0:3)))
  expect_named(nb_sample(nb_observed(chain, hidden = matrix(2)), 5), c("X1", "X3", "X4"))
  halves <- list(subsamples = list(1:30, 31:60))
  study <- suppressWarnings(nb_study(list(
    models = list(m = chain), seed = 1, reps = 2,
    estimators = list(s = list(method = "stars", arguments = halves)),
    checks = list(list(check = "expected_edges", n = 60, estimators = "s"))
  )))
  expect_true(all(study$results[[1]]$table$failed == 0))
})

test_that("an estimator may return a peer's result, or any of ours", {
  need_package("glasso")
  need_package("huge")
  peer <- function(...) {
    function(data) suppressWarnings(glasso::glasso(cor(data), 0.1, thr = 1e-8, ...))
  }
  by_huge <- huge::huge(as.matrix(nb_sample(chain, 2000, rng = 0)), 0.3, verbose = FALSE)
  found <- compare(chain, lam = 0.2, measures = c("errors", "frobenius"), list(
    "glasso", mb = peer(approx = TRUE), peer = peer(penalize.diagonal = FALSE),
    ours = function(data) nb_fit(data, 0.2, method = "glasso"), huge = function(data) by_huge,
    refit = function(data) nb_refit(nb_fit(data, 0.2), data),
    listed = function(data) list(graph = nb_fit(data, 0.2), other = sum)
  ))
  expect_gt(sum(each(found, "lasso")), 0)
  for (who in c("mb", "refit", "listed")) expect_equal(each(found, who), each(found, "lasso"))
  expect_equal(each(found, "peer"), each(found, "glasso"))
  expect_equal(each(found, "ours", "frobenius"), each(found, "glasso", "frobenius"))
  expect_equal(each(found, "huge"), rep(0, 4))
})

test_that("a result that is not one graph is refused in R's words", {
  expect_refusal(compare(chain, function(data) nb_path(data, n_lams = 2)), "a path of 2 graphs")
  expect_refusal(compare(chain, function(data) lm(data[, 1] ~ 1)), "class 'lm'; return a matrix")
  expect_refusal(compare(chain, function(data) list(a = 1, b = 2)), "returned a list; ")
  expect_refusal(compare(chain, function(data) NULL), "returned NULL")
  need_package("glasso")
  expect_refusal(compare(chain, function(data) glasso::glassopath(cor(data), 1:3 / 9, trace = 0)),
                 "a path of 3 graphs")
})
