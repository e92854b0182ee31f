\name{nb_data_audit}
\alias{nb_data_audit}
\alias{print.nb_data_audit}
\alias{plot.nb_data_audit}
\title{The Audit of a Sample: Which Edges Can I Defend?}
\description{
  What \code{\link{nb_audit}} returns for \code{data}, or for \code{cov} and \code{n}. It tests every
  pair. An edge is \emph{sure} if it passes a test that allows for all pairs at once, and \emph{likely}
  if it holds only at a false discovery rate of 5\%. It then compares a graph with those edges, and says
  whether the Lasso's condition, which \code{\link{nb_audit}} defines, holds on the sure ones.
  With \code{nodes}, only the regressions and the pairs of those variables are judged.
}
\details{
  Give \code{graph} to judge your own: a result of this package, of \code{huge.select}, \code{glasso},
  \code{qgraph}, \code{EBICglasso} or bootnet; an igraph graph; an adjacency, weight or precision
  matrix; or a table of pairs. Names are matched, and a graph without them follows the columns of the
  data. Without \code{graph}, the fit by \code{method} is judged, which is the Lasso by default.

  The rows must be independent and Gaussian. For ratings give \code{correlation = "polychoric"}, for
  heavy tails \code{correlation = "kendall"}, and for gaps \code{missing = "pairwise"}. Those resample
  the rows, need ten of them for each variable, and give no verdict on the condition.
}
\usage{
\method{print}{nb_data_audit}(x, ...)
\method{plot}{nb_data_audit}(x, layout = NULL, labels = length(x$names) <= 50, ...,
     groups = NULL, col = NULL, pch = 21, cex = 1, kind = "graph")
}
\arguments{
  \item{x}{the audit.}
  \item{layout, labels, groups, col, pch, cex, kind, \dots}{as for \code{\link{plot.nb_fit}}. Sure edges
    are full lines, and likely ones dotted. A kind of doubtful edge is left out if there are over 20.}
}
\value{
  The audit is a list that includes
  \item{edge_table}{the sure and likely edges, and then the graph's others, each with its partial
    correlation, 95\% interval, q-value and \code{evidence}, and whether it is \code{in_graph}.}
  \item{verdict, reason}{\code{"holds"}, \code{"fails"} or \code{"undecided"}, and why it is
    undecided.}
  \item{max_stability, lower, upper}{the largest absolute score of a stand-in, on the sure edges, with
    a 95\% interval. The Lasso needs it to be under 1.}
  \item{unseen}{the largest partial correlation that could have been missed. An edge as weak as
    that could change the verdict.}
  \item{pairs}{a data frame with a row for each pair. Its \code{kind} is \code{"supported"} (sure,
    and in the graph), \code{"stand-in"} (in the graph, but perhaps in place of the
    variables in \code{stands_in_for}), \code{"missed"} (sure, but not in the graph),
    \code{"ruled out"} (no larger than \code{negligible}, by default 0.1) or \code{"undecided"}.}
  \item{edges}{the sure edges.}
  \item{answer, method, rows_for_pairs}{the findings in sentences, the method to give
    \code{\link{nb_fit}}, and the rows at which an edge of the size \code{negligible} would be sure.}
  \item{model}{the maximum-likelihood model on the sure and likely edges, to plan with. Each plan
    names the strongest pairs that it leaves out. It is \code{NULL} if there is none.}
}
\examples{
if (nb_available()) {
  rows <- nb_sample(nb_family("diamond", r = 0.6), 2000, rng = 1)
  audit <- nb_audit(data = rows)
  print(audit)
  plot(audit)
}
}
