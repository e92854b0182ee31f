# Records what glmnet, huge and glasso return on small synthetic inputs: Rscript record.R FOLDER
#
# It calls them as an R user would, and shares no code with nbsel or its bridge. `lam` is on the
# paper's scale, and row a of each recorded matrix is node a's regression.

folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)

simulate <- function(n, p, rho, scales = rep(1, p)) {
  x <- matrix(rnorm(n * p), n) %*% chol(toeplitz(rho^(seq_len(p) - 1)))
  round(sweep(x, 2, scales, "*") + 3, 4)
}

set.seed(2006)
cases <- list(
  tall = list(x = simulate(40, 8, 0.6), lam = c(0.6, 0.2, 0.05), standardize = TRUE),
  wide = list(x = simulate(12, 18, -0.5), lam = c(1, 0.4), standardize = TRUE),
  tiny = list(x = simulate(5, 8, 0.3), lam = c(0.8, 0.1), standardize = TRUE),
  raw = list(x = simulate(30, 6, 0.5, 2^(-2:3)), lam = c(1, 0.1), standardize = FALSE)
)

entries <- function(coef) {
  at <- which(coef != 0, arr.ind = TRUE)
  list(row = at[, 1], column = at[, 2], value = coef[at])
}

by_glmnet <- function(x, lam, standardize) {
  if (standardize) x <- scale(x) * sqrt(nrow(x) / (nrow(x) - 1))
  limits <- list(thresh = 1e-22, maxit = 1e7)
  if ("control" %in% names(formals(glmnet::glmnet))) limits <- list(control = limits)
  coef <- matrix(0, ncol(x), ncol(x))
  for (a in seq_len(ncol(x))) {
    given <- list(x[, -a], x[, a], lambda = lam / 2, standardize = FALSE)
    coef[a, -a] <- as.vector(do.call(glmnet::glmnet, c(given, limits))$beta)
  }
  entries(coef)
}

by_glasso <- function(x, lam, standardize) {
  s <- if (standardize) cor(x) else cov(x) * (nrow(x) - 1) / nrow(x)
  # It warns about the log determinant of what, with approx = TRUE, is no precision matrix.
  entries(t(suppressWarnings(glasso::glasso(s, lam / 2, thr = 1e-12, approx = TRUE))$wi))
}

# The graphical Lasso's precision matrices.
precisions <- function(x, lams, standardize, diagonal) {
  s <- if (standardize) cor(x) else cov(x) * (nrow(x) - 1) / nrow(x)
  lapply(lams, function(lam) {
    wi <- glasso::glasso(s, lam / 2, thr = 1e-12, penalize.diagonal = diagonal)$wi
    entries((wi + t(wi)) / 2)
  })
}

by_huge <- function(x, lam) {
  entries(t(as.matrix(huge::huge.mb(cor(x), lambda = lam / 2, verbose = FALSE)$beta[[1]])))
}

# All the penalties in one call, so with warm starts, and huge's own graphs under both rules.
huge_path <- function(x, lam) {
  fits <- lapply(c(and = "and", or = "or"), function(rule) {
    huge::huge.mb(cor(x), lambda = lam / 2, sym = rule, verbose = FALSE)
  })
  lapply(seq_along(lam), function(k) {
    graphs <- lapply(fits, function(fit) entries(as.matrix(fit$path[[k]]))[1:2])
    c(entries(t(as.matrix(fits$or$beta[[k]]))), graphs)
  })
}

peers <- c(glmnet = "glmnet", huge = "huge", glasso = "glasso")
versions <- c(R = format(getRversion()), lapply(peers, packageDescription, fields = "Version"))
for (name in names(cases)) {
  case <- cases[[name]]
  fits <- list(glmnet = lapply(case$lam, by_glmnet, x = case$x, standardize = case$standardize),
               glasso = lapply(case$lam, by_glasso, x = case$x, standardize = case$standardize))
  if (case$standardize) fits$huge <- lapply(case$lam, by_huge, x = case$x)
  record <- c(list(versions = versions), case, list(fits = fits))
  record$precisions <- lapply(c(free = FALSE, penalised = TRUE), precisions, x = case$x,
                              lams = case$lam, standardize = case$standardize)
  if (name == "tall") record$huge_path <- huge_path(case$x, case$lam)
  jsonlite::write_json(record, file.path(folder, paste0(name, ".json")), digits = 12,
                       auto_unbox = TRUE, pretty = TRUE)
}
