need_python()

fit <- nb_fit(swiss, lam = 0.6)
check <- nb_check("sign_consistency", diamond(0.3), n = c(100, 1000), reps = 50, rng = 0)

test_that("print gives the findings, and summary adds the tables", {
  short <- capture.output(print(fit))
  long <- capture.output(summary(fit))
  expect_match(short[1], "among 6 variables")
  expect_identical(long[seq_along(short)], short)
  expect_match(long[-seq_along(short)], "Examination", all = FALSE)
  expect_output(print(nb_audit(diamond(0.6))), "X1 -- X4")
  expect_output(print(summary(nb_audit(diamond(0.6)))), "FAILS")
  expect_output(print(summary(check)), "chance of no false neighbour")
})

test_that("each plot is labelled with what it shows", {
  expect_true(all(c(names(swiss), "mine") %in% plotted(fit, main = "mine")))
  expect_true("0 edges among 6 variables" %in% plotted(nb_fit(swiss, lam = 2)))
  expect_true("5 edges among 4 variables" %in% plotted(nb_model(diamond(0.3))))
  expect_true("edges" %in% plotted(nb_path(swiss)))
  expect_true("chosen" %in% plotted(nb_select(swiss, "ric", rng = 0)))
  expect_true(all(paste0("X", 1:4) %in% plotted(nb_audit(diamond(0.6)))))
  expect_match(plotted(check, "graph_recovery_or"), "^graph recovery or", all = FALSE)
})

test_that("a layout is matched by name, and a wrong one is refused", {
  pdf(NULL)
  on.exit(dev.off())
  layout <- plot(fit)
  expect_identical(plot(fit, layout = layout[6:1, ]), layout)
  expect_refusal(plot(fit, layout = layout[1:3, ]), "6 rows")
  expect_refusal(plot(check, "nope"), "sign_recovery")
})

test_that("labels, groups and symbols reach the plot", {
  expect_true(all(letters[1:6] %in% plotted(fit, labels = letters[1:6])))
  expect_false("Fertility" %in% plotted(fit, labels = FALSE))
  groups <- list(work = c("Agriculture", "Education"), life = c(1, 6))
  expect_true(all(names(groups) %in% plotted(fit, groups = groups)))
  drawing <- function(...) {
    pdf(file <- tempfile(), compress = FALSE)
    tryCatch(plot(fit, layout = "circle", ...), finally = dev.off())
    grep("Date", readLines(file, warn = FALSE), value = TRUE, invert = TRUE, useBytes = TRUE)
  }
  expect_true("1.000 0.000 0.000 scn" %in% drawing(col = "red"))
  expect_identical(drawing(cex = setNames(6:1, rev(names(swiss)))), drawing(cex = 1:6))
  expect_false(identical(drawing(cex = 2), drawing()) || identical(drawing(pch = 22), drawing()))
  expect_refusal(plotted(fit, labels = 1:2), "each of the 6 variables")
  expect_refusal(plotted(fit, groups = list(a = 1:2, b = 2)), "twice")
})

test_that("looks go by group or by name, and a selection can be drawn as its graph", {
  looks <- function(groups = NULL, col = NULL, pch = 21, cex = 1, labels = TRUE) {
    nbsel:::node_looks(letters[1:4], labels, groups, col, pch, cex)
  }
  expect_equal(looks(list(1:2, 4), pch = c(22, 24))$pch, c(22, 22, 21, 24))
  expect_equal(looks(c("u", "v", "u", "v"), cex = c(v = 2, u = 1))$cex, c(2, 4, 2, 4))
  expect_equal(looks(list(some = 1:2), "red", 19)$border, c("red", "red", "black", "black"))
  expect_equal(looks(col = c(c = "red"))$fill, c("white", "white", "red", "white"))
  expect_equal(looks(labels = c(b = "B"))$labels, c("a", "B", "c", "d"))
  expect_refusal(looks(labels = c(b = "B", z = "Z")), "those of variables")
  expect_true(all(letters[1:6] %in% plotted(nb_select(swiss, "ric", rng = 0), labels = letters[1:6])))
})

test_that("long labels of close nodes are wrapped, and go to different sides", {
  pdf(file <- tempfile(), compress = FALSE, useKerning = FALSE)
  plot(nb_model(diag(3)), layout = cbind(c(0, 0.03, 1), 0), main = "",
       labels = c("first question of the survey", "second question of the survey", ""))
  dev.off()
  lines <- grep("question.*Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  expect_match(lines, "question\\)", all = TRUE)
  places <- read.table(text = sub(".* (\\S+ \\S+) Tm.*", "\\1", lines))
  expect_true(abs(diff(places[[1]])) > 75 || abs(diff(places[[2]])) > 20)  # a label's size, in points
})

