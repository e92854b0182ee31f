\name{nb_audit}
\alias{nb_audit}
\encoding{UTF-8}
\title{Can the Lasso Recover the Graph?}
\description{For a known covariance matrix, which methods recover its graph as the sample grows, and
  what stands in their way. For a sample, whether its rows support the condition that the Lasso
  needs, and which edges to believe.}
\usage{
nb_audit(sigma = NULL, ..., nodes = NULL, data = NULL, cov = NULL, n = NULL,
         standardize = TRUE, conditions = NULL)
}
\arguments{
  \item{sigma}{a population covariance matrix, a model, or anything else that
    \code{\link{nb_model}} takes.}
  \item{\dots}{arguments of \code{\link{nb_model}}, such as \code{precision} or \code{cut}. For a
    sample: \code{lam}, \code{rule}, \code{correlation}, \code{missing} and
    \code{adjust} as in
    \code{\link{nb_fit}}, and \code{negligible}, the partial correlation to rule out.}
  \item{data, cov, n}{instead of \code{sigma}, a sample: its rows, or its covariance matrix and its
    number of rows.}
  \item{nodes}{names, or positions from 1. The answer is then about the predictors of each of these,
    and not about edges among other variables. If \code{beta} is given here, the default is \code{"y"}.}
  \item{standardize}{with \code{FALSE}, the matrix is judged on its own scale, as in most theorems.}
  \item{conditions}{whether to compute the conditions of the literature. By default they are
    computed for up to 30 variables.}
}
\details{
  The Lasso needs \emph{neighbourhood stability}, which is Assumption 6 of Meinshausen and
  Bühlmann (2006): no other variable may stand in for a node's neighbours. For a node \eqn{a} and
  a variable \eqn{b} that is not its neighbour, regress \eqn{b} on the neighbours of \eqn{a}, and add
  up the coefficients, each with the sign that it has in the regression of \eqn{a}. This sum is the
  \emph{score} of \eqn{b} as a stand-in, the paper's \eqn{S_a(b)}. It must be under 1 in absolute value for
  every such pair. Where it is over 1, the Lasso keeps a false neighbour as the sample grows and the
  penalty shrinks.
}
\value{
  For a sample, see \code{\link{nb_data_audit}}. For a known matrix, a list that includes
  \item{answer}{which methods recover the graph, in plain sentences.}
  \item{max_stability, stable}{the largest absolute score, and whether it is under 1.}
  \item{predicted}{\code{"holds"} or \code{"fails"} for the recovery of all neighbourhoods, or
    \code{NA} where the theory is silent.}
  \item{stability}{the matrix of scores, with \eqn{a} in the rows and \eqn{b} in the columns.
    It is \code{NA} where \eqn{b} is \eqn{a} or a neighbour of \eqn{a}, and is left out with over
    5,000 variables.}
  \item{limits}{a data frame with a row for each method and rule: the \code{condition} that must be
    under 1, whether the estimated graph tends to the true one (\code{recovers}, \code{NA} where the
    theory is silent), and in \code{false_edges} the list of pairs that stay as \eqn{n} grows
    and the penalty shrinks.}
  \item{conditions}{a data frame with a named row for each condition, such as \code{"incoherence"}: its
    \code{value}, the \code{bound} that this must be under if it is 1 or over if it is 0, whether it
    \code{holds}, \code{where} it is worst, the method that it \code{concerns}, its \code{role} for that
    method, and its \code{source}. Where one that is sufficient only fails, the method may still
    succeed. If the value is \code{NA}, see \code{lower}, \code{upper} and \code{note}.
    \code{\link{nb_scan}} finds where they break.}
  \item{terms}{a data frame of the terms that add up to the largest score.}
  \item{headroom}{the factor on every partial correlation at which stability would fail, or
    \code{Inf} if the matrix turns singular first. For one node, the factor is on the correlations
    among the other variables.}
  \item{bottleneck}{the pair that sets the number of rows that the Lasso needs, and why.}
  \item{table, nodes}{data frames with a row for each constant in the paper's six assumptions, and a
    row for each node.}
}
\examples{
if (nb_available()) {
  print(nb_audit(toeplitz(0.5^(0:3))))

  # One regression, in which the third predictor can stand in for the other two.
  predictors <- rbind(c(1, 0, 0.6), c(0, 1, 0.6), c(0.6, 0.6, 1))
  print(nb_audit(predictors, beta = c(1, 2, 0)))
}
}
