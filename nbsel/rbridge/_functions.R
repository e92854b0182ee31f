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
  bare <- names(defaults)[vapply(defaults, identical, NA, quote(expr = ))]
  list(required = as.list(setdiff(bare, "...")))
}

apply_to_given <- function(fun) {
  start <- proc.time()
  value <- seeded(given$seed, do.call(fun, c(unname(given$unnamed), given$named)))
  seconds <- sum((proc.time() - start)[1:2])
  if (inherits(value, "nb_selection")) value <- value$fit
  if (inherits(value, "igraph")) {
    weighted <- "weight" %in% igraph::edge_attr_names(value)
    value <- igraph::as_adjacency_matrix(value, attr = if (weighted) "weight", sparse = FALSE)
    if (!weighted) value <- value != 0
  }
  # As numbers, a logical matrix would pass for positive coefficients.
  if (isS4(value) && methods::is(value, "Matrix")) value <- Matrix::as.matrix(value)
  list(value = value, is_fit = inherits(value, "nb_fit"), seconds = seconds)
}

tryCatch(
  if (is.null(given)) describe(defined()) else apply_to_given(defined()),
  error = function(condition) list(error = conditionMessage(condition))
)
