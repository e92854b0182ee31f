# One peer's fits: for each penalty a list with `coef`, in which row a is node a, and whatever else
# the kind of method needs.
#
# Given: peer; kind and options; x, the data, or cov; drop, repair and standardize; weights, or
# NULL; and lambda, on the peers' scale, with a row per node and a column per fit. The moments are
# taken here, from the raw input, so that the comparison also covers nbsel's centring and scaling.

if (is.null(cov)) {
  if (drop) x <- x[stats::complete.cases(x), , drop = FALSE]
  x <- sweep(x, 2, apply(x, 2, stats::median, na.rm = TRUE))  # a huge mean would cost digits
  x <- sweep(x, 2, colMeans(x, na.rm = TRUE))
  size <- colMeans(abs(x), na.rm = TRUE)  # keeps squares from overflowing
  x <- sweep(x, 2, size, "/")
  spread <- sqrt(colMeans(x^2, na.rm = TRUE))  # divisor n, where scale() has n - 1
  x <- sweep(x, 2, spread, "/")
  deviation <- size * spread
  corr <- if (anyNA(x)) stats::cor(x, use = "pairwise.complete.obs") else crossprod(x) / nrow(x)
} else {
  deviation <- sqrt(diag(cov))
  corr <- cov / outer(deviation, deviation)
}
if (repair) {
  spectrum <- eigen(corr, symmetric = TRUE)
  corr <- stats::cov2cor(crossprod(t(spectrum$vectors) * sqrt(pmax(spectrum$values, 1e-6))))
}
diag(corr) <- 1
p <- nrow(lambda)
steps <- seq_len(ncol(lambda))
unit <- if (standardize) rep(1, p) else deviation
never <- 1e10  # glasso's own penalty for a pair that is excluded

as_sparse <- function(coef) {
  at <- which(coef != 0 | is.na(coef), arr.ind = TRUE)
  Matrix::sparseMatrix(at[, 1], at[, 2], x = coef[at], dims = c(p, p))
}

# The rows as fitted; or rows with the same second moments. Those come in opposite pairs, because
# glmnet drops a constant column even when there is no intercept.
delayedAssign("design", {
  if (is.null(cov) && !anyNA(x) && !repair) {
    rows <- x
  } else {
    spectrum <- eigen(corr, symmetric = TRUE)
    root <- t(spectrum$vectors) * sqrt(pmax(spectrum$values, 0) * p)
    rows <- rbind(root, -root)
  }
  sweep(rows, 2, unit, "*")
})

# Node a's coefficients, with a column for each of `lambda`.
glmnet_path <- function(a, predictors, lambda, ...) {
  # The threshold bounds a squared step. Version 5 takes it in `control`, which version 4 ignores.
  limits <- list(thresh = 1e-24, maxit = 1e8)
  if ("control" %in% names(formals(glmnet::glmnet))) limits <- list(control = limits)
  falling <- sort(unique(lambda), decreasing = TRUE)
  regress <- function(...) {
    glmnet::glmnet(predictors, design[, a], lambda = falling, standardize = FALSE,
                   intercept = FALSE, ...)
  }
  fit <- do.call(regress, c(list(...), limits))
  if (fit$jerr != 0 || length(fit$lambda) != length(falling)) {
    stop("glmnet did not converge for variable ", a, ", counting from 1")
  }
  Matrix::as.matrix(fit$beta)[, match(lambda, falling), drop = FALSE]
}

by_glmnet <- function(lambda, weights) {
  found <- lapply(seq_len(p), function(a) {
    beta <- matrix(0, p, ncol(lambda))
    if (is.null(weights)) {
      beta <- glmnet_path(a, design, lambda[a, ], exclude = a)
    } else if (length(open <- setdiff(which(is.finite(weights[a, ])), a))) {
      # It wants two columns and a positive factor, which an idle column supplies. It rescales the
      # factors to a mean of 1, which the penalty undoes.
      factors <- c(weights[a, open], 1)
      beta[open, ] <- glmnet_path(a, cbind(design[, open], 0), lambda[a, ] * mean(factors),
                                  penalty.factor = factors)[seq_along(open), ]
    }
    at <- which(beta != 0, arr.ind = TRUE)
    cbind(rep(a, nrow(at)), at, beta[at])
  })
  found <- do.call(rbind, found)
  lapply(seq_len(ncol(lambda)), function(k) {
    at <- found[, 3] == k
    Matrix::sparseMatrix(found[at, 1], found[at, 2], x = found[at, 4], dims = c(p, p))
  })
}

