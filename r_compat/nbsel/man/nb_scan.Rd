\name{nb_scan}
\alias{nb_scan}
\alias{plot.nb_scan}
\title{Find Where the Conditions Break Along a Family of Models}
\description{
  Follows a family along one parameter. It gives the conditions of \code{\link{nb_audit}}, each
  method's limit, and the values at which they change. With \code{n} it also simulates the chance of
  recovery, and its plot is then a phase diagram.
}
\usage{
nb_scan(model, values, n = NULL, ..., axis = NULL, draws = NULL, rng = NULL)
\method{plot}{nb_scan}(x, estimator = unique(x$details$rates$estimator), ...)
}
\arguments{
  \item{model}{a function from a number to a model or a covariance matrix. Where it gives an error,
    there is no model.}
  \item{values}{the grid. Thresholds are sought between its first and its last value.}
  \item{n}{the numbers of rows to simulate.}
  \item{axis}{the name of the argument that gets the values. By default it is the first.}
  \item{draws}{for a function that draws random models, their number at each value. R's random
    numbers are seeded for each call, and the function gets that seed if it has an argument \code{rng}.}
  \item{rng}{a seed. By default it is drawn from R's generator, so \code{set.seed} applies.}
  \item{x, estimator}{a scan, and the estimators whose phase diagrams are drawn. A line marks where
    the method's limit changes.}
  \item{\dots}{\code{estimators}, \code{lam}, \code{rule}, \code{nodes} and \code{reps}, as in
    \code{\link{nb_check}}, and \code{standardize = FALSE} for each model's own scale. For
    \code{plot}, graphical parameters.}
}
\value{
  A list that includes
  \item{table}{a data frame with a row for each \code{value}: each condition's constant, and whether
    each method recovers the graph in the limit. With \code{draws} it has the shares of the models that meet them.}
  \item{thresholds}{a row for each change: \code{what} changes, which is a condition, a method or the
    existence of the \code{"model"}; at which \code{value}; and its state \code{below} and \code{above}.}
  \item{details}{the \code{shares} and the simulated \code{rates}, with their 95\% intervals.}
}
\examples{
if (nb_available()) nb_scan(function(rho) toeplitz(rho^(0:2)), c(0.3, 0.6))
}
