\name{nb_check}
\alias{nb_check}
\title{Check a Claim of the Paper by Simulation}
\description{Runs any check of Python's \code{nbsel.validation}.}
\usage{nb_check(check, model = NULL, ..., rng = NULL)}
\arguments{
  \item{check}{its name. The main ones are
    \describe{
      \item{\code{"sign_consistency"}}{every signed neighbourhood is recovered as \eqn{n} grows;}
      \item{\code{"neighborhood_stability"}}{no node gets a false neighbour as \eqn{n} grows;}
      \item{\code{"oracle_penalty"}}{the prediction oracle picks the wrong neighbourhood;}
      \item{\code{"component_coverage"}}{two true components are joined with probability at most
        \code{level}.}
    }
    An unknown name gives an error that lists them all.}
  \item{model}{a model, a covariance matrix, or a function from \eqn{n} to either.}
  \item{\dots}{named arguments of the check, such as \code{n}, \code{reps} and \code{level}.
    \code{node} and \code{edge} take names, or positions from 1. \code{lam} may be a function of
    \code{(n, p)}. \code{estimator} may be a function that takes the data matrix, and returns a fit or
    a matrix whose row \eqn{a} is node \eqn{a}'s regression.
    A check that is given an R function runs on one thread.}
  \item{rng}{a seed. By default it is drawn from R's generator, so \code{set.seed} applies.}
}
\value{
  A list that includes
  \item{verdict}{what the simulation showed: \code{"holds"}, \code{"fails"}, \code{"inconclusive"} or
    \code{"vacuous"}.}
  \item{predicted}{what the theory says: \code{"holds"}, \code{"fails"} or \code{NA}.}
  \item{table}{a data frame with a row per sample size and quantity: the \code{estimate}, its Monte
    Carlo standard error \code{mcse}, and the 95\% interval from \code{lower} to \code{upper}.}
  \item{nodes, details}{the results node by node, and a list of further tables.}
  \item{seed}{the \code{rng} that repeats the run.}
}
\examples{
if (nb_available()) {
  print(nb_check("component_coverage", diag(5), n = 100, reps = 500, rng = 1))
}
}
