\name{plot.nb_fit}
\alias{plot.nb_fit}
\alias{plot.nb_model}
\alias{plot.nb_observed}
\alias{plot.nb_cross_check}
\alias{plot.nb_path}
\alias{plot.nb_selection}
\alias{plot.nb_audit}
\alias{plot.nb_check}
\alias{plot.nb_refit}
\alias{plot.nb_edge_tests}
\alias{plot.nb_neighborhood_path}
\alias{plot.nb_sample_size}
\alias{plot.nb_study}
\alias{plot.nb_verification}
\alias{print.nb_study}
\alias{print.nb_result}
\alias{summary.nb_result}
\title{Print, Summarise and Plot Results}
\description{
  \code{print} shows the findings, and \code{summary} adds the tables. \code{plot} draws the graph of
  a fit, a refit or a model, the significant pairs of edge tests, the number of edges along a path,
  one node's coefficients along its path, a selection's criterion, each node's best stand-in in an audit,
  or the estimates of a check, or of each check of a study, with their intervals. A replay or a
  cross-check has no figures, so its plot states the outcome. With \code{layout}, \code{labels} or
  \code{groups}, the plot of a selection is that of its graph.
}
\usage{
\method{print}{nb_result}(x, ...)
\method{summary}{nb_result}(object, ...)
\method{plot}{nb_fit}(x, layout = NULL, labels = x$p <= 50, ..., groups = NULL,
     col = NULL, pch = 21, cex = 1)
\method{plot}{nb_edge_tests}(x, ..., kind = "graph")
\method{plot}{nb_path}(x, ...)
\method{plot}{nb_selection}(x, ...)
\method{plot}{nb_audit}(x, ...)
\method{plot}{nb_check}(x, quantity = x$quantity, ...)
\method{plot}{nb_study}(x, which = seq_along(x$results), ...)
}
\arguments{
  \item{x, object}{a result.}
  \item{layout}{\code{"circle"}, or a matrix of positions with a row per variable and two columns.
    In the default, \code{"spring"}, strong edges pull their nodes together.}
  \item{labels}{whether to write the names, or a label for each variable. A named vector may
    replace only some of them.}
  \item{groups}{each variable's group, or a list of each group's variables. Groups get colours
    and a legend, and stay together on a circle.}
  \item{col, pch, cex}{the colour, symbol and relative size of all nodes, of each group, or of each
    node in order or by name.}
  \item{kind}{\code{"graph"}, or \code{"intervals"} for the first 40 pairs with their intervals.}
  \item{quantity}{a value of \code{x$table$quantity}.}
  \item{which}{the positions of the results to draw.}
  \item{\dots}{for \code{plot}, graphical arguments such as \code{main}.}
}
\value{
  \code{summary} returns text that prints itself. The plot of a graph returns its layout, so that a
  second graph can share it. The rest return \code{x}.
}
\examples{
if (nb_available()) {
  layout <- plot(nb_fit(swiss, lam = 0.4))
  plot(nb_fit(swiss, lam = 0.8), layout = layout)
  plot(nb_fit(swiss, lam = 0.4), layout = "circle", labels = abbreviate(names(swiss), 6),
       groups = list(work = 2:4, life = c(1, 5, 6)), col = c("gold", "skyblue"))
}
}
