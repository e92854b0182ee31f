# A model keeps the arguments that made it, and Python rebuilds it from them. A pointer to a Python
# object would not survive saveRDS().
make_model <- function(maker, parts, options, seed = NULL) {
  options <- Filter(Negate(is.null), need_names(options))
  recipe <- outgoing(list(maker = maker, parts = unname(parts), options = options, seed = seed))
  model <- python("model", recipe)
  model$covariance <- as.matrix(model$covariance)
  model$precision <- as.matrix(model$precision)
  structure(result(model, "nb_model"), recipe = recipe)
}

nb_model <- function(sigma = NULL, precision = NULL, cut = NULL, graph = NULL, ...) {
  if (is.null(sigma) == is.null(precision)) refuse("give either sigma or precision")
  options <- list(cut = cut, graph = graph, ...)
  if (is.null(precision)) {
    make_model("from_covariance", list(numeric_table(sigma, "sigma")), options)
  } else {
    make_model("from_precision", list(numeric_table(precision, "precision")), options)
  }
}

# `rng` comes after the dots, so that the diamond's `r` is not taken for an abbreviation of it.
nb_family <- function(family, ..., rng = NULL) {
  given <- list(...)
  named <- if (is.null(names(given))) logical(length(given)) else nzchar(names(given))
  make_model(family, given[!named], given[named], seed(rng))
}

as_model <- function(model) if (inherits(model, "nb_model")) model else nb_model(model)

nb_sample <- function(model, n, rng = NULL) {
  python("sample", list(model = as_model(model), n = n, rng = seed(rng)))
}

nb_audit <- function(sigma = NULL, ...) {
  if (inherits(sigma, "nb_model") && ...length()) {
    refuse("a model is audited as it is; give further arguments to nb_model()")
  }
  model <- if (inherits(sigma, "nb_model")) sigma else nb_model(sigma, ...)
  audit <- python("audit", list(model = model))
  audit$stability <- as.matrix(audit$stability)
  result(with_prediction(audit), "nb_audit")
}

nb_check <- function(check, model = NULL, ..., rng = NULL) {
  given <- model
  if (is.function(given)) {
    model <- function(n) as_model(given(n))
  } else if (!is.null(given)) {
    model <- as_model(given)
  }
  found <- python("check", list(check = check, model = model, rng = seed(rng), ...))
  result(with_prediction(found), "nb_check")
}

# Where the theory is silent, `x$predicted == "holds"` should be NA rather than empty.
with_prediction <- function(x) {
  if (is.null(x$predicted)) x$predicted <- NA_character_
  x
}
