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
  expect_output(print(summary(check)), "sign_recovery")
})

test_that("each plot is labelled with what it shows", {
  expect_true(all(c(names(swiss), "mine") %in% plotted(fit, main = "mine")))
  expect_true("0 edges among 6 variables" %in% plotted(nb_fit(swiss, lam = 2)))
  expect_true("5 edges among 4 variables" %in% plotted(nb_model(diamond(0.3))))
  expect_true("edges" %in% plotted(nb_path(swiss)))
  expect_true("chosen" %in% plotted(nb_select(swiss, "ric", rng = 0)))
  expect_true(all(paste0("X", 1:4) %in% plotted(nb_audit(diamond(0.6)))))
  expect_match(plotted(check, "graph_recovery_or"), "^graph_recovery_or", all = FALSE)
})

test_that("a layout is matched by name, and a wrong one is refused", {
  pdf(NULL)
  on.exit(dev.off())
  layout <- plot(fit)
  expect_identical(plot(fit, layout = layout[6:1, ]), layout)
  expect_refusal(plot(fit, layout = layout[1:3, ]), "6 rows")
  expect_refusal(plot(check, "nope"), "sign_recovery")
})
