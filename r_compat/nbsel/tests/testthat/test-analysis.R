need_python()

test_that("a refit is ggm's maximum-likelihood estimate, also of a saved fit or a selection", {
  need_package("ggm")
  fit <- unserialize(serialize(nb_fit(swiss, lam = 0.5, rule = "or"), NULL))
  peer <- ggm::fitConGraph(as.matrix(fit$adjacency), cov(swiss) * 46 / 47, 47, tol = 1e-12)
  refit <- nb_refit(fit, swiss)
  expect_equal(refit$precision, solve(peer$Shat), tolerance = 1e-6)
  expect_equal(c(refit$deviance, refit$df), c(peer$dev, peer$df), tolerance = 1e-6)
  chosen <- nb_select(swiss, "ric", rng = 0)
  expect_identical(as.matrix(nb_refit(chosen, swiss)) != 0, as.matrix(chosen) != 0)
  expect_refusal(nb_refit(swiss, fit), "must come from nb_fit")
  expect_refusal(nb_refit(fit, swiss[6:1]), "variables of the graph")
})

test_that("a refit turns rows into correlations as its fit did", {
  holed <- replace(swiss, cbind(3, 2), NA)
  fit <- nb_fit(holed, lam = 0.5, missing = "drop")
  expect_equal(nb_refit(fit, holed)$precision, nb_refit(fit, swiss[-3, ])$precision)
})

test_that("the classical edge tests have the p-values of lm", {
  table <- nb_edge_tests(swiss, method = "classical")$table
  first <- table[table$source == "Fertility", ]
  expected <- summary(lm(Fertility ~ ., swiss))$coefficients[first$target, 4]
  expect_equal(first$pvalue, unname(expected))
  expect_equal(table$qvalue, p.adjust(table$pvalue, "BH"))
  expect_type(table$significant, "logical")
})

test_that("one node's path ends at least squares, and its node counts from 1", {
  path <- nb_neighborhood_path(swiss, 1)
  expected <- coef(lm(Fertility ~ ., as.data.frame(scale(swiss))))[-1]
  expect_equal(path$coef[length(path$lams), -1], expected)
  expect_identical(path$events$variable[1], "Education")
  expect_refusal(nb_neighborhood_path(swiss, 7), "from 1 to 6")
})

test_that("the penalty and the correlations are those of their formulas", {
  expect_equal(nb_level_penalty(0.1, 50, 4), 2 / sqrt(50) * qnorm(1 - 0.1 / 32))
  expected <- sin(pi / 2 * cor(swiss, method = "kendall"))
  expect_equal(nb_correlation_matrix(swiss, "kendall"), structure(expected, n = 47),
               ignore_attr = "notes")
})

test_that("a list from cov.wt brings its n, unless its weights are unequal", {
  expect_equal(nb_fit(cov = cov.wt(swiss))$edges, nb_fit(swiss)$edges)
  expect_identical(nb_edge_tests(cov = ability.cov)$n, 112L)
  expect_refusal(nb_fit(cov = cov.wt(swiss, 1:47)), "unequal weights")
  expect_refusal(nb_fit(ability.cov), "Give it as cov =")
})
