\name{nb_fit}
\alias{nb_fit}
\alias{nb_path}
\alias{nb_select}
\alias{nb_neighbors}
\alias{coef.nb_fit}
\title{Estimate a Graph with One Lasso per Variable}
\description{
  \code{nb_fit} fits at one penalty, \code{nb_path} at several, and \code{nb_select} chooses the
  penalty from the data.
}
\usage{
nb_fit(data = NULL, lam = NULL, level = NULL, rule = "and", cov = NULL, n = NULL,
       standardize = TRUE, ..., adjust = NULL)
nb_path(data = NULL, lams = NULL, rule = "and", cov = NULL, n = NULL,
        standardize = TRUE, ..., adjust = NULL)
nb_select(data = NULL, method = "ebic", rule = "and", cov = NULL, n = NULL,
          rng = NULL, ..., adjust = NULL)
nb_neighbors(x, node)
\method{coef}{nb_fit}(object, ...)
}
\arguments{
  \item{data}{a numeric matrix or data frame, with a row per observation. Ordered factors are
    read by their order, as 1, 2, \dots; see also \code{correlation = "polychoric"}.}
  \item{lam}{the penalty, or one for each node, in order or by name. It is \strong{twice} the
    \code{lambda} of glmnet and huge.}
  \item{level}{instead of \code{lam}, the largest chance of joining two parts of the true graph that
    are not connected. The default penalty is that of \code{\link{nb_level_penalty}} at the level 0.05.
    If no guarantee covers your options or your rows, there is a warning, and the result's \code{level} is \code{NULL}.}
  \item{lams}{the penalties of the path. By default ten, down from the one at which the first penalised pair enters.}
  \item{method}{\code{"ebic"}, \code{"cv"}, \code{"ric"}, \code{"stars"} or \code{"stability"}.}
  \item{rule}{\code{"and"} keeps an edge that both ends select, and \code{"or"}, the default of huge,
    one that either does.}
  \item{cov, n}{instead of \code{data}, a covariance matrix and its number of observations. A list
    from \code{\link{cov.wt}} brings its own \code{n}, unless its weights are unequal.}
  \item{standardize}{whether to scale each column to variance 1, with divisor \eqn{n}.}
  \item{rng}{a seed. By default it is drawn from R's generator, so \code{set.seed} applies.}
  \item{\dots}{named arguments for Python's \code{nbsel.fit}, \code{nbsel.fit_path} or
    \code{nbsel.select}, such as \code{missing = "drop"} or \code{"pairwise"} (in place of R's
    \code{use} and \code{na.action}), \code{weights}, or
    \code{correlation = "spearman"} for ranks and \code{"polychoric"} for ratings.
    Rows count from 1.
    For \code{nb_fit} and \code{nb_path}, \code{method} may be \code{"lasso"}, \code{"stepwise"},
    \code{"adaptive_ols"}, \code{"adaptive"}, \code{"thresholded"}, \code{"scaled"} or \code{"glasso"};
    \code{nb_select} calls that \code{estimator}. For \code{"glasso"}, \code{lam} is twice the
    \code{rho} of the package glasso, and for \code{"stepwise"} it is the least partial correlation
    that a neighbour must have. With \code{nodes}, which are names or positions from 1, only the
    regressions of those variables are solved.}
  \item{adjust}{names of columns to remove from all others by least squares, or a data frame of
    such covariates. Text and factors are groups, and numbers enter linearly, under ranks
    also as their normal scores; \code{"site:groups"}
    takes the numbers in \code{site} as codes of groups. The result's \code{n} is the rows less the
    degrees of freedom that this takes.}
  \item{x, object}{a fit. For \code{nb_neighbors} it may be any result that has a graph.}
  \item{node}{a name, or a position from 1.}
}
\details{
  Node \eqn{a} minimises \eqn{\|x_a - X\theta\|^2 / n + \lambda \|\theta\|_1}{||x_a - X theta||^2 / n
  + lam ||theta||_1} on centred columns.
}
\value{
  \code{nb_fit} returns a list that includes
  \item{edges}{a data frame with \code{source}, \code{target}, \code{sign}, \code{weight} and the
    two coefficients. The weights are not partial correlations: see \code{\link{nb_refit}}.}
  \item{adjacency}{a sparse, named matrix of ones and zeros.}
  \item{coef}{a sparse, named matrix. \strong{Row} \eqn{a} is node \eqn{a}'s regression, on the scale
    that was fitted.}
  \item{lam, kkt, unique}{named vectors with each node's penalty, its largest violation of the
    optimality conditions, and whether its solution is unique.}
  \item{components}{a list of vectors of names, the largest first.}
  \item{nodes}{the \code{nodes} that were given, if any. The named vectors are then for those alone,
    the edges join each to the predictors that it selects, and there are no \code{components}.}
  \item{precision}{for the graphical Lasso, the estimated inverse covariance matrix.}

  \code{nb_path} returns \code{table}, with a row per penalty, and the list \code{fits}.
  \code{nb_select} returns the chosen \code{fit} and \code{lam}, and the criterion in \code{table}.
  \code{nb_neighbors} returns names.
}
\seealso{\code{\link{nb_refit}}, \code{\link{coef.nb_result}}, \code{\link{as.matrix.nb_result}}, \code{\link{plot.nb_fit}}}
\examples{
if (nb_available()) {
  fit <- nb_fit(swiss, lam = 0.6)
  print(fit$edges)
  print(nb_neighbors(fit, "Fertility"))
  print(nb_fit(iris, adjust = "Species"))
  print(nb_path(swiss, lams = c(1, 0.5, 0.25)))
}
}
