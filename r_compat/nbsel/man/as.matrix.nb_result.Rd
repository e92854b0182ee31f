\name{as.matrix.nb_result}
\alias{as.matrix.nb_result}
\alias{as.data.frame.nb_result}
\alias{as.igraph.nb_result}
\title{Convert Results for Other Packages}
\description{
  \code{as.matrix} and \code{igraph::as.igraph} take a fit, a selection, a refit, edge tests, an
  audit from data or a model. \code{as.data.frame} takes any result.
}
\usage{
\method{as.matrix}{nb_result}(x, ..., partial = FALSE)
\method{as.data.frame}{nb_result}(x, row.names = NULL, optional = FALSE, ...)
\method{as.igraph}{nb_result}(x, ...)
}
\arguments{
  \item{x}{a result.}
  \item{partial}{whether the weights must be partial correlations. A graphical Lasso fit has them;
    another fit needs \code{\link{nb_refit}} first.}
  \item{row.names, optional}{as in \code{\link{as.data.frame}}.}
  \item{\dots}{not used.}
}
\details{
  An edge's weight is signed. For a model, a refit and edge tests it is the partial correlation. For a
  fit it is the mean of the two coefficients at unit variance, which the Lasso shrinks and which
  can exceed 1. So give \code{partial = TRUE} for a matrix that is to be read as partial correlations.

  igraph takes weights for lengths, which must be positive. For its paths and layouts, give
  \code{weights = NA} or a positive function of the weights.
}
\section{Centralities and bootnet}{
  nbsel has no centralities. qgraph computes them from the matrix of partial correlations, and the
  package bootnet says how stable they are. bootnet takes an estimator as a function from a data frame
  to such a matrix:
  \preformatted{by_nbsel <- function(data) as.matrix(nbsel::nb_refit(nbsel::nb_fit(data), data))
network <- bootnet::estimateNetwork(swiss, fun = by_nbsel)
boots <- bootnet::bootnet(network, nBoots = 1000, type = "case")
bootnet::corStability(boots)}
  Keep \code{nbsel::} in the function: with \code{nCores} above 1, bootnet calls it in new R sessions,
  where no package is attached. The default penalty grows as rows are dropped, so a small subsample
  has fewer edges; give \code{nb_fit} a \code{lam} to hold it fixed. The example follows bootnet's
  source. nbsel's tests call the function as bootnet does, but do not run bootnet.
}
\value{
  \code{as.matrix} returns the symmetric, named matrix of weights, which is zero on the diagonal and
  where there is no edge. \code{qgraph::qgraph} takes it as it is.

  \code{as.igraph} returns an undirected graph with every variable as a named vertex, and the columns
  of \code{edges} as attributes of the edges.

  \code{as.data.frame} returns the edges of a fit, a selection, a refit or a model, the events of one
  node's path, the nodes of \code{\link{nb_recovery}}, and otherwise the result's \code{table}.
}
\examples{
if (nb_available()) {
  print(round(as.matrix(nb_fit(swiss, method = "glasso"), partial = TRUE), 2))
  partial <- as.matrix(nb_refit(nb_fit(swiss, lam = 0.6), swiss))
  if (requireNamespace("qgraph", quietly = TRUE)) qgraph::qgraph(partial)
}
}
