nb_fit <- function(data = NULL, lam = NULL, level = NULL, rule = "and", cov = NULL, n = NULL,
                   standardize = TRUE, ..., adjust = NULL) {
  given <- observed(data, cov, n, adjust)
  if (length(lam) == 1 && any(names(lam) %in% c(colnames(given$data), colnames(given$cov)))) {
    refuse("lam names only '", names(lam), "'; give one for each node, or unname() it for all")
  }
  python("fit", c(given, list(lam = lam, level = level, rule = rule,
                              standardize = flag(standardize, "standardize"), ...)))
}

nb_path <- function(data = NULL, lams = NULL, rule = "and", cov = NULL, n = NULL,
                    standardize = TRUE, ..., adjust = NULL) {
  python("fit_path", c(observed(data, cov, n, adjust), list(
    lams = lams, rule = rule, standardize = flag(standardize, "standardize"), ...
  )))
}

nb_select <- function(data = NULL, method = "ebic", rule = "and", cov = NULL, n = NULL,
                      rng = NULL, ..., adjust = NULL) {
  python("select", c(observed(data, cov, n, adjust),
                     list(method = method, rule = rule, rng = seed_for(rng), ...)))
}

nb_neighborhood_path <- function(data = NULL, node = 1, cov = NULL, n = NULL, ..., adjust = NULL) {
  python("neighborhood_path", c(observed(data, cov, n, adjust), list(node = node, ...)))
}

nb_level_penalty <- function(level, n, p) {
  python("level_penalty", list(level = level, n = n, p = p))
}

nb_correlation_matrix <- function(data, correlation = "pearson", ..., adjust = NULL) {
  found <- python("correlation_matrix",
                  c(observed(data, NULL, NULL, adjust), list(correlation = correlation, ...)))
  structure(found$matrix, n = found$n, notes = unlist(found$notes))
}

nb_refit <- function(graph, data = NULL, cov = NULL, n = NULL, ..., adjust = NULL) {
  if (inherits(graph, "nb_selection")) graph <- graph$fit
  if (inherits(graph, "nb_result") && is.null(adjust) && is.null(cov)) adjust <- unlist(graph$adjust)
  python("refit", c(observed(data, cov, n, adjust), list(graph = given_graph(graph), ...)))
}

nb_edge_tests <- function(data = NULL, cov = NULL, n = NULL, ..., adjust = NULL, rng = NULL) {
  python("edge_tests", c(observed(data, cov, n, adjust), list(rng = seed_if_resampled(rng, ...), ...)))
}

nb_neighbors <- function(x, node) {
  graph <- as_graph(x)
  names <- graph$names
  place <- if (is.numeric(node)) match(node, seq_along(names)) else match(as.character(node), names)
  if (length(place) != 1 || is.na(place)) {
    refuse("node must be a name, or a position from 1 to ", length(names), "; got ", deparse1(node))
  }
  if (length(graph$nodes) && !names[place] %in% graph$nodes) {
    refuse("only the neighbours of ", toString(graph$nodes), " were sought, and not those of '",
           names[place], "'; add it to nodes, or leave that argument out")
  }
  edges <- graph$edges
  names[names %in% c(edges$target[edges$source == names[place]],
                     edges$source[edges$target == names[place]])]
}

nb_cross_check <- function(data = NULL, lam = NULL, level = NULL, lams = NULL, against = NULL,
                           cov = NULL, n = NULL, ..., adjust = NULL, selection = NULL) {
  if ("timeout" %in% ...names()) refuse("there is no timeout, since the peers run in your session")
  given <- observed(data, cov, n, if (is.null(selection)) adjust else unlist(selection$fit$adjust))
  if (!is.null(selection)) {
    if (!inherits(selection, "nb_selection")) refuse("selection must come from nb_select()")
    given$adjust <- adjust
    given$selection <- list(fit = given_graph(selection), lam = selection$lam)
  }
  python("cross_check", c(given, list(lam = lam, level = level, lams = lams, against = against, ...)))
}
