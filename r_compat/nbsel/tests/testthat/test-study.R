need_python()

chain <- nb_family("chain", 4, rho = 0.5)
errors <- function(check) with(check$table, setNames(estimate, estimator)[quantity == "errors"])
guess <- function(data) matrix(runif(ncol(data)^2) < 0.6, ncol(data))

test_that("R functions and methods are compared on the same samples", {
  compared <- nb_check("compare_estimators", chain, n = 30, reps = 6, rng = 0, estimators = list(
    same = function(data) nb_fit(data), full = function(cov, n) cov != 0, "adaptive"
  ))
  found <- errors(compared)
  expect_named(found, c("lasso", "same", "full", "adaptive"))
  expect_gt(found[["lasso"]], 0)
  expect_identical(found[["same"]], found[["lasso"]])
  expect_identical(found[["full"]], 3)
})

test_that("set.seed and rng govern a random estimator, on any number of threads", {
  run <- function(...) {
    nb_check("compare_estimators", chain, estimators = guess, n = c(20, 30), reps = 8, ...)
  }
  set.seed(1)
  first <- run(n_jobs = 2)
  after <- runif(1)
  set.seed(1)
  expect_identical(run(n_jobs = 1)$table, first$table)
  expect_identical(runif(1), after)
  expect_identical(run(rng = first$seed)$table, first$table)
  expect_false(identical(run()$table, first$table))
})

test_that("an estimator's error is a failed replicate, in R's words", {
  expect_warning(
    found <- nb_check("component_coverage", diag(3), n = 30, reps = 4, rng = 0,
                      estimator = function(data) stop("no luck")),
    "the R function estimator failed: no luck", class = "nbsel_warning"
  )
  expect_false(any(grepl("Error", found$notes)))
})

test_that("the sample size for one edge is that of Fisher's approximation", {
  # With two variables the edge is found when |r| > lam / 2, and atanh(r) is nearly normal.
  size <- nb_sample_size(toeplitz(c(1, 0.5)), 0.9, lam = 0.6, reps = 4000, rng = 0)
  expect_equal(size$n, 3 + (qnorm(0.9) / (atanh(0.5) - atanh(0.3)))^2, tolerance = 0.2)
  expect_true(size$lower <= size$n && size$n <= size$upper)
  expect_match(plotted(size), "sample_size", all = FALSE)
  none <- nb_sample_size(diamond(0.6), reps = 100, rng = 0)
  expect_true(is.na(none$n) && !is.nan(none$n))
})

test_that("the example study runs from its file, and an edited record is caught", {
  out <- tempfile()
  study <- nb_study(system.file("extdata", "study.toml", package = "nbsel"), out, reps = 50)
  expect_s3_class(study$results[[1]], "nb_check")
  expect_true(file.exists(file.path(out, "report.html")))
  replay <- nb_verify(out)
  expect_true(replay$exact)
  expect_match(plotted(replay), "replayed exactly", all = FALSE)
  expect_match(plotted(study), "^component_coverage", all = FALSE)
  expect_equal(nb_audit(study$models[[1]])$n_edges, study$models[[1]]$n_edges)
  expect_refusal(nb_study(system.file("extdata", "study.toml", package = "nbsel"), out),
                 "overwrite = TRUE$")
  study$record <- sub('"seed": 1,', '"seed": 2,', study$record, fixed = TRUE)
  expect_false(nb_verify(study)$agrees)
})

test_that("a listed study counts nodes from 1, and takes its seed from set.seed", {
  run <- function(node) {
    set.seed(3)
    nb_study(list(models = list(m = diamond(0.3)), reps = 30,
                  checks = list(list(check = "oracle_penalty", n = 100, node = node))))
  }
  expect_identical(run(2)$results[[1]]$table, run("X2")$results[[1]]$table)
  expect_refusal(run(5), "from 1 to 4; got 5")
})

test_that("a study's R function is recorded as code, which replays without the session", {
  chance <- 0.3
  sparse_guess <- function(data) guess(data) & runif(1) < chance
  run <- function() {
    set.seed(2)
    nb_study(list(models = list(chain = chain), checks = list(list(
      check = "compare_estimators", n = 30, reps = 5,
      estimators = list(`my guess` = sparse_guess, same = function(data) nb_fit(data), g = "glasso")
    ))))
  }
  study <- run()
  found <- errors(study$results[[1]])
  expect_true(all(c("lasso", "my guess", "same", "g") %in% names(found)))
  expect_identical(found[["same"]], found[["lasso"]])
  expect_identical(run()$results[[1]]$table, study$results[[1]]$table)
  expect_true(grepl("chance <- 0.3\\n", study$record, fixed = TRUE))
  expect_false(grepl(tempdir(), study$record, fixed = TRUE))
  chance <- 1
  expect_refusal(nb_verify(study), "allow_code = TRUE")
  expect_true(nb_verify(study, allow_code = TRUE)$exact)
  expect_false(reticulate::py_eval("'rpy2' in __import__('sys').modules"))
})

test_that("a function is written with the variables and helpers that it uses", {
  make <- function(cut, c = "not called") {
    size <- function(x, again = TRUE) if (again) size(x, FALSE) else abs(cor(x))
    function(data) c(size(data) > cut)
  }
  fun <- make(1 / 3)
  alone <- new.env(parent = baseenv())
  eval(parse(text = nbsel:::definition("mine", fun)), alone)
  expect_identical(alone$mine(swiss), fun(swiss))
  expect_identical(environment(alone$mine)$cut, 1 / 3)
  store <- new.env()
  expect_refusal(nbsel:::definition("mine", function(data) store$x), "uses 'store'")
})

test_that("a plan has a row for each method and penalty, and counts its nodes from 1", {
  plan <- nb_plan(chain, 50, nodes = 2, reps = 10, seed = 1)
  expect_identical(plan$results[[1]]$judged, "X2")
  expect_true(all(c("best", "default") %in% plan$plan$penalty[plan$plan$method == "lasso"]))
  expect_output(print(plan), "rows needed")
})

test_that("a loss, a grid and a function for lam are R's own, in a check and in a study", {
  cut <- function(data, lam) cor(data) * (abs(cor(data)) > lam / 2)
  most <- function(estimate, sample) -sum(estimate != 0)
  ways <- list(tuned = nb_estimator(cut, tune = most, lams = function(n, p) c(1, 12) / sqrt(n)),
               ruled = nb_estimator(cut, lam = function(n, p) 4 / sqrt(n)))
  check <- list(check = "compare_estimators", estimators = ways, n = 64, measures = "f1", reps = 2)
  direct <- do.call(nb_check, c(check, list(model = toeplitz(0.5^(0:2)), rng = 1)))
  study <- suppressMessages(nb_study(list(models = list(m = toeplitz(0.5^(0:2))), checks = list(check)),
                                     progress = FALSE))
  for (each in list(direct$replicates, study$results[[1]]$replicates)) {
    expect_equal(c(tapply(each$lam, each$estimator, mean)[c("tuned", "ruled")]), c(tuned = 0.125, ruled = 0.5))
  }
})
