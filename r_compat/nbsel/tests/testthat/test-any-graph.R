need_python()

rows <- nb_sample(nb_family("chain", p = 5), 300, rng = 1)
names(rows) <- c("mechanics", "vectors", "algebra", "analysis", "statistics")

# The pairs that an audit takes to be in the graph, and those of a matrix.
judged <- function(graph, data = rows) {
  table <- nb_audit(data = data, graph = graph)$edge_table
  ends <- lapply(table[table$in_graph, c("source", "target")], match, names(rows))
  sort(paste(do.call(pmin, ends), do.call(pmax, ends)))
}
joined <- function(matrix) {
  at <- which(as.matrix(matrix) != 0 & upper.tri(matrix), arr.ind = TRUE)
  sort(paste(at[, 1], at[, 2]))
}

test_that("the results of huge and glasso are graphs, matched by name if they have names", {
  need_package("huge")
  need_package("glasso")
  path <- huge::huge(as.matrix(rows), verbose = FALSE)
  expect_refusal(nb_audit(data = rows, graph = path), "huge.select")
  chosen <- huge::huge.select(path, criterion = "stars", verbose = FALSE)
  expect_identical(judged(chosen, rows[5:1]), joined(chosen$refit))
  expect_identical(judged(path$path[[8]]), joined(path$path[[8]]))
  fit <- glasso::glasso(cor(rows), 0.05)
  expect_identical(judged(fit), joined(fit$wi))
  expect_identical(joined(nb_refit(fit, rows)$precision), joined(fit$wi))
  expect_identical(joined(as.matrix(nb_model(precision = fit$wi))), joined(fit$wi))
})

test_that("so are our own results, tables of pairs and bootnet's lists", {
  for (result in list(nb_fit(rows), nb_select(rows), nb_edge_tests(rows))) {
    expect_identical(judged(result, rows[5:1]), joined(as.matrix(result)))
  }
  expect_identical(judged(data.frame(from = 1:2, to = 4:5)), c("1 4", "2 5"))
  expect_identical(judged(cbind(1:2, 4:5)), c("1 4", "2 5"))
  expect_identical(judged(data.frame(a = 1:3, b = 2:4)), c("1 2", "2 3", "3 4"))
  expect_identical(judged(data.frame(from = 1:2, to = 4:5, weight = 0:1)), "2 5")
  expect_identical(judged(cbind("algebra", "mechanics")), "1 3")
  weights <- unname(as.matrix(nb_fit(rows)))
  network <- structure(list(graph = weights, labels = names(rows)), class = "bootnetResult")
  expect_identical(judged(network, rows[c(2:5, 1)]), joined(weights))
})

test_that("so are those of qgraph, whose labels are abbreviated, and of igraph", {
  skip_if_not_installed("qgraph")
  weights <- as.matrix(nb_fit(rows))
  drawn <- qgraph::qgraph(weights, DoNotPlot = TRUE)
  expect_identical(judged(drawn, rows[c(2:5, 1)]), joined(weights))
  listed <- data.frame(from = names(rows)[1:3], to = names(rows)[2:4])
  expect_identical(judged(qgraph::qgraph(listed, DoNotPlot = TRUE), rows[5:1]), c("1 2", "2 3", "3 4"))
  labelled <- qgraph::qgraph(unname(weights), labels = names(rows), DoNotPlot = TRUE)
  expect_identical(judged(labelled, rows[c(2:5, 1)]), joined(weights))
  expect_identical(judged(qgraph::qgraph(unname(weights), DoNotPlot = TRUE)), joined(weights))
  expect_identical(judged(igraph::as.igraph(nb_fit(rows)), rows[c(2:5, 1)]), joined(weights))
})

test_that("the marks show five of the textbook's six edges, and the plan names the sixth", {
  need_package("ggm")
  utils::data("marks", package = "ggm", envir = environment())
  audit <- nb_audit(data = marks, method = "glasso")
  expect_identical(head(audit$edge_table$evidence, 5), rep(c("sure", "likely"), 3:2))
  expect_equal(audit$edge_table$estimate[1], ggm::parcor(cov(marks))["algebra", "analysis"])
  expect_true("3 sure and 2 likely edges" %in% plotted(audit))
  expect_true("algebra - analysis" %in% plotted(audit, kind = "intervals"))
  expect_true("algebra - analysis" %in% plotted(nb_edge_tests(marks), kind = "intervals"))
  plan <- nb_sample_size(audit$model, lam = 0.4, reps = 200, rng = 1)
  expect_match(gsub("\\s+", " ", plan$opening), "such as mechanics -- algebra")
})

test_that("set.seed governs the resampling of ratings", {
  ratings <- round(rows)
  once <- function() {
    set.seed(1)
    nb_edge_tests(ratings, correlation = "polychoric")$table
  }
  expect_identical(once(), once())
})

test_that("a selection on ranks is cross-checked, and only on its own data", {
  need_package("glasso")
  chosen <- nb_select(rows, correlation = "npn")
  check <- nb_cross_check(rows, selection = chosen, against = "glasso")
  expect_true(check$agrees)
  expect_equal(check$table$edges_peer, chosen$fit$n_edges)
  expect_refusal(nb_cross_check(replace(rows, 1, rev(rows[[1]])), selection = chosen), "not the fit")
})
