\name{nb_estimator}
\alias{nb_estimator}
\alias{print.nb_estimator}
\title{A Method with its Options, for a Simulation}
\description{
  It goes wherever \code{\link{nb_check}}, \code{\link{nb_sample_size}} or \code{\link{nb_study}}
  takes an estimator.
}
\usage{nb_estimator(method = "lasso", ..., name = NULL)}
\arguments{
  \item{method}{a method of \code{\link{nb_fit}}, one of \code{\link{nb_select}}, or an R function
    as described in \code{\link{nb_check}}.}
  \item{\dots}{named arguments of that method or function. Its own \code{lam}, \code{level},
    \code{rule} and \code{standardize} go before those of the check, and \code{lam} may be a function
    of \code{(n, p)}. An R function gets \code{rule} and \code{standardize} only if it has those
    arguments, or dots. The matrix that it returns is judged under the rule either way.
    \code{tune = "holdout"} chooses the penalty on a second sample, and \code{tune = "hindsight"}
    takes the one that makes the fewest errors in the true graph. The second sample becomes
    correlations in the estimator's own way. If your function works from ranks and returns a matrix,
    say so, as with \code{correlation = "spearman"}. It gets that argument only if it has one, or dots.
    \code{tune} may also be your own loss, a function of \code{(estimate, sample)} whose least value wins. If
    it has an argument \code{holdout}, it gets a second sample too. The estimate is the matrix that your
    function returned, or else a precision matrix. \code{lams} are the penalties to choose among, or a
    function of \code{(n, p)} that gives them.}
  \item{name}{what results call it. By default that is the method with its options.}
}
\value{A list of its arguments, which \code{saveRDS} keeps.}
\examples{
if (nb_available()) print(nb_estimator("lasso", correlation = "spearman", rule = "or"))
}
