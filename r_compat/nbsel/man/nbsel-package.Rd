\name{nbsel-package}
\alias{nbsel-package}
\alias{nbsel}
\alias{nb_available}
\encoding{UTF-8}
\title{Neighbourhood Selection for Gaussian Graphical Models}
\description{
  \code{\link{nb_fit}} estimates a graph from data. \code{\link{nb_audit}} says what the theory
  predicts for a known covariance matrix, and \code{\link{nb_check}} tests that by simulation.
}
\usage{nb_available()}
\details{
  The Python package nbsel does all the computing. Before Python starts, set the environment
  variable \code{RETICULATE_PYTHON} to the Python that has it.

  Results are plain R data, so \code{saveRDS} keeps them. Bad input raises an error of class
  \code{nbsel_input_error}, and any other failure in Python one of class \code{nbsel_python_error}.
  Python's warnings are R warnings of class \code{nbsel_warning}.
}
\value{\code{nb_available} returns whether the Python package can be loaded.}
\references{
  Meinshausen, N. and Bühlmann, P. (2006). High-dimensional graphs and variable selection with the
  Lasso. \emph{Annals of Statistics} 34(3).
}
\examples{nb_available()}
