# One peer's regressions: a list with a sparse matrix per penalty, in which row a is node a.
#
# Given: peer; x, the data, or cov; standardize; and lambda, on the peers' scale, with a row per
# node and its columns in decreasing order. The moments are taken here, from the raw input, so
# that the comparison also covers nbsel's centring and scaling.

if (is.null(cov)) {
  x <- sweep(x, 2, x[1, ])  # a huge mean would otherwise cost digits
  x <- sweep(x, 2, colMeans(x))
  size <- colMeans(abs(x))  # keeps squares from overflowing
  x <- sweep(x, 2, size, "/")
  spread <- sqrt(colMeans(x^2))  # divisor n, where scale() has n - 1
  x <- sweep(x, 2, spread, "/")
  deviation <- size * spread
} else {
  deviation <- sqrt(diag(cov))
}
p <- nrow(lambda)
steps <- seq_len(ncol(lambda))
unit <- if (standardize) rep(1, p) else deviation

correlation <- function() {
  corr <- if (is.null(cov)) crossprod(x) / nrow(x) else cov / outer(deviation, deviation)
  diag(corr) <- 1
  corr
}

# Rows whose second moments are `corr`. They come in opposite pairs, because glmnet drops a
# constant column even when there is no intercept.
rows_for <- function(corr) {
  spectrum <- eigen(corr, symmetric = TRUE)
  root <- t(spectrum$vectors) * sqrt(pmax(spectrum$values, 0) * p)
  rbind(root, -root)
}

by_glmnet <- function() {
  design <- sweep(if (is.null(cov)) x else rows_for(correlation()), 2, unit, "*")
  # The threshold bounds a squared step. Version 5 takes it in `control`, which version 4 ignores.
  limits <- list(thresh = 1e-24, maxit = 1e8)
  if ("control" %in% names(formals(glmnet::glmnet))) limits <- list(control = limits)
  regress <- function(a, ...) {
    glmnet::glmnet(design, design[, a], lambda = lambda[a, ], exclude = a, standardize = FALSE,
                   intercept = FALSE, ...)
  }
  found <- lapply(seq_len(p), function(a) {
    fit <- do.call(regress, c(list(a), limits))
    if (fit$jerr != 0 || length(fit$lambda) != length(steps)) {
      stop("glmnet did not converge for variable ", a, ", counting from 1")
    }
    beta <- Matrix::as.matrix(fit$beta)
    at <- which(beta != 0, arr.ind = TRUE)
    cbind(rep(a, nrow(at)), at, beta[at])
  })
  found <- do.call(rbind, found)
  lapply(steps, function(k) {
    at <- found[, 3] == k
    Matrix::sparseMatrix(found[at, 1], found[at, 2], x = found[at, 4], dims = c(p, p))
  })
}

# huge gets the correlations, since it guesses what its input is, and sizes a buffer by the number
# of rows. It gets one penalty at a time, since its warm start can end a node's search too early.
by_huge <- function() {
  corr <- correlation()
  # huge 2 refuses the tiny negative eigenvalues that rounding leaves, and that nbsel accepts.
  lift <- -min(0, eigen(corr, symmetric = TRUE, only.values = TRUE)$values)
  corr <- (corr + diag(lift, p)) / (1 + lift)
  lapply(steps, function(k) {
    Matrix::t(huge::huge.mb(corr, lambda = lambda[1, k], verbose = FALSE)$beta[[1]])
  })
}

# glasso's threshold is on the coefficients themselves, so on a raw scale rounding could keep it
# from ever stopping. Hence the scales go into the penalties, where column a is node a's.
by_glasso <- function() {
  corr <- correlation()
  lapply(steps, function(k) {
    rho <- outer(1 / unit, lambda[, k] / unit)
    fit <- withCallingHandlers(
      glasso::glasso(corr, rho, thr = 1e-11, approx = TRUE),
      # It takes the log determinant of the coefficients, for a likelihood that does not apply.
      warning = function(w) if (identical(conditionCall(w)[[1]], quote(log))) {
        invokeRestart("muffleWarning")
      }
    )
    coef <- t(fit$wi) * outer(unit, 1 / unit)
    diag(coef) <- 0
    at <- which(coef != 0 | is.na(coef), arr.ind = TRUE)
    Matrix::sparseMatrix(at[, 1], at[, 2], x = coef[at], dims = c(p, p))
  })
}

list(
  coefs = switch(peer, glmnet = by_glmnet(), huge = by_huge(), glasso = by_glasso()),
  version = utils::packageDescription(peer)$Version,
  r = format(getRversion())
)
