\name{nb_plan}
\alias{nb_plan}
\title{Plan a Study of One Model}
\description{
  Says on one screen which methods recover a model's graph, from how many rows, and what the rows
  that you have will give. It is the same as the command \code{nbsel validate --sigma}.
}
\usage{
nb_plan(model, n = NULL, ..., out = NULL, seed = NULL)
}
\arguments{
  \item{model}{a result of \code{\link{nb_model}} or \code{\link{nb_observed}}, or a covariance matrix.}
  \item{n}{the number of rows that you have, or several such numbers.}
  \item{out}{a folder for the report and its record, as in \code{\link{nb_study}}.}
  \item{seed}{the seed. By default one is drawn from R's generator, so \code{set.seed} applies.}
  \item{\dots}{\code{nodes}, to ask only about the predictors of these variables; \code{checks}, the
    names of checks to run in place of the usual ones; and \code{reps}, \code{overwrite},
    \code{fresh}, \code{n_jobs} and \code{progress}, as in \code{\link{nb_study}}.}
}
\value{
  The result of a study, as from \code{\link{nb_study}}. Its \code{plan} is a data frame with a row
  for each \code{method} and \code{penalty}. That has the \code{rows_needed}, with their interval
  \code{lower} to \code{upper}; and for each \code{n}, the mean numbers of \code{true_edges} and
  \code{false_edges} and the chance of \code{graph_recovery}.
}
\examples{
if (nb_available()) nb_plan(toeplitz(0.5^(0:2)), reps = 20, seed = 1)
}
