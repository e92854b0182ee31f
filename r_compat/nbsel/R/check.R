nb_check <- function(check, model = NULL, ..., rng = NULL) {
  if (identical(check, "scan")) return(nb_scan(model, ..., rng = rng))
  given <- model
  if (is_generator(given)) {
    model <- labelled(given, substitute(model), "generator")
  } else if (is.function(given)) {
    model <- function(n) outgoing(grown_model(given(n)))
  } else if (!is.null(given)) {
    model <- as_model(given)
  }
  options <- list(check = check, model = model, rng = seed_for(rng), ...)
  for (name in c("estimator", "estimators")) options[[name]] <- named_estimators(options[[name]])
  options[["measures"]] <- named_measures(options[["measures"]])
  python("check", options)
}

nb_sample_size <- function(model, probability = 0.9, ..., rng = NULL) {
  if (is.function(model)) refuse("a sample size is for one model, and not for a function that makes some")
  nb_check("sample_size", model, probability = probability, ..., rng = rng)
}

nb_scan <- function(model, values, n = NULL, ..., axis = NULL, draws = NULL, rng = NULL) {
  if (!is.function(model)) refuse("model must be a function from a number to a model or its sigma")
  known <- names(formals(args(model)))
  # Python sees an argument with the parameter's name, and rng if the model is random.
  family <- function() {
    value <- mget(name, environment())
    seed <- if (!is.null(draws) && "rng" %in% known) list(rng = rng)
    as_model(do.call(model, c(if (is.null(axis)) unname(value) else value, seed)))
  }
  name <- if (is.null(axis)) c(setdiff(known, "..."), "value")[1] else axis
  if (!is.character(name) || length(name) != 1) refuse("axis must name an argument of the function")
  formals(family) <- stats::setNames(rep(list(quote(expr = )), 1 + !is.null(draws)),
                                     c(name, if (!is.null(draws)) "rng"))
  options <- list(family = family, values = values, n = n, draws = draws, rng = seed_for(rng), ...)
  options[["estimators"]] <- named_estimators(options[["estimators"]])
  python("scan", options)
}

is_generator <- function(x) is.function(x) && identical(formals(x)[["rng"]], quote(expr = ))

grown_model <- function(found) {
  if (is.list(found) && !is.object(found) && length(found) == 2) {
    refuse("a generator of rows must have the arguments (n, rng), even if it does not use rng")
  }
  as_model(found)
}

nb_estimator <- function(method = "lasso", ..., name = NULL) {
  options <- Filter(Negate(is.null), need_names(list(...)))
  if (!is.function(method)) {
    refuse_foreign(names(options))
  } else if (!"..." %in% (known <- names(formals(args(method))))) {
    ours <- c("rule", "standardize", "tune", "correlation", if ("lam" %in% known) c("level", "lams"))
    if (length(unknown <- setdiff(names(options), c(known, ours)))) {
      refuse("the function has no argument '", unknown[1], "'; it takes ", toString(known))
    }
  }
  method <- labelled(method, substitute(method), "estimator")
  made <- structure(list(method = method, options = options, name = name), class = "nb_estimator")
  attr(made, "title") <- python("estimator", list(estimator = made))
  made
}

print.nb_estimator <- function(x, ...) {
  writeLines(paste("The estimator", attr(x, "title")))
  invisible(x)
}

# Where some have names, one that has none goes by its own.
own_names <- function(given, what) {
  given <- as.list(given)
  own <- vapply(given, function(one) {
    if (is.character(one)) one[1] else if (inherits(one, "nb_estimator")) attr(one, "title") else ""
  }, "")
  names(given) <- if (is.null(names(given))) own else ifelse(nzchar(names(given)), names(given), own)
  need_names(given, paste("function among the", what))
}

named_estimators <- function(estimators) {
  if (is.null(names(estimators)) || inherits(estimators, "nb_estimator")) return(estimators)
  own_names(estimators, "estimators")
}

# Each is a name, a function, or a list of a function and which way is better.
named_measures <- function(measures) {
  if (is.function(measures)) measures <- list(measure = measures)
  if (!is.list(measures)) return(measures)
  lapply(own_names(measures, "measures"), function(one) if (is.list(one)) unname(one) else one)
}
