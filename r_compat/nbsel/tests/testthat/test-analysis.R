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
  expect_refusal(nb_refit(swiss, fit), "must be a matrix or a data frame")
  expect_equal(nb_refit(fit, swiss[6:1])$precision, nb_refit(fit, swiss)$precision)
  expect_refusal(nb_refit(fit, swiss[-1]), "variables of the graph")
})

test_that("a refit turns rows into correlations as its fit did", {
  holed <- replace(swiss, cbind(3, 2), NA)
  fit <- nb_fit(holed, lam = 0.5, missing = "drop")
  expect_equal(nb_refit(fit, holed)$precision, nb_refit(fit, swiss[-3, ])$precision)
})

test_that("the classical edge tests have the p-values of lm", {
  expect_warning(table <- nb_edge_tests(swiss, method = "classical")$table, "far from Gaussian")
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

test_that("adjust gives the residuals and the degrees of freedom of lm", {
  expect_error(nb_fit(iris), 'adjust = "Species".*leave it out', class = "nbsel_input_error")
  expect_warning(nb_fit(iris[1:4]), "not independent", class = "nbsel_warning")
  model <- lm(as.matrix(iris[1:4]) ~ Species, iris)
  coded <- transform(iris, Species = as.integer(Species))
  for (found in list(nb_correlation_matrix(iris, adjust = "Species"),
                     nb_correlation_matrix(iris[1:4], adjust = iris[5]),
                     nb_correlation_matrix(coded, adjust = "Species:groups"))) {
    expect_equal(c(found), c(cor(residuals(model))))
    expect_equal(attr(found, "n"), model$df.residual + 1)
  }
  fit <- nb_fit(iris, adjust = "Species")
  expect_equal(diag(nb_refit(fit, iris)$covariance), colSums(residuals(model)^2) / 148)
  expect_error(nb_fit(iris[1:4], adjust = iris$Species), "names of columns, or a data frame")
})

test_that("ordered factors are read by their order", {
  scale <- c("low", "middle", "high")
  codes <- as.data.frame(lapply(attitude[1:3], function(x) findInterval(x, c(55, 70)) + 1))
  codes[1, 1] <- NA
  words <- as.data.frame(lapply(codes, function(x) ordered(scale[x], scale)))
  found <- nb_correlation_matrix(words, missing = "drop")
  expect_equal(c(found), c(cor(na.omit(codes))))
  expect_match(attr(found, "notes")[1], "'low', 'middle', 'high'")
})
