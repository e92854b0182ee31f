# Describes or calls one R function for _functions.py.
#
# Given: source, name and key; and `given`, which has the arguments and a seed, or is NULL to ask
# for the parameters. `kept` is an environment that outlasts the request.

defined <- function() {
  if (is.null(kept[[key]])) {
    scope <- new.env(parent = globalenv())
    lines <- strsplit(sub("^\ufeff", "", source), "\r?\n")[[1]]
    seeded(0, eval(parse(text = lines, keep.source = FALSE, encoding = "UTF-8"), scope))
    if (!is.function(scope[[name]])) {
      others <- Filter(function(other) is.function(scope[[other]]), ls(scope))
      stop("it defines no function '", name, "'", if (length(others)) ", only ", toString(others))
    }
    kept[[key]] <- scope[[name]]
  }
  kept[[key]]
}

# The kinds are named so that a seed means the same whatever RNGkind() the session has.
seeded <- function(seed, value) {
  if (is.null(seed)) return(value)
  before <- globalenv()$.Random.seed
  on.exit(if (is.null(before)) set.seed(NULL) else assign(".Random.seed", before, globalenv()))
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  value
}

describe <- function(fun) {
  defaults <- formals(args(fun))
  bare <- vapply(defaults, identical, NA, quote(expr = ))
  list(required = as.list(setdiff(names(defaults)[bare], "...")),
       optional = as.list(names(defaults)[!bare]), open = "..." %in% names(defaults))
}

has <- function(value, ...) is.list(value) && !is.data.frame(value) && all(c(...) %in% names(value))

no_graph <- function(...) stop(errorCondition(paste0(...), class = "nbsel_no_graph"))

one_graph <- function(graphs, advice) {
  if (length(graphs) != 1) no_graph("a path of ", length(graphs), " graphs; ", advice)
  graphs[[1]]
}

# huge keeps the names of the variables only with its copy of the data.
named_as <- function(graph, data) {
  if (!is.null(colnames(data))) dimnames(graph) <- list(colnames(data), colnames(data))
  graph
}

# The graph within a result of ours or of a peer's.
unpacked <- function(value) {
  if (inherits(value, "nb_selection")) return(value$fit)
  if (inherits(value, "nb_refit")) return(value$precision)
  if (inherits(value, c("nb_edge_tests", "nb_data_audit"))) return(as.matrix(value))
  if (inherits(value, "nb_path")) return(one_graph(value$fits, "return one of its $fits"))
  if (inherits(value, "select") && has(value, "refit")) return(named_as(value$refit != 0, value$data))
  if (inherits(value, "huge")) {
    graph <- one_graph(value$path, "give huge() one lambda, or return the result of huge.select()")
    return(named_as(if (is.null(value$icov)) graph != 0 else value$icov[[1]], value$data))
  }
  if (has(value, "wi", "approx") || has(value, "wi", "w")) {  # glasso, glassopath and glassoFast
    wi <- value$wi
    if (length(dim(wi)) == 3) wi <- one_graph(asplit(wi, 3), "use glasso() with one rho")
    # With approx = TRUE, each node's regression is in a column.
    return(if (isTRUE(value$approx)) t(wi) else wi)
  }
  if (has(value, "graph") && !inherits(value, "igraph")) unpacked(value$graph) else value
}

# Python would describe these in its own terms. A list of columns is a matrix to it.
need_graph <- function(value) {
  is_table <- length(value) > 1 && all(lengths(value) == length(value))
  if (!is.null(value) && (!is.list(value) || is_table || inherits(value, c("nb_fit", "data.frame")))) {
    return(invisible())
  }
  what <- if (is.object(value)) paste0("an object of class '", class(value)[1], "'") else "a list"
  no_graph(if (is.null(value)) "NULL" else what, "; return a matrix with a row and a column for each ",
           "variable, or list(graph = ) with one. ?nb_check lists the results that will also do")
}

# Models and samples as a generator is to return them.
with_models <- function(value) {
  if (inherits(value, "nb_observed")) {
    return(c(with_models(value$model), list(observed = c(value$ways, list(hidden = value$hidden)))))
  }
  if (inherits(value, "nb_model")) {
    return(list(nbsel_model = value$precision, names = value$names, label = value$label))
  }
  if (has(value, "data", "omega", "theta")) {  # the zeros of huge.generator's omega are not exact
    known <- Matrix::as.matrix(value$theta) != 0 | diag(ncol(value$omega)) == 1
    return(list(value$data, value$omega * known))
  }
  # A sparse matrix would reach Python without its names.
  if (isS4(value) && methods::is(value, "Matrix") && length(unlist(dimnames(value)))) {
    return(Matrix::as.matrix(value))
  }
  if (is.list(value) && !is.object(value)) lapply(value, with_models) else value
}

apply_to_given <- function(fun) {
  start <- proc.time()
  value <- seeded(given$seed, do.call(fun, c(unname(given$unnamed), given$named)))
  seconds <- sum((proc.time() - start)[1:2])
  value <- unpacked(value)
  if (inherits(value, "igraph")) {
    weighted <- "weight" %in% igraph::edge_attr_names(value)
    value <- igraph::as_adjacency_matrix(value, attr = if (weighted) "weight", sparse = FALSE)
    if (!weighted) value <- value != 0
  }
  # As numbers, a logical matrix would pass for positive coefficients.
  if (isS4(value) && methods::is(value, "Matrix")) value <- Matrix::as.matrix(value)
  if (given$is_estimator) need_graph(value)
  list(value = with_models(value), is_fit = inherits(value, "nb_fit"), seconds = seconds)
}

tryCatch(
  if (is.null(given)) describe(defined()) else apply_to_given(defined()),
  nbsel_no_graph = function(condition) list(no_graph = conditionMessage(condition)),
  error = function(condition) list(error = conditionMessage(condition))
)