test_that("a selection prints its graph once, and a path its penalties from 1", {
  expect_length(grep("among 6 variables", capture.output(nb_select(swiss, "ric", rng = 0))), 1)
  expect_output(print(nb_path(swiss, lams = c(2, 1))), "\n +1 +2 +0\n +2 +1 ")
})

test_that("a circle keeps groups together, and strong edges are shorter", {
  pdf(NULL)
  on.exit(dev.off())
  circle <- as.matrix(dist(plot(fit, layout = "circle", groups = rep(1:3, 2))))
  expect_equal(circle[cbind(1:3, 4:6)], rep(1, 3))
  weights <- c(0.6, 0.05, 0.6, 0.05)
  ring <- nb_model(partial = data.frame(from = letters[1:4], to = letters[c(2:4, 1)], weight = weights))
  apart <- as.matrix(dist(plot(ring)))
  expect_lt(1.5 * apart["a", "b"], apart["b", "c"])
})

test_that("a refit adjusts for the covariates of a table of tests", {
  tests <- suppressWarnings(nb_edge_tests(swiss, adjust = "Catholic"))
  expect_equal(unlist(suppressWarnings(nb_refit(tests, swiss))$adjust), "Catholic")
})

test_that("a refit on new rows has the coefficients and the likelihood of least squares", {
  rows <- swiss[1:30, ]
  refit <- nb_refit(nb_fit(swiss, lam = 1e-4), rows)
  expect_equal(coef(refit)["Fertility", -1], coef(lm(Fertility ~ ., rows))[-1])
  steps <- lapply(1:6, function(j) logLik(lm(reformulate(c(1, names(rows)[-(j:6)]), names(rows)[j]), rows)))
  expect_equal(c(logLik(refit)), sum(unlist(steps)))
  expect_equal(attr(logLik(refit), "df"), sum(vapply(steps, attr, 1, "df")))
  sparse <- nb_refit(fit, rows)
  expect_equal(2 * c(logLik(refit) - logLik(sparse)), sparse$deviance)
  expect_equal(logLik(nb_refit(fit, cov = cov.wt(rows, method = "ML"))), logLik(sparse))
  expect_equal(c(nobs(refit), nobs(fit)), c(30, 47))
  expect_refusal(logLik(nb_refit(nb_fit(swiss, 0.6, correlation = "spearman"), swiss)), "ranks")
  expect_refusal(logLik(fit), "nb_refit")
})

test_that("selections, tests and models answer the generics that suit them", {
  selection <- nb_select(swiss, "ric", rng = 0)
  expect_identical(coef(selection), selection$fit$coef)
  expect_equal(nobs(selection), 47)
  tests <- nb_edge_tests(swiss[1:2], confidence = 0.9)
  expect_equal(coef(tests), c(`Fertility -- Agriculture` = cor(swiss)[1, 2]))
  expect_equal(c(confint(tests)), c(cor.test(swiss[[1]], swiss[[2]], conf.level = 0.9)$conf.int),
               tolerance = 0.02)
  expect_identical(colnames(confint(tests)), c("5 %", "95 %"))
  expect_identical(confint(tests, "Agriculture -- Fertility"), confint(tests, 1))
  expect_refusal(confint(tests, "Fertility"), "pairs such as")
  expect_refusal(confint(tests, level = 0.5), "confidence =")
  expect_refusal(confint(fit), "nb_edge_tests")
  expect_refusal(coef(check), "no coefficients")
  refit <- nb_refit(fit, swiss)
  drawn <- simulate(refit, 2, seed = 1, n = 20000)
  expect_equal(cov(drawn$sim_1), refit$covariance, tolerance = 0.05)
  expect_false(identical(drawn$sim_1, drawn$sim_2))
  expect_identical(simulate(refit, seed = 1), simulate(refit, seed = 1, n = 47))
  expect_refusal(simulate(nb_model(diag(2))), "give n")
})

test_that("the peers are cross-checked in this session", {
  need_package("glmnet")
  checked <- nb_cross_check(swiss, lam = 0.6, against = "glmnet")
  expect_true(checked$agrees)
  expect_equal(coef(checked$fits$glmnet[[1]]), coef(fit), tolerance = 1e-6)
  expect_output(print(checked), "agrees with glmnet")
  expect_refusal(nb_cross_check(swiss, against = "lars"), "glmnet")
})

test_that("R's usual arguments for missing values point to ours", {
  expect_refusal(nb_fit(swiss, use = "complete.obs"), 'missing = "drop"')
  expect_refusal(nb_select(swiss, na.action = na.omit), 'missing = "drop"')
})
