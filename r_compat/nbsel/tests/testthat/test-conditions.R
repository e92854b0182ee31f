need_python()

test_that("hints are in R's spelling", {
  holed <- replace(swiss, cbind(3, 2), NA)
  expect_refusal(nb_fit(holed), 'with missing = "drop", or use missing = "pairwise"$')
  expect_refusal(nb_fit(swiss, repair = "yes"), "TRUE or FALSE")
  expect_refusal(nb_fit(swiss, level = c(0.1, 0.2)), "got c\\(0.1, 0.2\\)")
  expect_refusal(nb_fit(swiss, level = sum), "got a function$")
  expect_refusal(nb_check("sign_consistency", diag(2), standardize = "no"), "TRUE or FALSE")
  expect_output(print(nb_fit(swiss, lam = 2)), "or nb_select\\(\\)")
})

test_that("a remedy does not name the options of Python's file reader", {
  x <- nb_sample(nb_family("chain", 4), 200, rng = 0)
  expect_refusal(nb_fit(cbind(x, "one (a]" = 1)), "leave it out$")
  expect_warning(nb_fit(replace(x, cbind(1:3, 2), -999)),
                 'missing value, replace it by NA, and fit with missing = "drop"\\.')
})

test_that("a wrong argument is named, with the nearest right one", {
  expect_refusal(nb_fit(swiss, n.jobs = 1), "'n.jobs'; did you mean 'n_jobs'")
  expect_refusal(nb_edge_tests(swiss, frd = 0.1), "^nb_edge_tests\\(\\) has no argument 'frd'")
  expect_refusal(nb_check("sign_consistency", diag(2), seed = 1), "did you mean 'rng'")
  expect_refusal(nb_check("sign_consistency"), "missing a required argument: 'model'")
  expect_refusal(nb_family("chain", 3, colour = 1), "it takes 'p', 'rho'")
  expect_refusal(nb_model(diag(2), colour = 1), "no argument 'colour'")
  expect_refusal(nb_fit(swiss, weights = y ~ x), "class 'formula'")
  expect_refusal(nb_verify("no such file"), "cannot read the record")
})

test_that("what an R function prints reaches the console, under the user's own sink", {
  talk <- function(n, p) {
    cat("asked\n")
    0.5
  }
  said <- capture.output(invisible(nb_check("component_coverage", diag(3), n = 30, reps = 5,
                                            lam = talk, rng = 0)))
  expect_identical(unique(said), "asked")
})

test_that("a long run shows progress, and an interrupt leaves the session usable", {
  skip_on_os("windows")
  before <- options(nbsel.progress = TRUE)
  on.exit(options(before))
  sent <- FALSE
  interrupt_once <- function(condition) {
    if (!sent && grepl("sign_consistency", conditionMessage(condition))) {
      sent <<- tools::pskill(Sys.getpid(), tools::SIGINT)
    }
    invokeRestart("muffleMessage")
  }
  outcome <- tryCatch(
    withCallingHandlers(nb_check("sign_consistency", nb_family("chain", 10), n = 100, reps = 2e6),
                        nbsel_progress = interrupt_once),
    interrupt = function(condition) "interrupted"
  )
  expect_identical(outcome, "interrupted")
  expect_identical(nb_fit(swiss)$p, 6L)
})

test_that("an interrupt does no harm wherever it falls", {
  skip_on_os("windows")
  # R looks for an interrupt every so many steps, so each round takes one step more before it.
  reticulate::py_run_string(paste(sep = "\n",
    "import sys, time, unittest.mock",
    "def endless(task, options):",
    "    while True: sys.stderr.write('.'); time.sleep(0.002)",
    "patch = unittest.mock.patch('nbsel.rpackage._job.perform', endless)",
    "patch.start()"
  ))
  on.exit(reticulate::py_run_string("patch.stop()"))
  outcomes <- vapply(1:400, function(steps) {
    sent <- FALSE
    interrupt_once <- function(condition) {
      for (step in seq_len(steps * !sent)) identity(step)
      sent <<- sent || tools::pskill(Sys.getpid(), tools::SIGINT)
      invokeRestart("muffleMessage")
    }
    tryCatch(withCallingHandlers(nb_level_penalty(0.1, 50, 4), nbsel_progress = interrupt_once),
             interrupt = function(condition) "interrupted")
  }, "")
  expect_identical(unique(outcomes), "interrupted")
})

test_that("the citation has the package and the paper", {
  cited <- citation("nbsel")
  expect_identical(unlist(cited$bibtype), c("Manual", "Article"))
  expect_match(cited[1]$note, format(packageVersion("nbsel")), fixed = TRUE)
})

test_that("a Python with no shared library is not said to lack nbsel", {
  said <- simpleError("Python shared library not found, Python bindings not loaded.")
  expect_error(nbsel:::cannot_load(said), "--enable-shared", class = "nbsel_python_error")
})
