\name{nb_refit}
\alias{nb_refit}
\alias{nb_edge_tests}
\title{Partial Correlations on a Graph, and Tests of Edges}
\description{
  \code{nb_refit} gives the Gaussian model of greatest likelihood among those with a given graph,
  free of the Lasso's shrinkage. \code{nb_edge_tests} tests the partial correlation of every pair,
  so no selection biases its p-values.
}
\usage{
nb_refit(graph, data = NULL, cov = NULL, n = NULL, ..., adjust = NULL)
nb_edge_tests(data = NULL, cov = NULL, n = NULL, ..., adjust = NULL, rng = NULL)
}
\arguments{
  \item{graph}{a graph in any of the forms that \code{\link{nb_data_audit}} lists.}
  \item{rng}{a seed for the tests that resample. By default \code{set.seed} governs them.}
  \item{data, cov, n}{as in \code{\link{nb_fit}}. For \code{nb_refit}, the data that was fitted, or
    new rows of the same variables.}
  \item{adjust}{as in \code{\link{nb_fit}}. By default \code{nb_refit} adjusts for the columns that
    the fit did.}
  \item{\dots}{named arguments for Python's \code{nbsel.refit} or \code{nbsel.edge_tests}. The tests
    take \code{method} (\code{"classical"}; or for \eqn{p > n}, \code{"neighborhood"} or
    \code{"debiased"}),
    \code{confidence}, the false discovery rate \code{fdr}, and its \code{correction}
    (\code{"bh"} or \code{"by"}). Both functions take \code{correlation} and \code{missing}. For
    \code{"polychoric"}, \code{"kendall"} or \code{"pairwise"} the tests resample the rows, which
    needs ten of them for each variable.}
}
\value{
  \code{nb_refit} returns a list that includes the named matrices \code{precision},
  \code{covariance} (with divisor \eqn{n}) and \code{partial_correlations}, the \code{edges}, and the
  \code{deviance} against the complete graph with its \code{df}.

  \code{nb_edge_tests} returns a list whose \code{table} has a row for each pair, with
  \code{estimate}, \code{lower}, \code{upper}, \code{pvalue}, \code{qvalue} and \code{significant}.
  Its \code{edges} are the significant pairs.
}
\examples{
if (nb_available()) {
  print(nb_refit(nb_fit(swiss, lam = 0.6), swiss)$precision)
  print(head(nb_edge_tests(swiss, correlation = "npn")$table))
}
}
