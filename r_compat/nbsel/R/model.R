# A model keeps the arguments that made it, and Python rebuilds it from them. A pointer to a Python
# object would not survive saveRDS().
make_model <- function(maker, parts, options, seed = NULL) {
  options <- Filter(Negate(is.null), need_names(options))
  recipe <- outgoing(list(maker = maker, parts = unname(parts), options = options, seed = seed))
  structure(python("model", lapply(recipe, as_is)), recipe = recipe)
}

# The models in a study's result were made in Python, and so have none of their own.
recipe <- function(model) {
  if (!is.null(attr(model, "recipe"))) return(attr(model, "recipe"))
  list(maker = "from_precision", parts = list(model$precision),
       options = list(cut = 0, label = model$label, names = model$names))
}

# `partial` and the rest come after the dots, so that `p` still abbreviates `precision`.
nb_model <- function(sigma = NULL, precision = NULL, cut = NULL, graph = NULL, ...,
                     partial = NULL, beta = NULL, noise = NULL) {
  if (is.null(sigma) + is.null(precision) + is.null(partial) != 2) {
    refuse("give either sigma or precision, or else partial")
  }
  if (!is.null(beta)) {
    if (is.null(sigma) || !is.null(cut) || !is.null(graph)) {
      refuse("beta goes with sigma, the covariance matrix of the predictors, and no cut or graph")
    }
    return(regression_model(sigma, beta, noise, ...))
  }
  if (!is.null(noise)) refuse("noise goes with beta")
  if (inherits(graph, "nb_result")) graph <- as.matrix(graph) != 0  # a recipe holds plain data
  options <- list(cut = cut, graph = given_graph(graph), ...)
  if (inherits(sigma, c("nb_fit", "nb_selection"))) {
    refuse("a fit is a graph, and not yet a distribution; use nb_model(nb_refit(fit, data))")
  }
  if (inherits(sigma, "nb_refit")) {
    if (is.null(cut) && is.null(graph)) options$cut <- 0  # its zeros are exact
    if (is.null(options[["label"]])) options$label <- "refit"
    return(make_model("from_precision", list(sigma$precision), options))
  }
  if (is_generated(sigma)) {
    # Its zeros are known, while those of its omega are rounding error.
    if (is.null(cut) && is.null(graph)) options$graph <- Matrix::as.matrix(sigma$theta) != 0
    if (is.null(options[["label"]])) {
      options$label <- paste(c("huge.generator", sigma$graph.type), collapse = ": ")
    }
    sigma <- sigma$sigma
  }
  if (is_cov_wt(sigma)) sigma <- sigma$cov
  given <- if (is.null(precision)) partial else precision
  if (inherits(given, "sparseMatrix") && identical(rownames(given), colnames(given))) {
    if (is.null(options[["names"]])) options$names <- colnames(given)
    maker <- if (is.null(precision)) "from_partial_correlations" else "from_precision"
    make_model(maker, list(as_is(given)), options)  # a large model must stay sparse
  } else if (!is.null(sigma)) {
    make_model("from_covariance", list(numeric_table(sigma, "sigma")), options)
  } else if (!is.null(precision)) {
    make_model("from_precision", list(numeric_table(precision, "precision")), options)
  } else {
    make_model("from_partial_correlations", list(partial_table(partial)), options)
  }
}

regression_model <- function(sigma, beta, noise, ...) {
  if (inherits(sigma, "nb_model")) sigma <- sigma$covariance
  if (is_generated(sigma)) sigma <- sigma$sigma
  if (is_cov_wt(sigma)) sigma <- sigma$cov
  if (is.matrix(beta)) beta <- drop(beta)
  if (!is.null(names(beta))) {
    if (!all(nzchar(names(beta))) || anyDuplicated(names(beta))) {
      refuse("beta must name each of its coefficients once, or none of them")
    }
    beta <- as.list(beta)  # a vector would lose its names on the way
  }
  options <- list(beta = beta, noise = noise, ...)
  make_model("from_regression", list(numeric_table(sigma, "sigma")), options)
}

partial_table <- function(partial) {
  listed <- is.data.frame(partial) && "weight" %in% names(partial) &&
    (all(c("from", "to") %in% names(partial)) || all(c("source", "target") %in% names(partial)))
  if (listed) partial else numeric_table(partial, "partial")
}

# `rng` comes after the dots, so that the diamond's `r` is not taken for an abbreviation of it.
nb_family <- function(family, ..., rng = NULL) {
  given <- list(...)
  named <- if (is.null(names(given))) logical(length(given)) else nzchar(names(given))
  make_model(family, given[!named], given[named], seed_for(rng))
}

as_model <- function(model) if (is_model(model)) model else nb_model(model)

is_model <- function(x) inherits(x, c("nb_model", "nb_observed"))

# Like a model, it keeps the arguments that made it.
nb_observed <- function(model, ...) {
  if (inherits(model, "nb_observed")) {
    refuse("this model is observed already; give every way of observing its $model in one call")
  }
  model <- as_model(model)
  how <- Filter(Negate(is.null), need_names(list(...)))
  seen <- python("observed", list(model = model, how = how))
  seen$model <- model
  if (is.null(seen[["truth"]])) seen$truth <- model
  seen$ways$transform <- how[["transform"]]
  structure(seen, how = how)
}

nb_sample <- function(model, n, rng = NULL) {
  python("sample", list(model = as_model(model), n = n, rng = seed_for(rng)))
}

coef.nb_model <- function(object, eta = 0, ...) {
  python("coefficients", list(model = object, eta = eta))
}

nb_audit <- function(sigma = NULL, ..., nodes = NULL, data = NULL, cov = NULL, n = NULL,
                     standardize = TRUE, conditions = NULL) {
  standardize <- flag(standardize, "standardize")
  if (!is.null(data) || !is.null(cov) || !is.null(n)) {
    if (!is.null(sigma) && (!is.null(data) || !is.null(cov) || is_model(sigma))) {
      refuse("give either a known sigma, or a sample: data, or cov with n")
    }
    if (!is.null(conditions)) refuse("conditions is for a known sigma, and not for a sample")
    return(audit_data(data, if (is.null(cov)) sigma else cov, n, ..., nodes = nodes,
                      standardize = standardize))
  }
  if (is_model(sigma) && ...length()) {
    refuse("a model is audited as it is; give further arguments to nb_model()")
  }
  model <- if (is_model(sigma)) sigma else nb_model(sigma, ...)
  if (is.null(nodes) && !is.null(list(...)[["beta"]])) nodes <- "y"
  audit <- python("audit", list(model = model, nodes = nodes, standardize = standardize,
                                conditions = conditions))
  if (is.data.frame(audit$conditions)) {
    audit$conditions <- data.frame(audit$conditions, row.names = "condition")
  }
  audit
}

nb_recovery <- function(model, n, lam = NULL, nodes = NULL, standardize = TRUE) {
  if (inherits(model, "nb_observed")) {
    refuse("the theory is for independent Gaussian rows; give the $model of this one, or simulate ",
           "the rows as they are observed with nb_check() or nb_sample_size()")
  }
  python("recovery", list(model = as_model(model), n = n, lam = lam, nodes = nodes,
                          standardize = standardize))
}