# huge gets the correlations, since it guesses what its input is, and sizes a buffer by the number
# of rows. It gets one penalty at a time, since its warm start can end a node's search too early.
by_huge <- function(lambda, weights) {
  # huge 2 refuses the tiny negative eigenvalues that rounding leaves, and that nbsel accepts.
  lift <- -min(0, eigen(corr, symmetric = TRUE, only.values = TRUE)$values)
  lifted <- (corr + diag(lift, p)) / (1 + lift)
  lapply(lambda[1, ], function(value) {
    Matrix::t(huge::huge.mb(lifted, lambda = value, verbose = FALSE)$beta[[1]])
  })
}

# glasso's threshold is on the coefficients themselves, so on a raw scale rounding could keep it
# from ever stopping. Hence it gets correlations, and the scales go into the penalties.
unit_penalties <- function(lambda, weights) {
  rho <- outer(lambda / unit, 1 / unit)
  if (!is.null(weights)) rho <- rho * weights
  diag(rho) <- lambda / unit^2
  rho
}

run_glasso <- function(rho, ...) {
  withCallingHandlers(
    glasso::glasso(corr, pmin(rho, never), ...),
    # It takes a log determinant, for a likelihood that we do not use.
    warning = function(w) if (identical(conditionCall(w)[[1]], quote(log))) {
      invokeRestart("muffleWarning")
    }
  )$wi
}

by_glasso <- function(lambda, weights) {
  lapply(seq_len(ncol(lambda)), function(k) {
    # Column a is node a's, in the penalties and in the answer.
    coef <- t(run_glasso(t(unit_penalties(lambda[, k], weights)), thr = 1e-11, approx = TRUE))
    diag(coef) <- 0
    as_sparse(coef * outer(unit, 1 / unit))
  })
}

whole_graph <- function(k) {
  rho <- unit_penalties(lambda[, k], weights)
  precision <- run_glasso((rho + t(rho)) / 2, thr = 1e-12,
                          penalize.diagonal = isTRUE(options$penalize_diagonal))
  precision <- (precision + t(precision)) / 2 / outer(unit, unit)
  list(coef = as_sparse(diag(p) - precision / diag(precision)), diagonal = diag(precision))
}

regressions <- switch(peer, glmnet = by_glmnet, huge = by_huge, glasso = by_glasso)

# What the penalty takes off a coefficient whose variable is uncorrelated with the rest.
shrinkage <- function(k) outer(lambda[, k], 1 / unit^2) * if (is.null(weights)) 1 else weights

adaptive <- function(first, k) {
  size <- abs(Matrix::as.matrix(first))
  second <- (if (is.null(weights)) 1 else weights) * shrinkage(k) / (shrinkage(k) + size)
  second[size == 0] <- Inf
  list(first = first, coef = regressions(lambda[, k, drop = FALSE], second)[[1]])
}

least_squares <- function(support) {
  coef <- matrix(0, p, p)
  for (a in which(rowSums(support) > 0)) {
    fit <- stats::lm.fit(design[, support[a, ], drop = FALSE], design[, a])
    coef[a, support[a, ]] <- replace(fit$coefficients, is.na(fit$coefficients), 0)
  }
  coef
}

thresholded <- function(first, k) {
  kept <- abs(least_squares(Matrix::as.matrix(first) != 0)) > shrinkage(k)
  list(first = first, coef = as_sparse(least_squares(kept)))
}

with_residuals <- function(coef, k) {
  residuals <- design - Matrix::as.matrix(Matrix::tcrossprod(design, coef))
  list(coef = coef, deviation = sqrt(colMeans(residuals^2)))
}

fits <- if (kind == "precision") {
  lapply(steps, whole_graph)
} else if (kind == "by_least_squares") {
  factors <- (if (is.null(weights)) 1 else weights) / abs(least_squares(diag(p) == 0))
  diag(factors) <- Inf
  lapply(regressions(lambda, factors), function(coef) list(coef = coef))
} else {
  finish <- switch(kind, plain = function(coef, k) list(coef = coef), relative = with_residuals,
                   adaptive = adaptive, thresholded = thresholded)
  Map(finish, regressions(lambda, weights), steps)
}
list(fits = fits, version = utils::packageDescription(peer)$Version, r = format(getRversion()))
