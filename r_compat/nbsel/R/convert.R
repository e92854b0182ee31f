# Results in the forms that R's other packages take.

# The variables and the edges of any result that has a graph.
as_graph <- function(x) {
  if (inherits(x, "nb_selection")) x <- x$fit
  if (inherits(x, "nb_observed")) x <- x$truth
  if (!inherits(x, c("nb_fit", "nb_model", "nb_refit", "nb_edge_tests", "nb_data_audit"))) {
    hint <- if (inherits(x, "nb_path")) "; take one of its $fits"
    refuse("x must come from nb_fit(), nb_select(), nb_refit(), nb_edge_tests(), nb_model() or ",
           "nb_audit(data = ); an object of class '", class(x)[1], "' is not one graph", hint)
  }
  names <- if (inherits(x, "nb_refit")) x$graph$names else x$names
  list(names = names, p = length(names), edges = x$edges,
       nodes = if (!inherits(x, "nb_model")) unlist(x[["nodes"]]))
}

edge_matrix <- function(graph, weights = graph$edges$weight) {
  a <- match(graph$edges$source, graph$names)
  b <- match(graph$edges$target, graph$names)
  Matrix::sparseMatrix(c(a, b), c(b, a), x = rep_len(weights, 2 * length(a)),
                       dims = c(graph$p, graph$p), dimnames = list(graph$names, graph$names))
}

as.matrix.nb_result <- function(x, ..., partial = FALSE) {
  if (inherits(x, "nb_selection")) x <- x$fit
  weights <- edge_matrix(as_graph(x))  # apart, since S4 dispatch would reword a refusal
  weights <- Matrix::as.matrix(weights)
  if (!flag(partial, "partial") || !inherits(x, "nb_fit")) return(weights)
  if (is.null(x[["precision"]])) {
    refuse("only the graphical Lasso estimates partial correlations; for those on the graph of ",
           "this fit, use as.matrix(nb_refit(fit, data))")
  }
  -stats::cov2cor(x$precision + t(x$precision)) * (weights != 0)
}

as.data.frame.nb_result <- function(x, row.names = NULL, optional = FALSE, ...) {
  if (inherits(x, "nb_selection")) x <- x$fit
  if (inherits(x, "nb_observed")) x <- x$truth
  table <- if (inherits(x, "nb_verification")) {
    data.frame(agrees = x$agrees, exact = x$exact, compared = x$compared,
               problems = length(x$problems))
  } else {
    x[[intersect(c("table", "edges", "events", "nodes"), names(x))[1]]]
  }
  as.data.frame(table, row.names = row.names, optional = optional)
}

as.igraph.nb_result <- function(x, ...) {
  graph <- as_graph(x)
  # igraph takes a name "NA" in a table for a missing one.
  ends <- rbind(match(graph$edges$source, graph$names), match(graph$edges$target, graph$names))
  made <- igraph::make_empty_graph(graph$p, directed = FALSE)
  made <- igraph::set_vertex_attr(made, "name", value = graph$names)
  igraph::add_edges(made, as.vector(ends), attr = as.list(graph$edges[-(1:2)]))
}
