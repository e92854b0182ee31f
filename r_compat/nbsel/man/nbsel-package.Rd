\name{nbsel-package}
\alias{nbsel-package}
\alias{nbsel}
\alias{nb_available}
\encoding{UTF-8}
\title{Neighbourhood Selection for Gaussian Graphical Models}
\description{
  \code{\link{nb_fit}} estimates a graph from data. \code{\link{nb_audit}} says what the theory
  predicts for a known covariance matrix, and \code{\link{nb_check}} tests that by simulation.
  \code{\link{nb_study}} keeps a record of checks, which \code{\link{nb_verify}} replays.
}
\usage{nb_available()}
\details{
  The Python package nbsel does all the computing. The command \code{nbsel install-r} installs this
  package and ties it to that Python. A Python that you choose yourself before it starts, with the
  environment variable \code{RETICULATE_PYTHON} or with \code{reticulate::use_python}, comes first.
  Both packages must have the same version.

  Results are plain R data, so \code{saveRDS} keeps them. Long computations can be interrupted. In a
  console they show their progress, unless \code{progress = FALSE}; \code{options(nbsel.progress =
  TRUE)} shows it in a batch job too. Example files are in
  \code{system.file("extdata", package = "nbsel")}.
}
\section{Conditions}{
  \describe{
    \item{\code{nbsel_error}}{any error of this package, and so each of the next three.}
    \item{\code{nbsel_input_error}}{the data, an argument or a file cannot be used.}
    \item{\code{nbsel_python_error}}{Python cannot be started, or failed.}
    \item{\code{nbsel_version_error}}{the two packages have different versions.}
    \item{\code{nbsel_warning}}{a result should not be taken at face value.}
    \item{\code{nbsel_progress}}{a message about work under way.}
  }
}
\value{\code{nb_available} returns whether the Python package can be loaded.}
\references{
  Meinshausen, N. and Bühlmann, P. (2006). High-dimensional graphs and variable selection with the
  Lasso. \emph{Annals of Statistics} 34(3), 1436--1462.
}
\examples{nb_available()}
