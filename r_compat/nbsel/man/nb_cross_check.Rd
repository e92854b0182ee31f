\name{nb_cross_check}
\alias{nb_cross_check}
\title{Compare a Fit with glmnet, huge and glasso}
\description{
  Fits the same problem with nbsel and with those packages, each at its own scale of the penalty,
  and says whether the answers agree. They run in your session, with no limit on their time.
}
\usage{
nb_cross_check(data = NULL, lam = NULL, level = NULL, lams = NULL, against = NULL,
               cov = NULL, n = NULL, ..., adjust = NULL, selection = NULL)
}
\arguments{
  \item{data, lam, level, lams, cov, n, adjust}{as in \code{\link{nb_fit}} and \code{\link{nb_path}}.}
  \item{against}{any of \code{"glmnet"}, \code{"huge"} and \code{"glasso"}. By default all that can
    fit the problem, and they must be installed.}
  \item{selection}{the result of \code{\link{nb_select}} on this data, whose graph is then checked.}
  \item{\dots}{\code{method}, \code{rule}, \code{weights}, \code{correlation}, \code{missing} and \code{standardize}, as
    in \code{\link{nb_fit}}.}
}
\value{
  A list with \code{agrees}; a \code{table} with a \code{verdict} for each package, penalty and rule;
  the \code{differences} in the edges; and in \code{fits} each side's list of fits.
}
\examples{
if (nb_available() && requireNamespace("glasso", quietly = TRUE)) {
  print(nb_cross_check(swiss, lam = 0.6, against = "glasso")$agrees)
}
}
