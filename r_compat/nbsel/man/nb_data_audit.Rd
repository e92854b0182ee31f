\name{nb_data_audit}
\alias{nb_data_audit}
\alias{print.nb_data_audit}
\alias{plot.nb_data_audit}
\title{The Audit of a Sample: Can I Trust This Graph?}
\description{
  What \code{\link{nb_audit}} returns for \code{data}, or for \code{cov} and \code{n}. It says
  whether neighbourhood stability, which the Lasso needs and \code{\link{nb_audit}} defines, holds for
  the edges that the rows show, and sorts all pairs into five kinds. An edge is \emph{shown} if an interval for its partial correlation, which
  holds for all pairs at once, leaves out zero. The rows must be independent and Gaussian.
  With \code{nodes}, only the regressions and the pairs of those variables are judged.
}
\usage{
\method{print}{nb_data_audit}(x, ...)
\method{plot}{nb_data_audit}(x, layout = NULL, labels = length(x$names) <= 50, ...,
     groups = NULL, col = NULL, pch = 21, cex = 1)
}
\arguments{
  \item{x}{the audit.}
  \item{layout, labels, groups, col, pch, cex, \dots}{as for \code{\link{plot.nb_fit}}. The plot has the pairs that are
    shown or are in the Lasso's graph.}
}
\value{
  The audit is a list that includes
  \item{verdict, reason}{\code{"holds"}, \code{"fails"} or \code{"undecided"}, and why it is
    undecided.}
  \item{max_stability, lower, upper}{the largest absolute score of a stand-in, on the shown edges, with
    a 95\% interval. The Lasso needs it to be under 1.}
  \item{unseen}{the largest partial correlation that could have been missed. An edge as weak as
    that could change the verdict.}
  \item{pairs}{a data frame with a row for each pair. Its \code{kind} is \code{"supported"} (shown,
    and in the Lasso's graph), \code{"stand-in"} (in the Lasso's graph, but perhaps in place of the
    variables in \code{stands_in_for}), \code{"missed"} (shown, but not in the Lasso's graph),
    \code{"ruled out"} (no larger than \code{negligible}) or \code{"undecided"}.}
  \item{edges}{the shown edges.}
  \item{answer, method, rows_needed}{the findings in sentences, the method to give
    \code{\link{nb_fit}}, and about how many rows would give a verdict.}
  \item{model}{the maximum-likelihood model on the shown edges, to plan with. If the verdict is
    undecided, a plan for it may not suit the true model. It is \code{NULL} if there is none.}
}
\examples{
if (nb_available()) {
  rows <- nb_sample(nb_family("diamond", r = 0.6), 2000, rng = 1)
  audit <- nb_audit(data = rows)
  print(audit)
  plot(audit)
}
}
