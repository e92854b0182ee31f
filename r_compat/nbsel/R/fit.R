result <- function(value, class) structure(value, class = c(class, "nb_result"))

nb_fit <- function(data = NULL, lam = NULL, level = NULL, rule = "and", cov = NULL, n = NULL,
                   standardize = TRUE, ...) {
  if (length(lam) == 1 && any(names(lam) %in% c(colnames(data), colnames(cov)))) {
    refuse("lam names only '", names(lam), "'; give one for each node, or unname() it for all")
  }
  result(python("fit", list(
    data = numeric_table(data, "data"), lam = lam, level = level, rule = rule,
    cov = numeric_table(cov, "cov"), n = n, standardize = flag(standardize, "standardize"), ...
  )), "nb_fit")
}

nb_path <- function(data = NULL, lams = NULL, rule = "and", cov = NULL, n = NULL,
                    standardize = TRUE, ...) {
  path <- python("path", list(
    data = numeric_table(data, "data"), lams = lams, rule = rule, cov = numeric_table(cov, "cov"),
    n = n, standardize = flag(standardize, "standardize"), ...
  ))
  path$fits <- lapply(path$fits, result, "nb_fit")
  result(path, "nb_path")
}

nb_select <- function(data = NULL, method = "ebic", rule = "and", cov = NULL, n = NULL,
                      rng = NULL, ...) {
  chosen <- python("select", list(
    data = numeric_table(data, "data"), method = method, rule = rule,
    cov = numeric_table(cov, "cov"), n = n, rng = seed(rng), ...
  ))
  chosen$fit <- result(chosen$fit, "nb_fit")
  result(chosen, "nb_selection")
}

nb_neighbors <- function(x, node) {
  if (!inherits(x, c("nb_fit", "nb_model"))) refuse("x must come from nb_fit() or nb_model()")
  place <- if (is.numeric(node)) match(node, seq_len(x$p)) else match(as.character(node), x$names)
  if (length(place) != 1 || is.na(place)) {
    refuse("node must be a name, or a position from 1 to ", x$p, "; got ", deparse1(node))
  }
  x$names[x$adjacency[place, ] != 0]
}

coef.nb_fit <- function(object, ...) object$coef

flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(name, " must be TRUE or FALSE")
  value
}
